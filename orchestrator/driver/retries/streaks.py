"""Finding runs of failed samples that show a fault of the study, and not bad luck."""

from collections.abc import Sequence

from orchestrator.campaign.attempts.ledger import Failure
from orchestrator.driver.retries.signature import signature

SHORTEST_STREAK = 5
_BY_CHANCE = 0.01  # the accepted risk of stopping a campaign whose failures are only scattered


class Streaks:
    """Finds runs of samples that all failed in the same way.

    Samples count in the order of their submission. In the order in which they end, the samples
    that crash early would always form a run.
    """

    def __init__(self, order: Sequence[int], good_before: int) -> None:
        """`good_before` is the number of samples that gave a result under earlier drivers."""
        self._order = list(order)
        self._position = {sample: index for index, sample in enumerate(order)}
        self._failed: dict[int, str] = {}  # the signature of each failed sample
        self._good: set[int] = set()
        self._good_before = good_before

    def extend(self, samples: Sequence[int]) -> None:
        self._position |= {sample: index for index, sample in enumerate(samples, len(self._order))}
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

    def streak_at(self, sample: int) -> list[int]:
        """The run of failures around a sample. It is empty if chance can explain that run."""
        if sample not in self._position or sample not in self._failed:
            return []

        def belongs(index: int) -> bool:
            if not 0 <= index < len(self._order) or self._order[index] not in self._failed:
                return False
            # Until some sample has succeeded, every kind of failure counts.
            return not self.has_good or self._failed[self._order[index]] == self._failed[sample]

        first = last = self._position[sample]
        while belongs(first - 1):
            first -= 1
        while belongs(last + 1):
            last += 1
        length = last - first + 1
        others = len(self._good) + self._good_before + len(self._failed) - length
        failure_rate = (len(self._failed) - length + 0.1) / (others + 1)
        chance = (others + 1) * failure_rate**length
        if length < SHORTEST_STREAK or chance >= _BY_CHANCE:
            return []
        return self._order[first : last + 1]
