"""Starting and resuming a campaign."""

import contextlib
import logging
import shutil
import time
from pathlib import Path
from typing import Any

from orchestrator.campaign.atomic import revoke_stages
from orchestrator.campaign.campaign import Campaign
from orchestrator.campaign.folder import Folder, numbered
from orchestrator.campaign.lock import Lock
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.campaign.records import done_samples
from orchestrator.driver.cancel import cancel_jobs, open_attempts
from orchestrator.driver.cluster import dask_cluster, equip
from orchestrator.driver.jobs import BatchJobs
from orchestrator.driver.local_workers import LocalWorkers, samples_at_once
from orchestrator.driver.loop import BrokenStudyError, Loop
from orchestrator.driver.reconcile import reconcile
from orchestrator.driver.reducer import Reducer
from orchestrator.errors import CollocError, InputError
from orchestrator.reduction.device import choose_device
from orchestrator.reduction.refresh import Processor
from orchestrator.schedulers.job import RequestRefusedError
from orchestrator.study.checks import check_study
from orchestrator.study.loading import validate
from orchestrator.study.profile import Profile
from orchestrator.study.study import Solver, Study

log = logging.getLogger(__name__)
_MAX_JOBS = 64


def run(
    study: Study,
    profile: Profile | str | Path = "local",
    out: str | Path | None = None,
    *,
    retry_failed: bool = False,
) -> Campaign:
    """Run a study in `out` (by default `runs/NAME`), or continue its campaign there."""
    profile = profile if isinstance(profile, Profile) else Profile.load(profile)
    folder = Folder.of(study.name, out)
    if study.origin is None:
        check_study(study)
    if profile.scheduler == "slurm" and not shutil.which("sbatch"):
        raise InputError("sbatch is not on PATH: run this on a login node, or use --profile local")
    device = choose_device(profile.reducer.device)
    folder.claim()
    with Lock(folder) as lock:
        manifest = reconcile(folder, study, profile, retry_failed)
        folder.stop_request.unlink(missing_ok=True)
        for sample in numbered(folder.staging) - open_attempts(folder).keys():
            revoke_stages(folder.staging / str(sample))
        try:
            _drive(folder, manifest, lock, device)
        except (BrokenStudyError, RequestRefusedError) as error:
            cancel_jobs(folder, spare_running=isinstance(error, RequestRefusedError))
            raise
    return Campaign(folder)


def study_to_resume(folder: Folder, samples: int | None) -> Study:
    """The study as its file has it now, so that a change is noticed; else as it was stored."""
    stored = read_manifest(folder).study
    solvable = stored.solver != Solver() or (samples or 0) > stored.samples
    settings = {"samples": stored.samples if samples is None else samples}
    if stored.origin and stored.origin.file.exists():
        return Study.load(stored.origin.file, stored.origin.settings | settings, solvable=solvable)
    return validate(Study, stored.model_dump(exclude_none=True) | settings, folder.manifest)


def _drive(folder: Folder, manifest: Manifest, lock: Lock, device: Processor) -> None:
    profile, resources = manifest.profile, manifest.study.resources
    local = profile.scheduler == "local"
    slots = profile.max_jobs or (samples_at_once(resources) if local else _MAX_JOBS)
    slots = min(slots, manifest.study.samples - len(done_samples(folder)))
    workers: LocalWorkers | None = None

    def tend() -> None:
        if lock.lost.is_set():
            raise CollocError(f"another driver has taken over {folder.root}")
        if folder.stop_request.exists():
            raise KeyboardInterrupt
        if workers:
            workers.replace_the_dead()

    with contextlib.ExitStack() as stack:
        client = stack.enter_context(dask_cluster(folder, profile, 0 if local else slots))
        cluster: Any = client.cluster
        lock.announce(client.dashboard_link)
        log.info("Dashboard: %s", client.dashboard_link)
        log.info("Reducing on the %s", device.upper())
        if local:
            workers = LocalWorkers(folder, cluster.scheduler_address, slots, resources)
            stack.callback(workers.close)
        else:
            jobs = stack.enter_context(contextlib.closing(BatchJobs(folder, manifest)))
            for worker in cluster.workers.values():
                equip(worker, jobs.run)
        reducer = stack.enter_context(contextlib.closing(Reducer(folder, device)))
        while workers and len(cluster.scheduler.workers) < slots:
            workers.check_started()
            time.sleep(0.05)
        Loop(folder, manifest, client, reducer).run(tend)
