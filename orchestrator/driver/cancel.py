"""Stopping a campaign's driver and jobs. The campaign can be resumed afterward."""

import time
from collections.abc import Iterable

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.lock import SILENCE_SECONDS, Lock, live_holder
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.common.wording import counted
from orchestrator.driver.batch.worker_jobs import cancel_worker_jobs
from orchestrator.driver.retries.requests import close_attempt
from orchestrator.schedulers.base import JobsLeftError
from orchestrator.schedulers.registry import scheduler_for


def cancel(folder: Folder) -> int:
    """Stop the driver, cancel the jobs of all levels, and return the number of those jobs.

    The driver is asked through a file, which also reaches it on another host.
    """
    folder = folder.top  # One driver runs all levels.
    deadline = time.monotonic() + 2 * SILENCE_SECONDS
    while live_holder(folder) and time.monotonic() < deadline:
        folder.stop_request.touch()
        time.sleep(0.2)
    with Lock(folder):
        folder.stop_request.unlink(missing_ok=True)
        return cancel_jobs([folder, *folder.level_folders()])


def cancel_jobs(folders: Iterable[Folder], spare_running: bool = False) -> int:
    """Return the number of cancelled jobs, or raise `JobsLeftError`. The caller holds the lock."""
    errors: list[JobsLeftError] = []
    count = sum(_cancel_level(folder, spare_running, errors) for folder in folders)
    if errors:
        left = {job_id for error in errors for job_id in error.left}
        lines = [
            f"{counted(count, 'job')} could be cancelled. Still left: {', '.join(sorted(left))}",
            *map(str, errors),
            "Run `colloc cancel` again later.",
        ]
        raise JobsLeftError("\n".join(lines), left)
    return count


def _cancel_level(folder: Folder, spare_running: bool, errors: list[JobsLeftError]) -> int:
    """Jobs that cannot be cancelled are added to `errors`, and do not stop the others."""
    manifest = read_manifest(folder)
    try:
        cancel_worker_jobs(manifest)
    except JobsLeftError as error:
        errors.append(error)
    attempts = open_attempts(folder)
    spared = {
        attempt.job_name for attempt in attempts.values() if spare_running and attempt.running
    }
    jobs = {
        sample: _jobs_of(attempt, manifest)
        for sample, attempt in attempts.items()
        if attempt.job_name not in spared
    }
    job_ids, left = set[str]().union(*jobs.values()), set[str]()
    try:
        if job_ids:
            scheduler_for(manifest.profile).cancel(sorted(job_ids))
    except JobsLeftError as error:
        errors.append(error)
        left = set(error.left)
    stopped = Failure(Cause.INTERRUPTED, "the campaign was stopped")
    for sample, own_ids in jobs.items():
        if left.isdisjoint(own_ids):  # The others stay open, to be cancelled or adopted later.
            close_attempt(
                folder, sample, attempts[sample], stopped, manifest.study.resources.retries
            )
    return len(job_ids - left)


def _jobs_of(attempt: Attempt, manifest: Manifest) -> list[str]:
    if attempt.job_id:
        return [attempt.job_id]
    return scheduler_for(manifest.profile).find(str(attempt.job_name))
