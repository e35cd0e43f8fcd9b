"""What a sample's next attempt asks for, and what a failure does to its ledger."""

from dataclasses import replace
from typing import NamedTuple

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

_DEFAULT_CAP = 4  # times the study's request, where the profile sets no limit


class _Request(NamedTuple):
    walltime: float | None
    memory: int | None
    is_for_one_rank: bool  # as a job that only reads asks at first


def next_attempt(
    ledger: Ledger,
    resources: Resources,
    profile: Profile,
    work: Work = Work.SOLVE,
    recorded: int = 0,
) -> Attempt:
    """The open attempt, to be adopted, or a new one with twice the time or memory that ran out.

    After a refusal, the new attempt makes the next best request. `recorded` is the number of the
    attempt that last wrote the sample's record.
    """
    if attempt := ledger.open_attempt(recorded):
        return attempt
    causes = [past.failure.cause for past in ledger.attempts if past.failure and not past.forgiven]

    def raised(request: float | None, cause: Cause, cap: float | None) -> float | None:
        if request is None:
            return None
        doubled = request * 2.0 ** causes.count(cause)
        return max(request, min(doubled, cap or _DEFAULT_CAP * request))

    walltime = raised(resources.walltime, Cause.TIME_LIMIT, profile.max_walltime)
    memory = raised(resources.memory, Cause.MEMORY, profile.max_memory)
    number = max(ledger.attempts[-1].number if ledger.attempts else 0, recorded) + 1
    wanted = Attempt(number, walltime, int(memory) if memory else None, work=work)
    return _not_yet_refused(wanted, ledger, resources)


def is_last_resort(attempt: Attempt, resources: Resources) -> bool:
    """True if the attempt asks for just the study's resources, so that a refusal is final."""
    return _request(attempt) == (resources.walltime, resources.memory, False)


def close_attempt(
    folder: Folder, sample: int, attempt: Attempt, failure: Failure, retries: int
) -> Ledger:
    """Enter a failure in the ledger. The sample is given up if it has spent its `retries`."""
    revoke_stages(folder.staging / str(sample))
    ledger = read_ledger(folder, sample)
    noted = ledger.find(attempt.number) or attempt
    ledger = ledger.noting(replace(noted, failure=failure))
    ledger = replace(ledger, given_up=ledger.retries_spent > retries)
    write_ledger(folder, sample, ledger)
    folder.failure(sample, attempt.number).unlink(missing_ok=True)
    return ledger


def _not_yet_refused(wanted: Attempt, ledger: Ledger, resources: Resources) -> Attempt:
    """The first request that the scheduler has not refused, from a list in order of preference.

    The list is the wanted size, the sizes that were accepted before, and the study's own size.
    A job that only reads goes through it twice: for one rank, and then with all ranks and GPUs.
    """
    refused: set[_Request] = set()
    for past in ledger.attempts:
        if past.forgiven or not past.was_refused:
            continue
        if is_last_resort(past, resources):
            refused.clear()  # so the others were not refused for their size
        else:
            refused.add(_request(past))
    accepted = [
        (past.walltime, past.memory)
        for past in reversed(ledger.attempts)
        if past.job_id and not past.was_refused and _lies_between(resources, past, wanted)
    ]
    sizes = [(wanted.walltime, wanted.memory), *accepted, (resources.walltime, resources.memory)]
    choices = (
        replace(wanted, walltime=walltime, memory=memory, asks_as_solve=as_solve)
        for as_solve in (False, True)
        for walltime, memory in sizes
    )
    return next(choice for choice in choices if _request(choice) not in refused)


def _request(attempt: Attempt) -> _Request:
    is_for_one_rank = attempt.work is Work.READ and not attempt.asks_as_solve
    return _Request(attempt.walltime, attempt.memory, is_for_one_rank)


def _lies_between(least: Resources, attempt: Attempt, most: Attempt) -> bool:
    """An attempt outside this range was made before the study's resources changed."""
    return all(
        (getattr(least, key) or 0) <= (getattr(attempt, key) or 0) <= (getattr(most, key) or 0)
        for key in ("walltime", "memory")
    )
