"""What a scheduler's error message means. An unknown message never counts as a refusal."""

import re
from dataclasses import dataclass

from orchestrator.common.errors import CollocError
from orchestrator.schedulers.base import (
    RequestRefusedError,
    Scheduler,
    SchedulerBusyError,
    UnknownAnswerError,
)

_TIMEOUT = "timed? ?out"


@dataclass(frozen=True)
class Vocabulary:
    """Regular expressions, each of which matches a part of an error message."""

    temporary: tuple[str, ...]  # an outage, maintenance, or a limit on the jobs in the queue
    final: tuple[str, ...]  # the request itself cannot be met

    def query_error(self, words: str) -> SchedulerBusyError:
        if _has_any(self.temporary, words):
            return busy_error(words)
        return UnknownAnswerError(words.strip() or "no reply")

    def request_error(self, scheduler: str, words: str) -> CollocError:
        if _has_any(self.final, words) and not _has_any(self.temporary, words):
            return RequestRefusedError(words.strip(), scheduler)
        return self.query_error(words)


def busy_error(words: str) -> SchedulerBusyError:
    return SchedulerBusyError(words.strip(), timed_out=_has_any((_TIMEOUT,), words))


def dry_run_result(scheduler: Scheduler, script: str) -> str:
    """What the scheduler would say to this job, as one line for `colloc check`."""
    try:
        scheduler.find("colloc")
    except CollocError as error:
        return f"{scheduler.name} does not answer: {error}"
    try:
        scheduler.check(script)
    except RequestRefusedError as error:
        return f"Warning: {scheduler.name} would not run this job: {error.reason}"
    except UnknownAnswerError as error:
        return f"Warning: {scheduler.name} does not accept this job now, and answers: {error}"
    except CollocError as error:
        return f"Warning: {scheduler.name} would make this job wait: {error}"
    return f"{scheduler.name} answers, and has no objection to this job"


def _has_any(patterns: tuple[str, ...], words: str) -> bool:
    return any(re.search(pattern, words, re.IGNORECASE) for pattern in patterns)
