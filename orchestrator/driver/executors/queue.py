"""What the executors that submit jobs have in common."""

import contextlib

from orchestrator.schedulers.base import SchedulerBusyError
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.study.profile import Profile

_MAX_JOBS = 64


def max_jobs(profile: Profile) -> int:
    return profile.max_jobs or _MAX_JOBS


def require_scheduler(profile: Profile) -> None:
    """Refuses a machine without the scheduler's programs."""
    with contextlib.suppress(SchedulerBusyError):
        scheduler_for(profile).find("colloc")
