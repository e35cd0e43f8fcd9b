"""What the executors that submit jobs have in common."""

import contextlib

from orchestrator.schedulers.base import SchedulerBusyError
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile

_DEFAULT_MAX_JOBS = 64


def max_jobs(profile: Profile) -> int:
    return profile.max_jobs or _DEFAULT_MAX_JOBS


def require_scheduler(profile: Profile) -> None:
    """Raise `InputError` if this machine does not have the scheduler's programs."""
    with contextlib.suppress(SchedulerBusyError):
        scheduler_for(profile).find("colloc")
