"""Tables with several rows for each time, as OpenFOAM writes one for each patch or field."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.readers.formats.tables.cells import is_word
from orchestrator.readers.formats.tables.table import Table
from orchestrator.readers.time_names import is_counter_name

_COMPARED = 50  # at most this many rows of one time are compared


@dataclass(frozen=True)
class SharedTimes:
    count: int  # the number of rows at the last time
    column: int | None = None  # the column that distinguishes them, if there is one
    cells: Sequence[str] = ()  # the cells of that column


def shared_times(table: Table, time: int, taken: Collection[int]) -> SharedTimes | None:
    """Look at the last two times. Return None for inner iterations, of which the last counts."""
    times = table.body.values[:, time]
    starts = [0, *(np.flatnonzero(times[1:] != times[:-1])[-2:] + 1).tolist()][-2:]
    count = len(times) - starts[-1]
    if count < 2 or (len(starts) > 1 and starts[1] - starts[0] < 2):
        return None
    rows = [table.only([*range(at, at + min(count, _COMPARED))]).rows for at in starts]
    for column in (index for index in range(table.width) if index != time and index not in taken):
        first, last = ([row.cells[column] for row in group] for group in (rows[0], rows[-1]))
        if len(set(last)) < len(last):
            continue
        if is_counter_name(table.name(column)):
            return None
        if first == last and (len(starts) > 1 or all(map(is_word, last))):
            return SharedTimes(count, column, last)
    return SharedTimes(count) if len(starts) > 1 else None
