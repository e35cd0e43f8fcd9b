"""The column that says when each row is."""

from collections.abc import Collection

import numpy as np

from orchestrator.readers.tables.names import is_counter, is_time, parse_heading
from orchestrator.readers.tables.summaries import Array
from orchestrator.readers.tables.table import Table

_SU2_WALL_TIME = "Time(sec)"
_RISING = 0.8  # of a time's steps at least: a restart goes back


def time_column(table: Table, taken: Collection[int]) -> int | None:
    """A time, or else a count of steps. None if the time is itself among the `taken` columns."""
    names = [table.name(column) for column in range(len(table.header))]
    times = [
        column
        for column, name in enumerate(names)
        if is_time(name) and not (table.header[column] == _SU2_WALL_TIME and "Inner_Iter" in names)
    ]
    # Further right, `iterations` is what each row has cost.
    leading = next((i for i, name in enumerate(names) if name and not is_counter(name)), 0)
    for column in (*times, *(each for each in range(leading) if names[each])):
        if column in taken:
            return None
        values = table.body.values[:, column]
        steps = np.diff(values)
        goes_on = steps.any() and (column <= leading or np.mean(steps >= 0) >= _RISING)
        if np.isfinite(values).all() and (goes_on or not steps.size):
            return column
    return None


def names_time(heading: str, counters: bool = True) -> bool:
    name = parse_heading(heading).name
    return is_time(name) or (counters and is_counter(name))


def is_rising(values: Array) -> bool:
    return len(values) > 1 and bool((np.diff(values) > 0).all())


def is_even(values: Array) -> bool:
    steps = np.diff(values)
    return bool(np.allclose(steps, steps[0], rtol=1e-2, atol=0))
