"""An output from the columns of a table."""

from dataclasses import replace

import numpy as np

from orchestrator.readers.formats.tables import Table, TableKeys, read_table
from orchestrator.readers.formats.tables.axis import (
    is_even,
    is_rising,
    names_time,
    possible_axis,
    time_column,
)
from orchestrator.readers.formats.tables.labels import Columns
from orchestrator.readers.formats.tables.rows import chosen_rows
from orchestrator.readers.request import Request
from orchestrator.readers.spec.onto import SPACE, coordinate_names
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.conform import UNNAMED
from orchestrator.readers.variable import Variable

_ENTRY_DIMS = ("term", "component")  # as in OpenFOAM's forces(pressure viscous)


def read_columns(request: Request) -> Variable:
    """A column, a vector, or with no variable all columns. A single row has no axis of its own."""
    output = request.output
    table = chosen_rows(_table(request), output)
    if request.variable is None:
        variable = _whole(table, output)
    else:
        variable = _series(table, output, table.columns(request.variable))
    coordinates = dict(variable.coordinates)
    for dim, source in (output.coordinates or {}).items():
        coordinates[dim] = _coordinate(table, table.column(source), dim)
    guesses = (_guess_about(table, each) for each in (request.variable, *_sources(output)))
    warnings = (*table.warnings, *filter(None, guesses), *variable.warnings)
    return replace(variable, coordinates=coordinates, warnings=warnings)


def _table(request: Request) -> Table:
    """The last one is kept, since the components of a vector are asked for one by one."""
    output, cache = request.output, request.all_files.cache
    keys = TableKeys(output.header, output.skip, output.decimal, output.sheet)
    names = [each for each in (*output.variables, *_sources(output)) if isinstance(each, str)]
    names += [each for each in output.where or () if not each.isdecimal()]
    if cache.get(Table, [None])[0] != (request.path, keys, names):
        cache.pop(Table, None)
        cache[Table] = (request.path, keys, names), read_table(request.path, keys, names)
    table: Table = cache[Table][1]
    return table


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
        if times := [name for name in table.header if names_time(name)]:
            warnings = (f"the column {times[0]} is among its values: {fix}",)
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
    # Named only where that settles the order: else `dims` renames the axes as they come.
    dim = row_dim if row_dim and "component" in (output.dims or ()) else UNNAMED
    if axis is not None:
        coordinates[dim] = _coordinate(table, axis, dim)
    return Variable(values, (dim, *entry_dims), units, coordinates, warnings)


def _row_dim(output: Output, entry_dims: int) -> str | None:
    """The study's name for the dim of the rows."""
    dims = output.dims or ()
    is_joined = isinstance(output.variable, tuple) or isinstance(output.file, tuple)
    if len(dims) != is_joined + 1 + entry_dims:
        return None
    others = [dim for dim in dims if dim not in _ENTRY_DIMS]
    return others[0] if len(others) == 1 else dims[is_joined]


def _row_axis(
    table: Table, output: Output, dim: str | None, has_coordinates: bool
) -> tuple[int | None, tuple[str, ...]]:
    """The column that says when each row is, so that samples are compared at equal times."""
    if output.row:
        return None, ()
    used = {int(i) for each in output.variables if each for i in table.columns(each).flat}
    column = time_column(table, used)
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
    name, source = dim or "x", f'"{table.name(other)}"' if table.header else other + 1
    return column, (
        f"its rows are compared by their order. If {table.heading(other).text} says when or where "
        f'they are, add dims = ["{name}"] and coordinates = {{ {name} = {source} }}.',
    )


def _is_by_step(table: Table, column: int, chosen: list[str]) -> bool:
    """The rows have times, but the study has chosen their count."""
    is_a_time = names_time(table.name(column), counters=False)
    return is_a_time and not any(names_time(each, counters=False) for each in chosen)


def _named_like_dims(table: Table, output: Output, own: Columns) -> dict[str, Variable]:
    coordinates = {}
    for dim in (*(output.dims or ()), *_wanted_by_onto(output)):
        if dim in (output.coordinates or {}) or (column := table.find(dim)) is None:
            continue
        if column not in own or table.name(column) == dim:  # the dim t is not the variable T
            coordinates[dim] = _coordinate(table, column, dim)
    return coordinates


def _wanted_by_onto(output: Output) -> list[str]:
    """Unless `coordinates` chooses, with all of space: or a cloud would be flattened silently."""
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
