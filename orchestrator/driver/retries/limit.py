"""Learning whether it helps to solve again when a solver ends normally but gives no good result.

A steady case that misses `solver.success`, or a solve that writes NaN, usually does the same the
next time. So only a few such samples are retried at first, and the others wait for their outcome.
Crashes are not limited in this way: an exit status cannot tell a lost license from a divergence.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, Ledger, read_ledger
from orchestrator.campaign.attempts.pending import failure_of
from orchestrator.campaign.fs.paths import numbered
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.driver.retries.signature import signature

# So many retries may be wasted at first, and as many again for each retry that helps. A larger
# number gives up fewer samples of an unreliable solver, and wastes more solves of a reliable one.
_WASTED_RETRIES = 2


@dataclass(frozen=True)
class Candidate:
    """A sample that has a retry left, with the attempt that failed."""

    sample: int
    attempt: Attempt
    failure: Failure
    has_record: bool  # if so, the sample lacks only some outputs, and keeps the others


class RetryLimit:
    """Counts the retries that helped and those that were wasted, for each kind of failure."""

    def __init__(self) -> None:
        self._helped: Counter[str] = Counter()
        self._wasted: Counter[str] = Counter()
        self._running: dict[int, str] = {}  # the signature that each running retry is to fix
        self._waiting: defaultdict[str, dict[int, Candidate]] = defaultdict(dict)

    def learn_from(self, snapshot: Snapshot) -> None:
        """Count the retries of earlier drivers, so that a resume does not waste more of them."""
        for sample in numbered(snapshot.folder.ledgers, ".json"):
            ledger = read_ledger(snapshot.folder, sample)
            retried = _first_bad_result(ledger)
            if retried is None or retried.failure is None:
                continue
            record = snapshot.records.get(sample)
            has_new_record = record and record.provenance.attempt > retried.number
            was_given_up = ledger.given_up and ledger.attempts[-1].number > retried.number
            if has_new_record or was_given_up:
                is_whole = record and sample not in snapshot.problems
                self.note_start(sample, retried.failure)
                self.note_end(sample, None if is_whole else failure_of(snapshot, sample, ledger))

    def has_room(self, failure: Failure) -> bool:
        """Whether one more retry of this kind may start now."""
        kind = signature(failure)
        return self._wasted[kind] + list(self._running.values()).count(kind) < self._allowed(kind)

    def note_start(self, sample: int, failure: Failure) -> None:
        self._running[sample] = signature(failure)

    def note_end(self, sample: int, failure: Failure | None) -> None:
        """Count how a sample has ended, if it was a retry. Another failure shows nothing."""
        kind = self._running.pop(sample, None)
        if kind is None:
            return
        if failure is None:
            self._helped[kind] += 1
        elif signature(failure) == kind:
            self._wasted[kind] += 1

    def add_waiting(self, candidate: Candidate) -> None:
        self._waiting[signature(candidate.failure)][candidate.sample] = candidate

    def forget(self, sample: int) -> None:
        """Stop the wait of a sample that gets other work, so that it is not solved twice."""
        for candidates in self._waiting.values():
            candidates.pop(sample, None)

    def take_ready(self, may_help: Callable[[Candidate], bool]) -> Iterator[Candidate]:
        """The waiting samples that have room now. Call `note_start` for those that are retried."""
        for candidates in self._waiting.values():
            while candidates:
                first = next(iter(candidates.values()))
                if not (self.has_room(first.failure) and may_help(first)):
                    break
                yield candidates.pop(first.sample)

    def take_given_up(self) -> Iterator[Candidate]:
        """The waiting samples whose kind of failure has used up its retries."""
        running = set(self._running.values())
        for kind in list(self._waiting):
            if self._wasted[kind] >= self._allowed(kind) and kind not in running:
                yield from self._waiting.pop(kind).values()

    def _allowed(self, kind: str) -> int:
        return _WASTED_RETRIES * (1 + self._helped[kind])


def _first_bad_result(ledger: Ledger) -> Attempt | None:
    for attempt in ledger.attempts:
        if attempt.failure and attempt.failure.cause is Cause.OUTPUT and not attempt.forgiven:
            return attempt
    return None
