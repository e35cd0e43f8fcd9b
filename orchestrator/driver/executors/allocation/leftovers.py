"""What a driver inside a batch job leaves behind: solvers that still run, and notes of failure."""

import contextlib
import re
import time
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt, Cause, read_failure, read_ledger
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import recorded_attempt
from orchestrator.campaign.samples.states import Work
from orchestrator.common.errors import CollocError
from orchestrator.driver.retries.requests import close_attempt
from orchestrator.schedulers.base import JobState
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.steps.node import step_name
from orchestrator.steps.own_job import OwnJob
from orchestrator.study.profile import Profile


def stop_file(folder: Folder, profile: Profile, sample: int) -> Path:
    """An attempt goes on while this is there and empty, and removes it as it ends."""
    return folder.driver / f"step-{sample}-{profile.own_job_id}"


def stop_orphans(folder: Folder, manifest: Manifest, job: OwnJob, seconds: float) -> None:
    """A killed driver's attempts go on while their job does, on GPUs that we would deal out."""
    names = (re.fullmatch(r"step-\d+-(.+)", name) for name in entries(folder.driver))
    jobs = {folder.driver / name[0]: name[1] for name in names if name}
    if not jobs:
        return
    ended = set()
    with contextlib.suppress(CollocError):  # then any of them may be running
        infos = scheduler_for(manifest.profile).poll(set(jobs.values()))
        ended = {job_id for job_id, info in infos.items() if info.state is JobState.ENDED}
    alive = [file for file, job_id in jobs.items() if job_id not in ended]
    for file in alive:
        with contextlib.suppress(FileNotFoundError), file.open("r+") as opened:
            opened.write("stop")
    deadline = time.monotonic() + seconds
    while any(file.exists() for file in alive) and time.monotonic() < deadline:
        time.sleep(0.2)
    with contextlib.suppress(CollocError):
        job.end_steps(step_name(manifest))
    for file in jobs:
        file.unlink(missing_ok=True)


def close_stopped(folder: Folder, manifest: Manifest) -> None:
    """Enters in the ledgers the attempts whose end no driver's loop has seen."""
    notes = (re.fullmatch(r"(\d+)\.(\d+)\.failure", name) for name in entries(folder.ledgers))
    for sample, number in sorted((int(note[1]), int(note[2])) for note in notes if note):
        recorded = recorded_attempt(folder, manifest, sample)
        known = [recorded, *(each.number for each in read_ledger(folder, sample).attempts)]
        if number > max(known) and (failure := read_failure(folder, sample, number)):
            if failure.cause is Cause.LOST:  # most likely with its job
                failure = replace(failure, cause=Cause.INTERRUPTED)
            attempt = Attempt(number, work=Work.READ if recorded else Work.SOLVE)
            close_attempt(folder, sample, attempt, failure, manifest.study.resources.retries)
