"""What a driver inside a batch job leaves behind: solvers that still run, and failure notes."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt, Cause, read_failure, read_ledger
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.campaign.samples.records import recorded_attempt
from orchestrator.campaign.samples.states import Work
from orchestrator.common.errors import CollocError
from orchestrator.driver.retries.requests import close_attempt
from orchestrator.schedulers.base import JobState
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.steps.node import await_removal, step_name
from orchestrator.steps.own_job import OwnJob
from orchestrator.study.profile import Profile


def stop_file(folder: Folder, profile: Profile, sample: int) -> Path:
    """An attempt runs while this file exists and is empty. It removes the file when it ends."""
    return folder.driver / f"step-{sample}-{profile.own_job_id}"


def stop_orphans(folder: Folder, profile: Profile, job: OwnJob, seconds: float) -> None:
    """Stop the attempts of a killed driver, which still use cores and GPUs that we would hand out.

    They get `seconds` to write their checkpoints.
    """
    names = (re.fullmatch(r"step-\d+-(.+)", name) for name in entries(folder.driver))
    job_ids = {folder.driver / name[0]: name[1] for name in names if name}
    if not job_ids:
        return
    ended = set()
    with contextlib.suppress(CollocError):  # then any of these jobs may be running
        infos = scheduler_for(profile).poll(set(job_ids.values()))
        ended = {job_id for job_id, info in infos.items() if info.state is JobState.ENDED}
    alive = [file for file, job_id in job_ids.items() if job_id not in ended]
    for file in alive:
        with contextlib.suppress(FileNotFoundError), file.open("r+") as opened:
            opened.write("stop")
    await_removal(alive, seconds)
    with contextlib.suppress(CollocError):
        job.end_steps(step_name(read_manifest(folder)))
    for file in job_ids:
        file.unlink(missing_ok=True)


def close_stopped(folder: Folder, manifest: Manifest) -> None:
    """Enter in the ledgers the attempts that ended while no driver's loop was running."""
    notes = (re.fullmatch(r"(\d+)\.(\d+)\.failure", name) for name in entries(folder.ledgers))
    for sample, number in sorted((int(note[1]), int(note[2])) for note in notes if note):
        recorded = recorded_attempt(folder, manifest, sample)
        known = [recorded, *(attempt.number for attempt in read_ledger(folder, sample).attempts)]
        if number > max(known) and (failure := read_failure(folder, sample, number)):
            if failure.cause is Cause.LOST:  # most likely because its job ended
                failure = replace(failure, cause=Cause.INTERRUPTED)
            attempt = Attempt(number, work=Work.READ if recorded else Work.SOLVE)
            close_attempt(folder, sample, attempt, failure, manifest.study.resources.retries)
