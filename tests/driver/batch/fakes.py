"""A scheduler whose answers a test writes down beforehand, and a clock that only sleeping moves."""

import contextlib
from types import SimpleNamespace

from orchestrator import Profile
from orchestrator.campaign.manifest import read_manifest
from orchestrator.driver.batch.poller import Poller, Watchlist
from orchestrator.driver.batch.session import Session
from orchestrator.schedulers.base import JobInfo, JobState
from tests.stored_campaign import empty_campaign


class ScriptedScheduler:
    """Each submission raises the next of `errors`. Once they are used up, all are accepted."""

    name = "Slurm"

    def __init__(self, errors=()):
        self.errors = iter(errors)
        self.submissions = 0
        self.jobs = {}
        self.polls = []

    def submit(self, script):
        self.submissions += 1
        if error := next(self.errors, None):
            raise error
        return self.accept()

    def accept(self):
        job_id = str(len(self.jobs) + 1)
        self.jobs[job_id] = JobInfo(JobState.QUEUED)
        return job_id

    def find(self, name):
        return list(self.jobs)

    def poll(self, ids):
        self.polls.append(list(ids))
        return {job_id: self.jobs[job_id] for job_id in ids if job_id in self.jobs}

    def cancel(self, ids):
        self.jobs |= dict.fromkeys(ids, JobInfo(JobState.ENDED))

    def live_jobs(self):
        return [job_id for job_id, info in self.jobs.items() if info.state is not JobState.ENDED]


class SleeplessWatchlist(Watchlist):
    now = 0.0

    def sleep(self, seconds):
        self.now += seconds


def session_with(scheduler, path, **settings):
    """The test itself calls `session.poller.poll`."""
    folder, profile = empty_campaign(path), Profile(scheduler="slurm", **settings)
    manifest = read_manifest(folder).model_copy(update={"profile": profile})
    dask = SimpleNamespace(scheduler=SimpleNamespace(workers={}, address="tls://driver:1"))
    session = Session(folder, manifest, dask, contextlib.ExitStack())
    session.poller = Poller(scheduler)
    return session
