"""Stopping a campaign's driver and jobs. The campaign stays resumable."""

import time

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.lock import SILENCE_SECONDS, Lock, live_holder
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.driver.batch.worker_jobs import cancel_worker_jobs
from orchestrator.driver.retries.requests import close_attempt
from orchestrator.schedulers.base import JobsLeftError
from orchestrator.schedulers.registry import scheduler_for


def cancel_jobs(folder: Folder, spare_running: bool = False) -> int:
    """For the holder of the lock. Returns how many jobs it cancelled, or raises `JobsLeftError`."""
    manifest, complaints, left = read_manifest(folder), [], set[str]()
    try:
        cancel_worker_jobs(manifest)
    except JobsLeftError as error:
        complaints, left = [str(error)], set(error.left)
    attempts = open_attempts(folder)
    spared = {each.job_name for each in attempts.values() if spare_running and each.running}
    attempts = {sample: each for sample, each in attempts.items() if each.job_name not in spared}
    jobs = {sample: _jobs_of(attempt, manifest) for sample, attempt in attempts.items()}
    if ids := sorted(set().union(*jobs.values())):
        try:
            scheduler_for(manifest.profile).cancel(ids)
        except JobsLeftError as error:
            complaints, left = [*complaints, str(error)], left | set(error.left)
    for sample, attempt in attempts.items():
        if left.isdisjoint(jobs[sample]):  # else it stays open, to be cancelled or adopted later
            failure = Failure(Cause.INTERRUPTED, "the campaign was stopped")
            close_attempt(folder, sample, attempt, failure, manifest.study.resources.retries)
    if left:
        counts = f"{len(set(ids) - left)} jobs were cancelled, and these are left: "
        advice = "Run `colloc cancel` again later."
        raise JobsLeftError(
            "\n".join([counts + ", ".join(sorted(left)), *complaints, advice]), left
        )
    return len(ids)


def _jobs_of(attempt: Attempt, manifest: Manifest) -> list[str]:
    if attempt.job_id:
        return [attempt.job_id]
    return scheduler_for(manifest.profile).find(str(attempt.job_name))


def cancel(folder: Folder) -> int:
    """Asks through a file, which also reaches a driver on another host."""
    deadline = time.monotonic() + 2 * SILENCE_SECONDS
    while live_holder(folder) and time.monotonic() < deadline:
        folder.stop_request.touch()
        time.sleep(0.2)
    with Lock(folder):
        folder.stop_request.unlink(missing_ok=True)
        coarse = folder.coarse.manifest.exists()
        return cancel_jobs(folder) + (cancel_jobs(folder.coarse) if coarse else 0)
