"""Finding the column that gives the time or the iteration of each row."""

import re
from collections.abc import Collection

import numpy as np

from orchestrator.common.types import Array
from orchestrator.readers.formats.tables.names import parse_heading
from orchestrator.readers.formats.tables.table import Table
from orchestrator.readers.time_names import is_counter_name, is_time_name

# SU2's names for the wall time, before and since version 7, with columns that identify SU2's files.
_SU2_WALL_TIMES = {
    "Time(min)": {"CFL_Number", "Linear_Solver_Iterations"},
    "Time(sec)": {"Inner_Iter"},
}
_LIKE_A_TIME = re.compile(r"time|elapsed|tau|^t_|_t$|^(?:sec|hour|day|year|angle)", re.IGNORECASE)
_COST = re.compile(r"wall|cpu|clock|exec|comput|\((?:sec|min)\)", re.IGNORECASE)
_TIME_UNITS = ("s", "ms", "us", "µs", "sec", "min", "h", "hr", "d", "day", "days", "yr")
_NUMBERING = ("node", "elem", "element")  # of a finite-element mesh
_BY_CHANCE = 2  # in this many rows, any column may rise
_RISING = 0.8  # a time rises in at least this share of its steps, since a restart goes back


def time_column(table: Table, taken: Collection[int]) -> int | None:
    """Find a column of times, or else of steps. Return None if it is one of the `taken` ones."""
    names = [table.name(column) for column in range(len(table.header))]
    times = [
        column
        for column, name in enumerate(names)
        if is_time_name(name) and _SU2_WALL_TIMES.get(table.header[column], set()).isdisjoint(names)
    ]
    # Only leading columns count steps. Further right, `iterations` is the cost of each row.
    leading = next((i for i, name in enumerate(names) if name and not is_counter_name(name)), 0)
    for column in (*times, *(counter for counter in range(leading) if names[counter])):
        if column in taken:
            return None
        values = table.body.values[:, column]
        steps = np.diff(values)
        goes_on = steps.any() and (column <= leading or np.mean(steps >= 0) >= _RISING)
        if np.isfinite(values).all() and (goes_on or not steps.size):
            return column
    return None


def damaged_time_column(table: Table, taken: Collection[int]) -> int | None:
    """Find a column of times that rise, except for cells that are not finite numbers."""
    for column in range(len(table.header)):
        values = table.body.values[:, column]
        is_finite = np.isfinite(values)
        is_damaged = not is_finite.all() and is_rising(values[is_finite])
        if is_damaged and column not in taken and is_time_name(table.name(column)):
            return column
    return None


def possible_axis(
    table: Table, taken: Collection[int], is_in_time: bool, has_steps: bool
) -> int | None:
    """Find a rising column that may hold the rows' times or places, although its name is unknown.

    `is_in_time` means that the study calls the dim a time, and `has_steps` that a column counts
    steps.
    """
    values = table.body.values
    rising = [
        column
        for column in np.flatnonzero(values[-1] > values[0]).tolist()
        if column not in taken
        and not (is_counter_name(table.name(column)) or _COST.search(table.heading(column).text))
        and table.name(column) not in _NUMBERING
        and is_rising(values[:, column])
    ]
    likely = [
        column
        for column in rising
        if _LIKE_A_TIME.search(table.name(column)) or table.units(column) in _TIME_UNITS
    ]
    leads = len(values) > _BY_CHANCE and not has_steps
    others = [column for column in rising if is_in_time or (leads and not column)]
    return next(iter(likely or others), None)


def names_time(heading: str, counters: bool = True) -> bool:
    name = parse_heading(heading).name
    return is_time_name(name) or (counters and is_counter_name(name))


def is_rising(values: Array) -> bool:
    return len(values) > 1 and bool((np.diff(values) > 0).all())


def is_even(values: Array) -> bool:
    steps = np.diff(values)
    return bool(np.allclose(steps, steps[0], rtol=1e-2, atol=0))
