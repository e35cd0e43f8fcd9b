"""What follows the end of an attempt: nothing, more work, or a stop of the whole campaign."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, note, read_ledger
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.attempts.pending import failure_of, may_solve, pending_work
from orchestrator.campaign.manifest import UPGRADE
from orchestrator.campaign.samples.records import Record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason, ResumeOptions, Work
from orchestrator.common.errors import CollocError
from orchestrator.driver.retries.requests import close_attempt, is_last_resort
from orchestrator.driver.retries.streaks import SHORTEST_STREAK, RetryLimit, Streaks, signature
from orchestrator.schedulers.base import RequestRefusedError

log = logging.getLogger(__name__)
_MOST_INTERRUPTIONS = 20


class RetryPolicy:
    """`broken` is set, with the reason, once going on would only burn the allocation."""

    def __init__(
        self, snapshot: Snapshot, to_solve: Collection[int], options: ResumeOptions
    ) -> None:
        self.snapshot, self.broken = snapshot, ""
        self._folder, self._manifest = snapshot.folder, snapshot.manifest
        self._retries, self._options = snapshot.study.resources.retries, options
        useful = {sample for readings in snapshot.readings.values() for sample in readings}
        self.streaks, self._chances = Streaks(list(to_solve), len(useful)), RetryLimit()
        # `--retry-failed` is for what had failed before, and not for what a new output lacks.
        self._to_retry = {
            sample
            for sample, problems in snapshot.problems.items()
            if options.retry_failed
            and any(p.missing_reason is MissingReason.NO_RESULT for p in problems.values())
        }
        self._doubtful: dict[int, Attempt] = {}  # solved, with a missing result
        self._usual_grids: object = None
        self._interruptions, self._told = Counter[int](), set[str]()
        self._noun = "Coarse sample" if snapshot.manifest.is_coarse else "Sample"

    def after_commits(
        self, commits: Mapping[int, tuple[Attempt, Record]]
    ) -> dict[int, Work | Failure | None]:
        """For each sample: more work, or why it has failed, or None if it is whole."""
        odd = {s for s, (_, record) in commits.items() if self._grids(record) != self._usual_grids}
        if odd or (commits and (self._doubtful or self.snapshot.problems)):
            self.snapshot = Snapshot(self._folder, self._manifest, before=self.snapshot)
        retry_policy: dict[int, Work | Failure | None] = {}
        for sample, (attempt, record) in commits.items():
            if sample in self.snapshot.problems and sample in self.snapshot.records:
                retry_policy[sample] = self._after_missing_output(sample, attempt)
                continue
            retry_policy[sample], self._usual_grids = None, self._grids(record)
            self._chances.note_end(sample)
            self.streaks.note_good(sample)
        return retry_policy

    def second_chances(self) -> list[int]:
        """The samples to solve again for a missing result.

        A result that no sample has is taken for a fault of the study, which no retry would mend.
        """
        chosen = []
        for sample, attempt in list(self._doubtful.items()):
            problems, failure = self.snapshot.problems.get(sample, {}), self._failure(sample)
            missing = [
                name
                for name, each in problems.items()
                if each.missing_reason is MissingReason.NO_RESULT
            ]
            is_to_be_had = any(map(self.snapshot.readings.get, missing))
            is_wanted = is_to_be_had and may_solve(self.snapshot, sample)
            if is_wanted and not self._chances.must_wait(failure):
                noted = {each.number: each for each in read_ledger(self._folder, sample).attempts}
                spent = replace(failure, seconds=self.snapshot.records[sample].seconds)
                note(
                    self._folder, sample, replace(noted.get(attempt.number, attempt), failure=spent)
                )
                self._chances.note_retry(sample, failure)
                chosen.append(sample)
                del self._doubtful[sample]
        return chosen

    def after_failure(self, sample: int, attempt: Attempt, failure: Failure) -> Work | None:
        """The work to try next; None if the sample is given up."""
        if UPGRADE in failure.log_tail and not self._interruptions[sample]:
            # An older release queued it, and is still installed where the job looked.
            failure = replace(failure, cause=Cause.INTERRUPTED)
        before = read_ledger(self._folder, sample).standing_failure
        is_repeated = before is not None and signature(before) == signature(failure)
        retries = 0 if failure.cause is Cause.OUTPUT and is_repeated else self._retries
        ledger = close_attempt(self._folder, sample, attempt, failure, retries)
        if failure.cause is Cause.DISK_FULL:
            raise CollocError(f"the disk or the quota is full ({failure.message}): free some space")
        if failure.cause is Cause.REFUSED:
            self._after_refusal(sample, attempt, failure)
            return attempt.work
        self._interruptions[sample] += failure.cause is Cause.INTERRUPTED
        if self._interruptions[sample] > _MOST_INTERRUPTIONS:
            raise CollocError(
                f"sample {sample} was interrupted {_MOST_INTERRUPTIONS} times ({failure.message}). "
                "In pilot mode, make the profile's pilot_walltime longer than a solve."
            )
        # Release 1.0.0 refuses a whole solve for one bad output.
        is_of_old_job = failure.cause is Cause.OUTPUT and failure.success is None
        if is_of_old_job and self.next_work(sample) is Work.READ:
            return Work.READ
        if not ledger.given_up:
            return self.next_work(sample) if attempt.work is Work.READ else attempt.work
        log.warning("%s %d failed: %s: %s", self._noun, sample, failure.cause, failure.message)
        self._chances.note_end(sample)
        if attempt.work is Work.SOLVE:
            self._note_useless(sample, failure)
        return None

    def next_work(self, sample: int) -> Work | None:
        """From the folder as it is now."""
        self.snapshot = Snapshot(self._folder, self._manifest, before=self.snapshot)
        return self._work(sample)

    def _after_refusal(self, sample: int, attempt: Attempt, failure: Failure) -> None:
        if is_last_resort(attempt, needs(self.snapshot.study, sample)):
            raise RequestRefusedError(failure.message)
        instead = "Asking for what was accepted before, with no more time or memory."
        if attempt.work is Work.READ:
            instead = "This job only reads. It now asks for what a solve does."
        if instead not in self._told:
            self._told.add(instead)
            log.warning("%s %d: %s\n%s", self._noun, sample, failure.message, instead)

    def _work(self, sample: int) -> Work | None:
        options = replace(self._options, retry_failed=sample in self._to_retry)
        work = pending_work(self.snapshot, sample, options).work
        return work if work is Work.READ or may_solve(self.snapshot, sample) else None

    def _after_missing_output(self, sample: int, attempt: Attempt) -> Work | Failure:
        has_solved, problems = attempt.work is not Work.READ, self.snapshot.problems[sample]
        if has_solved:
            self._to_retry.discard(sample)
        work = self._work(sample)
        if work is Work.SOLVE_AGAIN and not has_solved:
            return work
        if work is Work.READ and has_solved:  # by a job that began before the outputs changed
            return work
        failure = self._failure(sample)
        if (way := signature(failure)) not in self._told:
            self._told.add(way)
            log.warning("%s %d is solved, but lacks %s", self._noun, sample, failure.message)
        if not has_solved:
            return failure
        may_retry = read_ledger(self._folder, sample).retries_spent < self._retries
        is_missing = any(
            each.missing_reason is MissingReason.NO_RESULT for each in problems.values()
        )
        if self._chances.allows(sample, failure) and is_missing and may_retry:
            self._doubtful[sample] = attempt
        if self._is_useful(sample):
            self.streaks.note_good(sample)
        else:
            self._note_useless(sample, failure)
        return failure

    def _note_useless(self, sample: int, failure: Failure) -> None:
        for earlier in filter(self._is_useful, self.streaks.failed):  # a misfit no longer
            self.streaks.note_good(earlier)
        self.streaks.note_failed(sample, failure)
        if streak := self.streaks.streak_at(sample):
            which = f"{len(streak)} samples in a row failed in the same way"
            if not self.streaks.has_good:
                which = f"the first {SHORTEST_STREAK} samples all failed"
            self.broken = self.broken or (
                f"{which}, so the rest were not tried. Mend it, and resume. "
                f"{self._noun} {sample}: {failure.message}\n{failure.log_tail}"
            )

    def _is_useful(self, sample: int) -> bool:
        return any(sample in readings for readings in self.snapshot.readings.values())

    def _failure(self, sample: int) -> Failure:
        failure = failure_of(self.snapshot, sample, read_ledger(self._folder, sample))
        return failure or Failure(Cause.OUTPUT, "nothing")

    def _grids(self, record: Record) -> object:
        """Equal for records that are whole if one of them is. It spares a look at all others."""
        grids = {key: (each.grid, each.units) for key, each in record.readings.items()}
        return grids, record.sources.returned, list(record.problems)
