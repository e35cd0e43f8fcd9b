"""The scheduler that a profile names."""

from collections.abc import Callable

from orchestrator.schedulers.base import Scheduler
from orchestrator.schedulers.pbs import Pbs
from orchestrator.schedulers.slurm import Slurm
from orchestrator.schedulers.torque import Torque
from orchestrator.study.profile import Profile

_SCHEDULERS: dict[str, Callable[[Profile], Scheduler]] = {
    "slurm": Slurm,
    "pbs": Pbs,
    "torque": Torque,
}


def scheduler_for(profile: Profile) -> Scheduler:
    return _SCHEDULERS[profile.scheduler](profile)
