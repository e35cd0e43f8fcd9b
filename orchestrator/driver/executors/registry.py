"""From a profile to its executor."""

from orchestrator.driver.executors.allocation.executor import Allocation
from orchestrator.driver.executors.base import Executor
from orchestrator.driver.executors.jobs.executor import Jobs
from orchestrator.driver.executors.local import Local
from orchestrator.driver.executors.pilots import Pilots
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

_BY_MODE: dict[str, type[Executor]] = {
    "job": Jobs,
    "pilot": Pilots,
    "allocation": Allocation,
}


def executor_for(profile: Profile, study: Study) -> Executor:
    return Local(profile, study) if profile.is_local else _BY_MODE[profile.mode](profile, study)
