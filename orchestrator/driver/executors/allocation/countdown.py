"""When a driver inside a batch job has to stop, so that solvers can write their checkpoints."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator

from orchestrator.common.errors import CollocError
from orchestrator.steps.own_job import Clock

_LEAVING_SECONDS = 15  # to tell the solvers, and to note what became of them
_LARGEST_SHARE = 0.25  # of a short job that goes to checkpoints


class AllocationEndsError(CollocError):
    exit_code = 75  # EX_TEMPFAIL, by which a script can tell that it should submit itself again


class Countdown:
    """`grace` is the time that solvers get. The job's limit is followed, since it may be moved."""

    def __init__(self, clock: Callable[[], Clock | None], checkpoint_time: float) -> None:
        self._clock, self._checkpoint_time = clock, checkpoint_time
        self.grace, self._end, self._was_signalled = checkpoint_time, math.inf, False
        self.look()

    @property
    def reason_to_stop(self) -> str:
        if self._was_signalled:
            return "The driver was sent SIGTERM"
        left = self._end - time.monotonic()
        is_near = left <= self.grace + _LEAVING_SECONDS
        return f"This job ends in {max(left, 0):.0f} s" if is_near else ""

    def look(self) -> None:
        """While the scheduler is silent, its last answer holds."""
        asked = time.monotonic()
        with contextlib.suppress(CollocError):
            clock = self._clock() or Clock(math.inf, math.inf)
            self.grace = min(self._checkpoint_time, _LARGEST_SHARE * clock.limit)
            self._end = asked + clock.left

    @contextlib.contextmanager
    def running(self, interval: float) -> Iterator[None]:
        over = threading.Event()

        def follow() -> None:
            while not over.wait(interval):
                self.look()

        def hear(*_: object) -> None:
            self._was_signalled = True

        threading.Thread(target=follow, name="countdown", daemon=True).start()
        with contextlib.ExitStack() as stack:
            stack.callback(over.set)
            if threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, hear))
            yield
