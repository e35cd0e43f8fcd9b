"""What a scheduler's complaint means. Words that we do not know are never taken for a refusal."""

import re
from dataclasses import dataclass

from orchestrator.errors import CollocError
from orchestrator.schedulers.job import RequestRefusedError, SchedulerBusyError, UnknownAnswerError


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


def _has_any(patterns: tuple[str, ...], words: str) -> bool:
    return any(re.search(pattern, words, re.IGNORECASE) for pattern in patterns)
