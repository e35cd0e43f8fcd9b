"""How long to bear answers of the scheduler that we do not know."""

import time

from orchestrator.common.errors import CollocError
from orchestrator.schedulers.base import UnknownAnswerError


class LastingAnswerError(CollocError):
    """It stops the driver. Jobs stay where they are, since nothing is known against them."""


class ErrorTimeout:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._since: float | None = None

    def renew(self) -> None:
        self._since = None

    def tolerate(self, answer: Exception) -> None:
        """Raises `LastingAnswerError`. An answer that is known to pass is borne for any time."""
        if not isinstance(answer, UnknownAnswerError):
            self.renew()
            return
        self._since = self._since or time.monotonic()
        if time.monotonic() - self._since >= self._seconds:
            raise LastingAnswerError(
                f"for {self._seconds:g} s (the profile's patience), the scheduler has answered: "
                f"{answer}\nNo job was cancelled. Mend that, and resume."
            )
