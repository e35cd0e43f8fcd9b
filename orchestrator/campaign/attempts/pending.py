"""What is left to do for each sample, by its ledger, its record and the rules in `states`."""

from dataclasses import dataclass

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, Ledger, read_ledger
from orchestrator.campaign.attempts.markers import read_marker
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.records import Record, read_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import (
    ResumeOptions,
    Work,
    work_for_solved,
    work_for_unsolved,
)


@dataclass(frozen=True)
class PendingWork:
    """The state of a sample that is not solved, or lacks an output."""

    ledger: Ledger
    open_attempt: Attempt | None
    work: Work | None  # None if the sample has failed


def may_solve(snapshot: Snapshot, sample: int) -> bool:
    """An excluded sample is read like any other, but not solved."""
    return snapshot.study.solver.can_solve and sample not in snapshot.exclusions


def backlog(snapshot: Snapshot, options: ResumeOptions | None = None) -> dict[int, PendingWork]:
    """Return the pending work of every sample that lacks any output."""
    folder, fresh = snapshot.folder, PendingWork(Ledger(), None, Work.SOLVE)
    known = numbered(folder.ledgers, ".json") | numbered(folder.kept, ".zip")
    known |= snapshot.records.keys()
    return {
        sample: pending_work(snapshot, sample, options or ResumeOptions())
        if sample in known
        else fresh
        for sample in sorted(set(range(len(snapshot.points))) - snapshot.whole)
    }


def pending_work(snapshot: Snapshot, sample: int, options: ResumeOptions) -> PendingWork:
    ledger, record = read_ledger(snapshot.folder, sample), snapshot.records.get(sample)
    if record is None and any(damage.sample == sample for damage in snapshot.damaged):
        ledger = Ledger()  # its attempts have ended, and the repair will discard them
    if attempt := ledger.open_attempt(record.attempt if record else 0):
        return PendingWork(ledger, attempt, attempt.work)
    if record is None:
        work = work_for_unsolved(ledger.given_up, _can_be_read(snapshot, sample, ledger))
        return PendingWork(ledger, None, work)
    missing_reasons = [
        problem.missing_reason for problem in snapshot.problems.get(sample, {}).values()
    ]
    work = work_for_solved(missing_reasons, ledger.given_up, options)
    if _continues_second_solve(snapshot, record, ledger, work, options):
        work = Work.SOLVE_AGAIN
    return PendingWork(ledger, None, work)


def failure_of(snapshot: Snapshot, sample: int, ledger: Ledger) -> Failure | None:
    """Return why a sample has failed: its last attempt's failure, or its outputs' problems."""
    if ledger.given_up or sample not in snapshot.problems:
        return ledger.last_failure
    problems = snapshot.problems[sample].items()
    lines = (f"output {name}: {problem.message}" for name, problem in problems)
    return Failure(Cause.OUTPUT, "\n".join(lines))


def _continues_second_solve(
    snapshot: Snapshot, record: Record, ledger: Ledger, other: Work | None, options: ResumeOptions
) -> bool:
    """True if a second solve, which has left no record yet, comes before the `other` work.

    A second solve that has finished only has to be read. One that was cut short may have left a
    checkpoint, but a change to the outputs may have made it unnecessary.
    """
    last = ledger.attempts[-1] if ledger.attempts else None
    if ledger.given_up or not (
        last and last.number > record.attempt and last.work is Work.SOLVE_AGAIN
    ):
        return False
    marker = read_marker(snapshot.folder.work(record.sample))
    if marker and marker.attempt > record.attempt and not ledger.refuses(marker.attempt):
        return True
    return other is not Work.READ and (options.retry_failed or not last.forgiven)


def _can_be_read(snapshot: Snapshot, sample: int, ledger: Ledger) -> bool:
    """True if a solve without a record has left files that may make a new solve unnecessary."""
    folder, solver, failure = snapshot.folder, snapshot.study.solver, ledger.last_failure
    if not solver.commands:
        return False
    if failure is None:
        return folder.archive(sample).exists()  # its record was damaged
    # Release 1.0.0 refused a whole solve for one bad output. Or `success` has changed since.
    was_refused = failure.cause is Cause.OUTPUT and failure.success != solver.success_rule
    return was_refused and read_marker(folder.work(sample)) is not None


def open_attempts(folder: Folder) -> dict[int, Attempt]:
    """Return, by sample, the attempts whose jobs may be in the queue."""
    if not folder.manifest.exists():
        return {}
    manifest, attempts = read_manifest(folder), {}
    for sample in numbered(folder.ledgers, ".json"):
        try:
            record = read_record(folder, manifest, sample)
        except DamagedSampleError:
            continue  # a record appears whole, so its attempt has ended, and the damage came later
        if attempt := read_ledger(folder, sample).open_attempt(record.attempt if record else 0):
            attempts[sample] = attempt
    return attempts
