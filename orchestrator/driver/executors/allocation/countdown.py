"""When a driver inside a batch job must stop, so that solvers can write their checkpoints."""

import contextlib
import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator

from orchestrator.common.errors import CollocError
from orchestrator.steps.own_job import Clock

log = logging.getLogger(__name__)
_SHUTDOWN_SECONDS = 15  # to signal the solvers, and to note how they ended
_LARGEST_CHECKPOINT_SHARE = 0.25  # so that a short job still has time for solves


class AllocationEndsError(CollocError):
    exit_code = 75  # EX_TEMPFAIL, which tells a job script that it should submit itself again


class Countdown:
    """Follows the job's time limit, which can change while the job runs.

    `grace` is the time that solvers get for a checkpoint.
    """

    def __init__(self, clock: Callable[[], Clock | None], checkpoint_time: float) -> None:
        self._clock = clock
        self._checkpoint_time = checkpoint_time
        self._end = math.inf
        self._was_signalled = False
        self._has_warned = False
        self.grace = checkpoint_time
        self.update()

    @property
    def reason_to_stop(self) -> str:
        """Empty while the driver may go on."""
        if self._was_signalled:
            return "The driver was sent SIGTERM"
        left = self._end - time.monotonic()
        if left <= self.grace + _SHUTDOWN_SECONDS:
            return f"This job ends in {max(left, 0):.0f} s"
        return ""

    def update(self) -> None:
        """If the scheduler gives no usable answer, its last answer still holds."""
        asked = time.monotonic()
        try:
            clock = self._clock() or Clock(math.inf, math.inf)
        except Exception as error:  # also a reply that we cannot parse must not end the thread
            if not self._has_warned:
                self._has_warned = True
                log.warning("The job's time limit could not be read, and is asked again: %s", error)
            return
        self.grace = min(self._checkpoint_time, _LARGEST_CHECKPOINT_SHARE * clock.limit)
        self._end = asked + clock.left

    @contextlib.contextmanager
    def running(self, interval: float) -> Iterator[None]:
        is_over = threading.Event()

        def follow() -> None:
            while not is_over.wait(interval):
                self.update()

        def on_sigterm(*_: object) -> None:
            self._was_signalled = True

        threading.Thread(target=follow, name="countdown", daemon=True).start()
        with contextlib.ExitStack() as stack:
            stack.callback(is_over.set)
            if threading.current_thread() is threading.main_thread():
                handler = signal.signal(signal.SIGTERM, on_sigterm)
                stack.callback(signal.signal, signal.SIGTERM, handler)
            yield
