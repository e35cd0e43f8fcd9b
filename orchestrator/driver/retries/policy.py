"""What follows the end of an attempt: nothing, more work, or a stop of the whole campaign."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from orchestrator.campaign.attempts.ledger import (
    Attempt,
    Cause,
    Failure,
    Ledger,
    Obstacle,
    read_ledger,
    write_ledger,
)
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.attempts.pending import failure_of, may_solve, pending_work
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import Record, intact_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason, ResumeOptions, Work
from orchestrator.common.errors import CollocError
from orchestrator.driver.retries.limit import Candidate, RetryLimit
from orchestrator.driver.retries.requests import close_attempt, is_last_resort
from orchestrator.driver.retries.signature import signature
from orchestrator.driver.retries.streaks import SHORTEST_STREAK, Streaks
from orchestrator.schedulers.base import RequestRefusedError

log = logging.getLogger(__name__)
_MOST_INTERRUPTIONS = 20
# The folder is read anew when the records have grown by this factor. So the cost of a commit does
# not grow with the campaign, and changes by other commands are still seen.
_GROWTH_BETWEEN_SNAPSHOTS = 1.25


class RetryPolicy:
    """Decides on retries, and keeps the ledgers.

    `broken` is set to the reason once further solves would only waste core hours.
    """

    def __init__(
        self, snapshot: Snapshot, to_solve: Collection[int], options: ResumeOptions
    ) -> None:
        """`snapshot` is updated in place as samples commit."""
        self.snapshot = snapshot
        self.broken = ""
        self._folder, self._manifest = snapshot.folder, snapshot.manifest
        self._retries = snapshot.study.resources.retries
        self._options = options
        self._records_at_snapshot = len(snapshot.records)
        useful = {sample for readings in snapshot.readings.values() for sample in readings}
        self.streaks = Streaks(list(to_solve), len(useful))
        # `--retry-failed` covers the results that were missing before, and no new output.
        self._to_retry = {
            sample
            for sample in snapshot.problems
            if options.retry_failed and self._missing_results(sample)
        }
        self._interruptions: Counter[int] = Counter()
        self._reported: set[str] = set()
        self._limit, self._has_learned = RetryLimit(), False
        self._noun = _noun(snapshot.manifest)

    def after_commits(
        self, commits: Mapping[int, tuple[Attempt, Record]]
    ) -> dict[int, Work | Failure | None]:
        """For each sample: its next work, or why it has failed, or None if it has every output."""
        for sample, (_, record) in commits.items():
            self.snapshot.update(sample, record)
        if len(self.snapshot.records) > _GROWTH_BETWEEN_SNAPSHOTS * self._records_at_snapshot:
            self._read_snapshot()
        outcomes: dict[int, Work | Failure | None] = {}
        for sample, (attempt, _) in commits.items():
            if sample in self.snapshot.problems:
                outcomes[sample] = self._after_missing_output(sample, attempt)
            else:
                outcomes[sample] = None
                self._limit.note_end(sample, None)
                self.streaks.note_good(sample)
        return outcomes

    def after_failure(self, sample: int, attempt: Attempt, failure: Failure) -> Work | None:
        """The work to try next. None means that the sample has failed, at least for now."""
        if failure.obstacle is Obstacle.OLD_RELEASE and not self._interruptions[sample]:
            # An older release queued the job, and is still installed where the job looked.
            failure = replace(failure, cause=Cause.INTERRUPTED)
        if failure.cause is Cause.OUTPUT:
            return self._after_bad_result(sample, attempt, failure)
        ledger = close_attempt(self._folder, sample, attempt, failure, self._retries)
        if failure.cause is Cause.DISK_FULL:
            raise CollocError(f"the disk or the quota is full ({failure.message}): free some space")
        if failure.cause is Cause.REFUSED:
            self._after_refusal(sample, attempt, failure)
            return attempt.work
        if failure.cause is Cause.INTERRUPTED:
            self._count_interruption(sample, failure)
        if not ledger.given_up:
            return self._repeated_work(sample, attempt)
        self._limit.note_end(sample, failure)
        self._give_up(sample, attempt, failure)
        return None

    def released_retries(self) -> dict[int, Work]:
        """The retries that were waiting for the outcome of other retries, and may start now."""
        released = {}
        for candidate in self._limit.take_ready(self._may_help):
            if may_solve(self.snapshot, candidate.sample) and (work := self._reopen(candidate)):
                self._limit.note_start(candidate.sample, candidate.failure)
                released[candidate.sample] = work
        for candidate in self._limit.take_given_up():
            self._report_once(
                "Retries have ended with the same result, so no more samples are retried for "
                "this failure. `colloc resume --retry-failed` tries them again. "
                f"{candidate.failure.message}",
                key=f"given up {signature(candidate.failure)}",
            )
            if not candidate.has_record:
                self._give_up(candidate.sample, candidate.attempt, candidate.failure)
        return released

    def next_work(self, sample: int) -> Work | None:
        """The work that a sample needs, by its record as it is on disk now."""
        self._limit.forget(sample)
        self.snapshot.update(sample, intact_record(self._folder, self._manifest, sample))
        return self._work(sample)

    def _after_bad_result(self, sample: int, attempt: Attempt, failure: Failure) -> Work | None:
        """The solver has ended normally, but has not met `solver.success` or returned no dict."""
        ledger = read_ledger(self._folder, sample)
        self._learn_from_ledgers()
        self._limit.note_end(sample, failure)
        has_retry = self._has_retry(ledger, failure)
        starts_now = has_retry and self._limit.has_room(failure)
        close_attempt(self._folder, sample, attempt, failure, self._retries if starts_now else 0)
        # A job of release 1.0.0 refuses a whole solve for one bad output, and names no `success`.
        if failure.success is None and self.next_work(sample) is Work.READ:
            return Work.READ
        if starts_now:
            self._limit.note_start(sample, failure)
            return self._repeated_work(sample, attempt)
        if has_retry:
            self._limit.add_waiting(Candidate(sample, attempt, failure, has_record=False))
        else:
            self._give_up(sample, attempt, failure)
        return None

    def _after_missing_output(self, sample: int, attempt: Attempt) -> Work | Failure:
        has_solved = attempt.work is not Work.READ
        if has_solved:
            self._to_retry.discard(sample)
        work = self._work(sample)
        if work is Work.SOLVE_AGAIN and not has_solved:
            return work
        if work is Work.READ and has_solved:  # its job began before the outputs changed
            return work
        ledger = read_ledger(self._folder, sample)
        failure = failure_of(self.snapshot, sample, ledger)
        assert failure
        self._report_once(
            f"{self._noun} {sample} is solved, but incomplete: {failure.message}",
            signature(failure),
        )
        if not has_solved:
            return failure
        self._learn_from_ledgers()
        self._limit.note_end(sample, failure)
        if self._has_retry(ledger, failure) and self._missing_results(sample):
            self._limit.add_waiting(Candidate(sample, attempt, failure, has_record=True))
        if self._is_useful(sample):
            self.streaks.note_good(sample)
        else:
            self._note_useless(sample, failure)
        return failure

    def _after_refusal(self, sample: int, attempt: Attempt, failure: Failure) -> None:
        if is_last_resort(attempt, needs(self.snapshot.study, sample)):
            raise RequestRefusedError(failure.message)
        instead = "The retry asks for what was accepted before, with no more time or memory."
        if attempt.work is Work.READ:
            instead = "This job only reads outputs. It now asks for the resources of a solve."
        self._report_once(f"{self._noun} {sample}: {failure.message}\n{instead}", instead)

    def _count_interruption(self, sample: int, failure: Failure) -> None:
        self._interruptions[sample] += 1
        if self._interruptions[sample] > _MOST_INTERRUPTIONS:
            raise CollocError(
                f"{self._noun} {sample} was interrupted {_MOST_INTERRUPTIONS} times "
                f"({failure.message}). In pilot mode, make the profile's pilot_walltime longer "
                "than a solve."
            )

    def _has_retry(self, ledger: Ledger, failure: Failure) -> bool:
        """A sample that gives the same bad result twice is not solved a third time."""
        before = ledger.standing_failure
        is_repeated = before is not None and signature(before) == signature(failure)
        return not is_repeated and ledger.retries_spent < self._retries

    def _may_help(self, candidate: Candidate) -> bool:
        """A result that no sample has is a fault of the study, which no retry would fix."""
        if not candidate.has_record:
            return True
        missing = self._missing_results(candidate.sample)
        return any(self.snapshot.readings[output] for output in missing)

    def _reopen(self, candidate: Candidate) -> Work | None:
        """Enter the retry of a waiting sample in its ledger."""
        sample, attempt = candidate.sample, candidate.attempt
        ledger = replace(read_ledger(self._folder, sample), given_up=False)
        if not candidate.has_record:
            write_ledger(self._folder, sample, ledger)
            return self._repeated_work(sample, attempt)
        noted = ledger.find(attempt.number) or attempt
        failure = replace(candidate.failure, seconds=self.snapshot.records[sample].seconds)
        write_ledger(self._folder, sample, ledger.noting(replace(noted, failure=failure)))
        return Work.SOLVE_AGAIN

    def _repeated_work(self, sample: int, attempt: Attempt) -> Work | None:
        """After a reading has failed, a solve may be all that is left."""
        return self.next_work(sample) if attempt.work is Work.READ else attempt.work

    def _work(self, sample: int) -> Work | None:
        options = replace(self._options, retry_failed=sample in self._to_retry)
        work = pending_work(self.snapshot, sample, options).work
        return work if work is Work.READ or may_solve(self.snapshot, sample) else None

    def _give_up(self, sample: int, attempt: Attempt, failure: Failure) -> None:
        log.warning("%s %d failed: %s: %s", self._noun, sample, failure.cause, failure.message)
        if attempt.work is Work.SOLVE:
            self._note_useless(sample, failure)

    def _note_useless(self, sample: int, failure: Failure) -> None:
        self.streaks.note_failed(sample, failure)
        if self.broken:
            return
        # A sample that had an unusual grid may have the most common one by now.
        for earlier in filter(self._is_useful, self.streaks.streak_at(sample)):
            self.streaks.note_good(earlier)
        if streak := self.streaks.streak_at(sample):
            which = f"{len(streak)} samples in a row failed in the same way"
            if not self.streaks.has_good:
                which = f"the first {SHORTEST_STREAK} samples all failed"
            self.broken = (
                f"{which}, so the rest were not tried. Fix the cause, and resume. "
                f"{self._noun} {sample}: {failure.message}\n{failure.log_tail}"
            )

    def _missing_results(self, sample: int) -> list[str]:
        """The outputs for which the solver wrote no file, or no finite number."""
        problems = self.snapshot.problems.get(sample, {})
        return [
            output
            for output, problem in problems.items()
            if problem.missing_reason is MissingReason.NO_RESULT
        ]

    def _is_useful(self, sample: int) -> bool:
        return any(sample in readings for readings in self.snapshot.readings.values())

    def _learn_from_ledgers(self) -> None:
        """Read the ledgers at the first bad result, since most campaigns never have one."""
        if not self._has_learned:
            self._has_learned = True
            self._limit.learn_from(self.snapshot)

    def _read_snapshot(self) -> None:
        self.snapshot = Snapshot(self._folder, self._manifest, before=self.snapshot)
        self._records_at_snapshot = len(self.snapshot.records)

    def _report_once(self, message: str, key: str) -> None:
        if key not in self._reported:
            self._reported.add(key)
            log.warning("%s", message)


def _noun(manifest: Manifest) -> str:
    """What comes before a sample's number in a message. A grid is named by its folder."""
    if manifest.level is None:
        return "Sample"
    return "Coarse sample" if manifest.is_coarse else f"In {manifest.level}, sample"
