"""Telling from the samples so far whether another solve is likely to be wasted."""

import re
from collections import Counter
from collections.abc import Sequence

from orchestrator.campaign.attempts.ledger import Failure

SHORTEST_STREAK = 5
_BY_CHANCE = 0.01  # the risk of stopping a campaign whose failures are only scattered
_MAX_FAILED_RETRIES = 2


def signature(failure: Failure) -> str:
    """The same for failures that differ only in their numbers."""
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "#", f"{failure.cause}: {failure.message}")


class Streaks:
    """Finds runs of samples that all failed in the same way.

    Samples count in the order of their submission. In that of their ends, those that crash early
    would always come in a row.
    """

    def __init__(self, order: Sequence[int], good_before: int) -> None:
        self._order = list(order)
        self._place = {sample: index for index, sample in enumerate(order)}
        self._failed: dict[int, str] = {}
        self._good, self._good_before = set[int](), good_before

    def extend(self, samples: Sequence[int]) -> None:
        self._place |= {sample: index for index, sample in enumerate(samples, len(self._order))}
        self._order += samples

    def note_good(self, sample: int) -> None:
        self._good.add(sample)
        self._failed.pop(sample, None)

    def note_failed(self, sample: int, failure: Failure) -> None:
        self._good.discard(sample)
        self._failed[sample] = signature(failure)

    @property
    def has_good(self) -> bool:
        return bool(self._good or self._good_before)

    @property
    def failed(self) -> list[int]:
        return list(self._failed)

    def streak_at(self, sample: int) -> list[int]:
        """The run that this sample is in, if it is too long for chance; else nothing."""
        if sample not in self._place or (way := self._failed.get(sample)) is None:
            return []

        def belongs(index: int) -> bool:
            own = self._failed.get(self._order[index]) if 0 <= index < len(self._order) else None
            return own == way if self.has_good else own is not None  # at first, any way counts

        first = last = self._place[sample]
        while belongs(first - 1):
            first -= 1
        while belongs(last + 1):
            last += 1
        length = last - first + 1
        others = len(self._good) + self._good_before + len(self._failed) - length
        rate = (len(self._failed) - length + 0.1) / (others + 1)
        is_telling = length >= SHORTEST_STREAK and (others + 1) * rate**length < _BY_CHANCE
        return self._order[first : last + 1] if is_telling else []


class RetryLimit:
    """Whether a missing result is worth another solve: not once such retries have been in vain."""

    def __init__(self) -> None:
        self._failed_retries, self._open = Counter[str](), dict[int, str]()

    def allows(self, sample: int, failure: Failure) -> bool:
        way = signature(failure)
        if self._open.pop(sample, None) == way:
            self._failed_retries[way] += 1
            return False
        return self._failed_retries[way] < _MAX_FAILED_RETRIES

    def must_wait(self, failure: Failure) -> bool:
        """Only a few try at once, so that the others can learn from them."""
        way = signature(failure)
        return (
            self._failed_retries[way] + list(self._open.values()).count(way) >= _MAX_FAILED_RETRIES
        )

    def note_retry(self, sample: int, failure: Failure) -> None:
        self._open[sample] = signature(failure)

    def note_end(self, sample: int) -> None:
        self._open.pop(sample, None)
