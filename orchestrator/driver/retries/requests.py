"""What a sample's next attempt asks for, and what a failure does to its ledger."""

from dataclasses import replace

from orchestrator.campaign.attempts.ledger import (
    Attempt,
    Cause,
    Failure,
    Ledger,
    read_ledger,
    write_ledger,
)
from orchestrator.campaign.fs.atomic import revoke_stages
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.states import Work
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

_DEFAULT_CAP = 4  # times the study's request
_Request = tuple[float | None, int | None, bool]  # walltime, memory, and whether for one rank alone


def next_attempt(
    ledger: Ledger,
    resources: Resources,
    profile: Profile,
    work: Work = Work.SOLVE,
    recorded: int = 0,
) -> Attempt:
    """The attempt to adopt, or a new one with twice as much of whatever ran out.

    After a refusal, it is the next best request. `recorded` is the attempt that last wrote the
    sample's record.
    """
    if attempt := ledger.open_attempt(recorded):
        return attempt
    causes = [each.failure.cause for each in ledger.attempts if each.failure and not each.forgiven]

    def raised(request: float | None, cause: Cause, cap: float | None) -> float | None:
        if request is None:
            return None
        return max(
            request, min(request * 2.0 ** causes.count(cause), cap or _DEFAULT_CAP * request)
        )

    walltime = raised(resources.walltime, Cause.TIME_LIMIT, profile.max_walltime)
    memory = raised(resources.memory, Cause.MEMORY, profile.max_memory)
    number = max(ledger.attempts[-1].number if ledger.attempts else 0, recorded) + 1
    wanted = Attempt(number, walltime, int(memory) if memory else None, work=work)
    return _not_yet_refused(wanted, ledger, resources)


def is_last_resort(attempt: Attempt, resources: Resources) -> bool:
    """Whether it asks for just what the study says of a solve, so that a refusal is final."""
    return _request(attempt) == (resources.walltime, resources.memory, False)


def _not_yet_refused(wanted: Attempt, ledger: Ledger, resources: Resources) -> Attempt:
    """Back through the accepted requests to the study's own; then a reading asks as a solve."""
    refused: set[_Request] = set()
    for each in (each for each in ledger.attempts if each.was_refused and not each.forgiven):
        # If even the last resort was refused, the size of the others was not the reason.
        refused = set() if is_last_resort(each, resources) else refused | {_request(each)}
    accepted = [
        (each.walltime, each.memory)
        for each in reversed(ledger.attempts)
        if each.job_id and not each.was_refused and _lies_between(resources, each, wanted)
    ]
    sizes = [(wanted.walltime, wanted.memory), *accepted, (resources.walltime, resources.memory)]
    choices = (
        replace(wanted, walltime=walltime, memory=memory, asks_as_solve=as_solve)
        for as_solve in (False, True)
        for walltime, memory in sizes
    )
    return next(each for each in choices if _request(each) not in refused)


def _request(attempt: Attempt) -> _Request:
    return attempt.walltime, attempt.memory, attempt.work is Work.READ and not attempt.asks_as_solve


def _lies_between(least: Resources, attempt: Attempt, most: Attempt) -> bool:
    """Else it is from before a change to the study's resources."""
    return all(
        (getattr(least, key) or 0) <= (getattr(attempt, key) or 0) <= (getattr(most, key) or 0)
        for key in ("walltime", "memory")
    )


def close_attempt(
    folder: Folder, sample: int, attempt: Attempt, failure: Failure, retries: int
) -> Ledger:
    revoke_stages(folder.staging / str(sample))
    ledger = read_ledger(folder, sample)
    noted = next((each for each in ledger.attempts if each.number == attempt.number), attempt)
    ledger = ledger.noting(replace(noted, failure=failure))
    ledger = replace(ledger, given_up=ledger.retries_spent > retries)
    write_ledger(folder, sample, ledger)
    folder.failure(sample, attempt.number).unlink(missing_ok=True)
    return ledger
