"""The job that this process runs in, for the scheduler that a profile names."""

from orchestrator.steps.own_job import OwnJob
from orchestrator.steps.pbs import PbsJob
from orchestrator.steps.slurm import SlurmJob
from orchestrator.study.profile import Profile


def own_job(profile: Profile) -> OwnJob:
    return SlurmJob(profile) if profile.scheduler == "slurm" else PbsJob(profile)
