"""An output from the columns of a table."""

from dataclasses import replace

import numpy as np

from orchestrator.readers.files import head_of
from orchestrator.readers.formats.tables import Table, TableKeys
from orchestrator.readers.formats.tables.axis import (
    damaged_time_column,
    is_even,
    is_rising,
    names_time,
    possible_axis,
    time_column,
)
from orchestrator.readers.formats.tables.labels import Columns
from orchestrator.readers.formats.tables.rows import chosen_rows
from orchestrator.readers.formats.tables.table_file import TableFile, is_calculix
from orchestrator.readers.request import Request
from orchestrator.readers.spec.onto import SPACE, coordinate_names
from orchestrator.readers.spec.output import Output
from orchestrator.readers.text import decode
from orchestrator.readers.variable import UNNAMED, Variable

_ENTRY_DIMS = ("term", "component")  # as in OpenFOAM's forces(pressure viscous)


def times(request: Request) -> list[float]:
    return _file(request).times if is_calculix(decode(head_of(request.path))) else []


def read(request: Request) -> Variable:
    """Read a column or a vector, or all columns if there is no `variable`.

    A single row gives no dim of its own.
    """
    output = request.output
    table = chosen_rows(_file(request).table_for_output(request.time), output)
    if request.variable is None:
        variable = _whole(table, output)
    else:
        variable = _series(table, output, table.columns(request.variable))
    coordinates = dict(variable.coordinates)
    for dim, source in (output.coordinates or {}).items():
        coordinates[dim] = _coordinate(table, table.column(source), dim)
    label = table.label(request.variable) if isinstance(request.variable, str) else None
    if label and "XX" in label.components:
        coordinates["component"] = Variable(np.array(label.components), ("component",))
    guesses = (_guess_about(table, wanted) for wanted in (request.variable, *_sources(output)))
    warnings = (*table.warnings, *filter(None, guesses), *variable.warnings)
    return replace(variable, coordinates=coordinates, warnings=warnings)


def _file(request: Request) -> TableFile:
    output = request.output
    if output.location:
        raise ValueError("it is a table, with no points or cells: remove location")
    if len(output.parts) > 1:
        raise ValueError("the tables of a file cannot be joined: give `part` only one of them")
    part = output.parts[0] if output.parts else None
    keys = TableKeys(output.header, output.skip, output.decimal, output.sheet, part, output.packing)
    names = [name for name in (*output.variables, *_sources(output)) if isinstance(name, str)]
    names += [name for name in output.where or () if not name.isdecimal()]
    key = (request.path, keys, names)
    return request.all_files.cached(TableFile, key, lambda: TableFile(request.path, keys, names))


def _sources(output: Output) -> list[str | int]:
    return list((output.coordinates or {}).values())


def _whole(table: Table, output: Output) -> Variable:
    header = table.layout.header
    if header and header.is_plain and table.width > 1:
        raise ValueError(
            f"add variable, to choose from: {', '.join(table.header[:40])}. "
            f"If line {header.line} holds no names, say `header = 0`"
        )
    values = table.numbers(np.arange(table.width), gaps=output.masked)
    warnings: tuple[str, ...] = ()
    if table.width > 1:
        fix = "list the columns that you want in `variable`."
        if clocks := [name for name in table.header if names_time(name)]:
            warnings = (f"the column {clocks[0]} is among its values: {fix}",)
        elif header or _first_column_rises(table):
            warnings = (
                f"its first column is among its values. If that is a time or a place, {fix}",
            )
    coordinates = _named_like_dims(table, output, np.array([], int))
    units = table.units(0) if table.width == 1 else None
    return Variable(values.squeeze(), (), units, coordinates, warnings)


def _first_column_rises(table: Table) -> bool:
    return is_rising((table.whole or table).body.values[:, 0])


def _series(table: Table, output: Output, columns: Columns) -> Variable:
    values, units = table.numbers(columns, gaps=output.masked), table.units(int(columns.flat[0]))
    entry_dims = _ENTRY_DIMS[-columns.ndim :] if 0 < columns.ndim < 3 else (UNNAMED,) * columns.ndim
    coordinates = _named_like_dims(table, output, columns)
    row_dim = _row_dim(output, columns.ndim)
    axis, warnings = _row_axis(table, output, row_dim, bool(coordinates or output.coordinates))

    is_in_time = axis is not None and (output.times is not None or output.reduce or output.window)
    if len(values) == 1 and (output.row or not (row_dim or output.dims or is_in_time)):
        return Variable(values[0], entry_dims, units, coordinates)

    # The dim needs its name only if `dims` may reorder the axes. Otherwise `dims` renames them.
    dim = row_dim if row_dim and "component" in (output.dims or ()) else UNNAMED
    if axis is not None:
        coordinates[dim] = _coordinate(table, axis, dim)
    return Variable(values, (dim, *entry_dims), units, coordinates, warnings)


