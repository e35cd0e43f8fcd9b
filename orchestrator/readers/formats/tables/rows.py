"""Which of a table's rows an output takes: the keys `where` and `row`."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from orchestrator.common.suggestions import suggestion
from orchestrator.readers.formats.tables import Table
from orchestrator.readers.formats.tables.advice import CONFIRM_WITH_SKIP
from orchestrator.readers.formats.tables.axis import names_time
from orchestrator.readers.formats.tables.shared_times import shared_times
from orchestrator.readers.spec.onto import split_time
from orchestrator.readers.spec.output import Output

_SHOWN = 5


def chosen_rows(table: Table, output: Output) -> Table:
    """Apply `where` and `row`, with a warning wherever other rows may have been meant."""
    if output.row == "summary":
        return table.summary()
    total = table.body.closing_total
    is_decided = output.where or (output.skip is not None and total == "certain")
    if output.row == "last" and total and not is_decided:
        return _closing_total(table)
    table = rows_where(_without_empty_start(table, output), output.where or {})
    table = _checked_for_shared_times(table, output)
    return table.only([0 if output.row == "first" else -1]) if output.row else table


def rows_where(table: Table, where: Mapping[str, str | float]) -> Table:
    """Keep only the rows that have the given cell in each of the named columns.

    If no row has them, a row of totals may be meant.
    """
    try:
        return _matching(table, where)
    except ValueError:
        with suppress(ValueError):
            return _matching(table.totals(), where)
        raise


def _matching(table: Table, where: Mapping[str, str | float]) -> Table:
    for name, value in where.items():
        table = _where(table, name, value)
    return table


def _closing_total(table: Table) -> Table:
    """Take a doubtful total, or one that ends a list of quantities and values. Refuse others."""
    line, fix = table.body.summaries[-1], "list it in `skip` to take the row before"
    is_a_list = not table.header or table.name(table.width - 1).lower() == "value"
    if table.body.closing_total == "certain" and not is_a_list:
        raise ValueError(
            f'line {line} sums up the rows. Is it the last row? Say row = "summary" to take it, '
            f"or {fix}"
        )
    warning = f'line {line} may be a total, and was taken. Say row = "summary", or {fix}.'
    return _with_warning(table.summary(), warning)


def _without_empty_start(table: Table, output: Output) -> Table:
    """OpenFOAM writes N/A for all residuals before the first step."""
    values = table.body.values
    is_empty = len(values) > 1 and table.width > 1 and np.isnan(values[0, 1:]).all()
    if output.masked or not (is_empty and names_time(table.name(0))):
        return table
    if set(table.only([0]).rows[0].cells[1:]) != {"N/A"}:
        return table
    warning = f"line {table.lines[0]} has only N/A, and was left out. {CONFIRM_WITH_SKIP}."
    return _with_warning(table.only(range(1, len(values))), warning)


def _where(table: Table, name: str, value: str | float) -> Table:
    column = table.column(table.name_or_number(name))
    cells = table.cells(column)
    if isinstance(value, str):
        rows = [row for row, cell in enumerate(cells) if cell == value]
    else:
        rows = np.flatnonzero(table.body.values[:, column] == value).tolist()
    if not rows:
        hint = suggestion(str(value), dict.fromkeys(cells))
        raise ValueError(f"no row has {value!r} as its {table.name(column)}. {hint}")
    return table.only(rows)


def _checked_for_shared_times(table: Table, output: Output) -> Table:
    """Warn or refuse if one of several rows with the same time would silently stand for all."""
    in_space, in_time = split_time(output.onto)
    is_series = output.times is not None or (in_time and not (in_space or output.shape))
    if not (is_series or output.row) or (time := _time_column(table, output)) is None:
        return table
    taken = {
        int(i) for variable in output.variables if variable for i in table.columns(variable).flat
    }
    if taken == {time} or (shared := shared_times(table, time, taken)) is None:
        return table
    finding = f"it has several rows for each {table.name(time)}"
    if shared.column is None:
        which = output.row or "last"
        return _with_warning(
            table, f"{finding}, and only the {which} counts. `where` chooses others."
        )
    name = table.name(shared.column) if table.header else str(shared.column + 1)
    key = name if name.isascii() and name.isalnum() else json.dumps(name, ensure_ascii=False)
    cells = ", ".join(shared.cells[:_SHOWN]) + (", ..." if shared.count > _SHOWN else "")
    finding += f", one for each {table.name(shared.column)} ({cells})"
    fix = f'Choose one, like where = {{ {key} = "{shared.cells[0]}" }}'
    if not output.row:
        raise ValueError(f"{finding}. {fix}")
    return _with_warning(table, f"{finding}, and the {output.row} was taken. {fix}.")


def _time_column(table: Table, output: Output) -> int | None:
    """Prefer the column that the study names, then a column of times, then a count of steps."""
    named = (
        table.column(source) for k, source in (output.coordinates or {}).items() if names_time(k)
    )
    times = (i for i, heading in enumerate(table.header) if names_time(heading, counters=False))
    steps = (i for i, heading in enumerate(table.header[:1]) if names_time(heading))
    return next(iter([*named, *times, *steps]), None)


def _with_warning(table: Table, warning: str) -> Table:
    return replace(table, warnings=(*table.warnings, warning))
