"""Reading the measurements that an output is compared with."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from orchestrator.common.errors import InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array
from orchestrator.common.wording import listed
from orchestrator.readers.formats.tables import Table, TableKeys
from orchestrator.readers.formats.tables.axis import time_column
from orchestrator.readers.formats.tables.labels import Columns
from orchestrator.readers.formats.tables.rows import rows_where
from orchestrator.readers.formats.tables.table_file import TableFile
from orchestrator.readers.spec.measured import Measured
from orchestrator.readers.time_names import is_time_dim

_LINES_SHOWN = 10


@dataclass(frozen=True)
class Measurements:
    """Measured values, with one row for each place."""

    values: Array  # (rows,), or (rows, components); NaN only where a single component is missing
    uncertainty: Array  # one standard deviation, in the shape of `values`; NaN where it is unknown
    places: Mapping[str, Array] = field(default_factory=dict)  # (rows,), by the output's axis
    units: str | None = None
    place_units: Mapping[str, str | None] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def read_measured(
    name: str, measured: Measured, path: Path | None, axes: Collection[str] = ()
) -> Measurements:
    """Read the measurements of the output `name`. `path` is where `measured.file` is now.

    `axes` are the names of the output's coordinates, such as x, y and time. A column with such a
    name gives the places. Axes without a column are absent from `places`.
    """
    if measured.file is None:
        values = np.array([measured.value], float)
        return Measurements(values, _same_uncertainty(measured, values))
    assert path is not None
    try:
        return _from_table(name, measured, path, axes)
    except ValueError as error:
        raise InputError(f"outputs.{name}.measured: {error}") from None


def _from_table(name: str, measured: Measured, path: Path, axes: Collection[str]) -> Measurements:
    variables = measured.variable if isinstance(measured.variable, tuple) else [measured.variable]
    named = [*variables, measured.uncertainty, *(measured.coordinates or {}).values()]
    names = [column for column in named if isinstance(column, str)]
    names += [column for column in measured.where or () if not column.isdecimal()]
    keys = TableKeys(
        measured.header, measured.skip, measured.decimal, measured.sheet, measured.part
    )
    table = rows_where(TableFile(path, keys, names).table_for_output(), measured.where or {})
    columns = _value_columns(name, measured, table, axes)
    place_columns = _place_columns(measured, table, axes, columns)
    has_value = ~np.isnan(table.numbers(columns, gaps=True)).reshape(len(table.lines), -1).all(1)
    if not has_value.any():
        raise ValueError(f"{path} has no row with a measured value")
    warnings = [*table.warnings, *filter(None, map(table.guess_about, names))]
    if not has_value.all():
        lines = listed(table.lines[~has_value], _LINES_SHOWN)
        warnings.append(f"rows without a measured value were left out: line {lines}.")
        table = table.only(np.flatnonzero(has_value).tolist())
    values = table.numbers(columns, gaps=True)
    places = {axis: table.numbers(column) for axis, column in place_columns.items()}
    is_bad = np.isinf(values).reshape(len(values), -1).any(axis=1)
    for along in places.values():
        is_bad |= ~np.isfinite(along)
    if is_bad.any():
        raise ValueError(
            f"{path}, line {table.lines[is_bad][0]}: its value is infinite, or its place is not a "
            f"finite number. Correct it, or {table.source.key_source.leave_out}"
        )
    return Measurements(
        values,
        _uncertainty(measured, table, values),
        places,
        table.units(int(columns.flat[0])),
        {axis: table.units(column) for axis, column in place_columns.items()},
        tuple(warnings),
    )


def _value_columns(name: str, measured: Measured, table: Table, axes: Collection[str]) -> Columns:
    """Without `variable`, take the column with the output's name, or the only unused column."""
    if isinstance(measured.variable, tuple):
        return np.array([table.column(component) for component in measured.variable])
    if measured.variable is not None:
        return table.columns(measured.variable)
    if table.header and table.label(name):
        return table.columns(name)
    used = set(_place_columns(measured, table, axes, np.array([], int)).values())
    if isinstance(measured.uncertainty, str):
        used.update(table.columns(measured.uncertainty).ravel().tolist())
    unused = [column for column in range(table.width) if column not in used]
    if len(unused) != 1:
        choices = ", ".join(table.header) or f"1 to {table.width}"
        raise ValueError(f"add `variable` to choose a column of {table.path}: {choices}")
    return np.array(unused[0])


def _place_columns(
    measured: Measured, table: Table, axes: Collection[str], value_columns: Columns
) -> dict[str, int]:
    places = {}
    for axis, source in (measured.coordinates or {}).items():
        if axes and axis not in axes:
            raise ValueError(
                f"`coordinates` names {axis!r}, which is not a coordinate of the output. "
                f"{suggestion(axis, axes)}"
            )
        places[axis] = table.column(source)
    for axis in axes:
        if axis in places:
            continue
        column = table.find(axis)
        if column is None and is_time_dim(axis):
            column = time_column(table, value_columns.ravel().tolist())
        if column is not None and column not in value_columns and column not in places.values():
            places[axis] = column
    return places


def _uncertainty(measured: Measured, table: Table, values: Array) -> Array:
    if not isinstance(measured.uncertainty, str):
        return _same_uncertainty(measured, values)
    columns = table.columns(measured.uncertainty)
    own = table.numbers(columns, gaps=True)
    if columns.ndim and own.shape != values.shape:
        raise ValueError(
            f"`uncertainty` names {columns.size} columns, but a value has {values[0].size}"
        )
    if len(rows := np.nonzero((own < 0) | np.isinf(own))[0]):
        raise ValueError(
            f"{table.path}, line {table.lines[rows[0]]}: an uncertainty is a standard deviation, "
            "so it cannot be negative or infinite"
        )
    return np.array(np.broadcast_to(own.T, values.T.shape).T)


def _same_uncertainty(measured: Measured, values: Array) -> Array:
    return np.full(values.shape, np.nan if measured.uncertainty is None else measured.uncertainty)