def _row_dim(output: Output, entry_dims: int) -> str | None:
    """Return the name that `dims` gives to the dim of the rows, if that can be told."""
    dims = output.dims or ()
    joining_dims = 1 if output.is_joined else 0
    if len(dims) != joining_dims + 1 + entry_dims:
        return None
    others = [dim for dim in dims if dim not in _ENTRY_DIMS]
    return others[0] if len(others) == 1 else dims[joining_dims]


def _row_axis(
    table: Table, output: Output, dim: str | None, has_coordinates: bool
) -> tuple[int | None, tuple[str, ...]]:
    """Find the column with each row's time, so that samples are compared at equal times."""
    if output.row:
        return None, ()
    used = {
        int(i) for variable in output.variables if variable for i in table.columns(variable).flat
    }
    column = time_column(table, used)
    if column is None and output.times is not None and not has_coordinates:
        column = damaged_time_column(table, used)  # reading it then names the damaged line
    if has_coordinates:
        chosen = [*(output.dims or ()), *(output.coordinates or {}), *map(str, _sources(output))]
        if column is None or (
            any(map(names_time, chosen)) and not _is_by_step(table, column, chosen)
        ):
            return None, ()
        name = table.name(column)
        return None, (
            f"its rows are compared whatever their {name} is. To compare them at equal times, "
            f"give {name!r} in `coordinates`.",
        )
    if column is not None and names_time(table.name(column), counters=False):
        return column, ()
    is_in_time = bool(dim and names_time(dim, counters=False))
    other = possible_axis(table, used, is_in_time, has_steps=column is not None)
    first = table.body.values[:, 0]
    if column is None and dim and names_time(dim) and 0 not in used and is_rising(first):
        is_plain = not table.header or table.units(0) == "s" or is_even(first)
        if is_plain and other in (0, None):
            return 0, (f"its first column was taken for {dim}. `coordinates` says which is.",)
    if other is None or len(output.shape or ()) > 1 or any(names_time(table.name(i)) for i in used):
        return column, ()
    name = dim or (table.name(other) if table.name(other) in SPACE else "x")
    source = f'"{table.name(other)}"' if table.header else other + 1
    return column, (
        f"its rows are compared by their order. If {table.heading(other).text} says when or where "
        f'they are, add dims = ["{name}"] and coordinates = {{ {name} = {source} }}.',
    )


def _is_by_step(table: Table, column: int, chosen: list[str]) -> bool:
    """True if the rows have times, but the study compares them by a count of steps."""
    is_a_time = names_time(table.name(column), counters=False)
    return is_a_time and not any(names_time(choice, counters=False) for choice in chosen)


def _named_like_dims(table: Table, output: Output, own: Columns) -> dict[str, Variable]:
    coordinates = {}
    for dim in (*(output.dims or ()), *_wanted_by_onto(output)):
        if dim in (output.coordinates or {}) or (column := table.find(dim)) is None:
            continue
        if column not in own or table.name(column) == dim:  # the dim t is not the variable T
            coordinates[dim] = _coordinate(table, column, dim)
    return coordinates


def _wanted_by_onto(output: Output) -> list[str]:
    """Unless `coordinates` is given, take x, y and z, so that no point cloud is flattened."""
    names = [name for name in coordinate_names(output.onto) if not names_time(name)]
    if set(names) & set(SPACE) and not output.coordinates:
        names += SPACE
    return [name for name in names if name not in output.variables]


def _coordinate(table: Table, column: int, dim: str) -> Variable:
    return Variable(table.numbers(column), (dim,), table.units(column))


def _guess_about(table: Table, wanted: str | int | None) -> str | None:
    if not isinstance(wanted, int):
        return table.guess_about(wanted) if wanted else None
    if table.header.count(str(wanted)) == 1 and table.header.index(str(wanted)) != wanted - 1:
        return f'{wanted} counts the columns from 1. For the one called {wanted}, write "{wanted}".'
    return None
