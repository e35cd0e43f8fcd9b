"""What a sample's next attempt asks for, and what a failure does to its ledger."""

from dataclasses import replace

from orchestrator.campaign.atomic import revoke_stages
from orchestrator.campaign.attempts import (
    Attempt,
    Cause,
    Failure,
    Ledger,
    read_ledger,
    write_ledger,
)
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.states import Work
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

_DEFAULT_CAP = 4  # times the study's request


def next_attempt(
    ledger: Ledger,
    resources: Resources,
    profile: Profile,
    work: Work = Work.SOLVE,
    recorded: int = 0,
) -> Attempt:
    """The attempt to adopt, or a new one with twice as much of whatever ran out.

    `recorded` is the attempt that last wrote the sample's record.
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
    return Attempt(number, walltime, int(memory) if memory else None, work=work)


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
