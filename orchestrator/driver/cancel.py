"""Stopping a campaign's driver and jobs. The campaign stays resumable."""

import time

from orchestrator.campaign.attempts import Attempt, Cause, Failure, read_ledger
from orchestrator.campaign.folder import Folder, numbered
from orchestrator.campaign.lock import SILENCE_SECONDS, Lock, live_holder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.records import recorded_attempt
from orchestrator.driver.retries import close_attempt
from orchestrator.driver.worker_jobs import cancel_worker_jobs
from orchestrator.schedulers.choice import scheduler_for


def open_attempts(folder: Folder) -> dict[int, Attempt]:
    """By sample, the attempts whose jobs may be in the queue."""
    if not folder.manifest.exists():
        return {}
    manifest, attempts = read_manifest(folder), {}
    for sample in numbered(folder.ledgers, ".json"):
        recorded = recorded_attempt(folder, manifest, sample)
        if attempt := read_ledger(folder, sample).open_attempt(recorded):
            attempts[sample] = attempt
    return attempts


def cancel_jobs(folder: Folder, spare_running: bool = False) -> int:
    """For the holder of the lock. Returns how many jobs it cancelled."""
    manifest = read_manifest(folder)
    cancel_worker_jobs(manifest)
    attempts = {s: a for s, a in open_attempts(folder).items() if not (spare_running and a.running)}
    if not attempts:
        return 0
    scheduler = scheduler_for(manifest.profile)
    found = ([a.job_id] if a.job_id else scheduler.find(str(a.job_name)) for a in attempts.values())
    ids = [job_id for some in found for job_id in some]
    scheduler.cancel(ids)
    for sample, attempt in attempts.items():
        failure = Failure(Cause.INTERRUPTED, "the campaign was stopped")
        close_attempt(folder, sample, attempt, failure, manifest.study.resources.retries)
    return len(ids)


def cancel(folder: Folder) -> int:
    """Asks through a file, which also reaches a driver on another host."""
    deadline = time.monotonic() + 2 * SILENCE_SECONDS
    while live_holder(folder) and time.monotonic() < deadline:
        folder.stop_request.touch()
        time.sleep(0.2)
    with Lock(folder):
        folder.stop_request.unlink(missing_ok=True)
        return cancel_jobs(folder)
