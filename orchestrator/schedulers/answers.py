"""What a scheduler's complaint means. Words that we do not know are never taken for a refusal."""

import re
from dataclasses import dataclass

from orchestrator.common.errors import CollocError
from orchestrator.schedulers.base import (
    RequestRefusedError,
    Scheduler,
    SchedulerBusyError,
    UnknownAnswerError,
)


@dataclass(frozen=True)
class Vocabulary:
    """Regular expressions, each for a part of a complaint."""

    passing: tuple[str, ...]  # an outage, maintenance, or a limit on what is queued at once
    final: tuple[str, ...]  # the request itself cannot be met

    def of_query(self, words: str) -> SchedulerBusyError:
        is_known = _has_any(self.passing, words)
        return (SchedulerBusyError if is_known else UnknownAnswerError)(words.strip() or "no reply")

    def of_request(self, scheduler: str, words: str) -> CollocError:
        if _has_any(self.final, words) and not _has_any(self.passing, words):
            return RequestRefusedError(f"{scheduler} refused the job: {words.strip()}")
        return self.of_query(words)


def dry_run_result(scheduler: Scheduler, script: str) -> str:
    """What it would say to this job, in a line for `colloc check`."""
    try:
        scheduler.find("colloc")
    except CollocError as error:
        return f"{scheduler.name} does not answer: {error}"
    try:
        scheduler.check(script)
    except RequestRefusedError as error:
        words = str(error).removeprefix(f"{scheduler.name} refused the job: ")
        return f"Warning: {scheduler.name} would not run this job: {words}"
    except CollocError as error:
        return f"Warning: {scheduler.name} would make this job wait: {error}"
    return f"{scheduler.name} answers, and has no objection to this job"


def _has_any(patterns: tuple[str, ...], words: str) -> bool:
    return any(re.search(pattern, words, re.IGNORECASE) for pattern in patterns)
