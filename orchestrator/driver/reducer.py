"""When to refresh the statistics."""

import time
from collections.abc import Set
from concurrent.futures import Future, ThreadPoolExecutor

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.shards import DamagedSampleError
from orchestrator.reduction.refresh import Processor, RefreshResult, refresh

# A reader's chunks outlive one more refresh, so this is the least time it has to load them.
_SHORTEST_REST = 1.0


def is_due(reduced: int, done: int, rested: float, last_pass: float, final: bool) -> bool:
    """With new samples there: slow solves update on each arrival, fast ones in few passes."""
    return rested >= _SHORTEST_REST and (
        final or done >= 1.25 * reduced or rested >= 10 * last_pass
    )


class Reducer:
    """Refreshes in a thread of the driver, one pass at a time, the first one at once."""

    def __init__(self, folder: Folder, device: Processor) -> None:
        self._folder, self._device = folder, device
        self._thread = ThreadPoolExecutor(1, "reducer")
        self._reduced: frozenset[int] = frozenset()
        self._expected: frozenset[int] = frozenset()
        self._since, self._last_pass = time.monotonic(), 0.0
        self._pass: Future[RefreshResult] | None = self._thread.submit(refresh, folder, device)

    def is_current(self, done: Set[int]) -> bool:
        return self._pass is None and done <= self._reduced

    def collect(self) -> list[DamagedSampleError]:
        """Take note of a pass that has ended, and return the damage it found."""
        if not (self._pass and self._pass.done()):
            return []
        result, self._pass = self._pass.result(), None
        self._reduced = result.samples
        self._since, self._last_pass = time.monotonic(), time.monotonic() - self._since
        gone = self._expected - result.samples - {each.sample for each in result.damaged}
        return [*result.damaged, *(DamagedSampleError(each, "its record is gone") for each in gone)]

    def start_if_due(self, done: Set[int], final: bool) -> None:
        rested = time.monotonic() - self._since
        due = is_due(len(self._reduced), len(done), rested, self._last_pass, final)
        if self._pass is None and due and not done <= self._reduced:
            self._since, self._expected = time.monotonic(), frozenset(done)
            self._pass = self._thread.submit(refresh, self._folder, self._device)

    def close(self) -> None:
        self._thread.shutdown()
