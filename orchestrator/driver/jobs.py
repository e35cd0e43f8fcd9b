"""For `plan`, until it asks the executor."""

from orchestrator.campaign.attempts import Attempt
from orchestrator.campaign.folder import Folder
from orchestrator.driver.executors import jobs
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study


def job_script(folder: Folder, study: Study, profile: Profile, sample: int, first: Attempt) -> str:
    return jobs.job_script(folder, study, profile, {sample: first})
