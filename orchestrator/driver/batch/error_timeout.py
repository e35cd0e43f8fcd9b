"""How long the driver tolerates answers of the scheduler that it does not know."""

import time
from collections.abc import Callable

from orchestrator.common.errors import CollocError
from orchestrator.schedulers.base import SchedulerBusyError, UnknownAnswerError


class LastingAnswerError(CollocError):
    """An unknown answer stops the driver. No job is cancelled, since all of them may be healthy."""


class ErrorTimeout:
    """Measures for how long the scheduler has given only unknown answers."""

    def __init__(self, patience: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._patience = patience
        self._clock = clock
        self._since: float | None = None

    @property
    def seconds(self) -> float:
        return 0.0 if self._since is None else self._clock() - self._since

    def reset(self) -> None:
        self._since = None

    def tolerate(self, answer: SchedulerBusyError) -> None:
        """Raise `LastingAnswerError` once unknown answers have lasted as long as the patience.

        An error that is known to be temporary is tolerated without a time limit.
        """
        if not isinstance(answer, UnknownAnswerError):
            self.reset()
            return
        if self._since is None:
            self._since = self._clock()
        if self.seconds >= self._patience:
            raise LastingAnswerError(
                f"for {self._patience:g} s (the profile's patience), the scheduler has answered: "
                f"{answer}\nNo job was cancelled. Fix the cause, and then resume."
            )
