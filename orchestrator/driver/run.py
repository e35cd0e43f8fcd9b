"""Starting and resuming a campaign."""

import contextlib
import logging
from collections.abc import Sequence
from pathlib import Path

from orchestrator.api import Campaign
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.atomic import revoke_stages
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions
from orchestrator.collocation.acquisition import fewest_to_adapt
from orchestrator.common.errors import CollocError
from orchestrator.driver.batch.worker_jobs import WorkerJobs, cancel_worker_jobs
from orchestrator.driver.cancel import cancel_jobs
from orchestrator.driver.cluster import dashboard_address, dask_cluster
from orchestrator.driver.coarse import prepare_coarse, require_results
from orchestrator.driver.executors.base import Run
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.loop import BrokenStudyError, Loop, work_to_do
from orchestrator.driver.refresh_policy import Reducer
from orchestrator.driver.resume.cleanup import remove_spent_folders
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.driver.resume.reread import read_light
from orchestrator.reduction.device import choose_device
from orchestrator.schedulers.base import RequestRefusedError
from orchestrator.status.tables import directions
from orchestrator.study.checks import check_study, warnings_about
from orchestrator.study.coarse import coarse_study
from orchestrator.study.loading import validate
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile
from orchestrator.study.revision import raised_samples, reloaded
from orchestrator.study.solver import Solver
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


def run(
    study: Study,
    profile: Profile | str | Path = "local",
    out: str | Path | None = None,
    *,
    retry_failed: bool = False,
    solve_again: bool = False,
) -> Campaign:
    """Run a study in `out` (by default `runs/NAME`), or continue its campaign there.

    `solve_again` is for the samples whose files for a new output were not kept.
    """
    profile = profile if isinstance(profile, Profile) else Profile.load(profile)
    folder, options = Folder.of(study.name, out), ResumeOptions(retry_failed, solve_again)
    slots = _check_before_starting(folder, study, profile)
    folder.claim()
    with Lock(folder) as lock:
        manifest = _take_over(folder, study, profile, options)
        if manifest.study.coarse:
            _solve_coarse(folder, manifest, lock, options)
        _solve(folder, manifest, [lock], slots, options)
    return Campaign(folder)


def study_to_resume(folder: Folder, samples: int | None, solve_again: bool = False) -> Study:
    """The study as its file has it now, so that a change is noticed; else as it was stored."""
    stored = read_manifest(folder).study
    if samples is None:
        samples = max(stored.samples, raised_samples(stored.origin) if stored.origin else 0)
    solvable = stored.solver != Solver() or samples > stored.samples or solve_again
    settings = {"samples": samples}
    if stored.origin and stored.origin.file.exists():
        return reloaded(stored.origin, settings, solvable)
    return validate(Study, stored.model_dump(exclude_none=True) | settings, folder.manifest)


def _check_before_starting(folder: Folder, study: Study, profile: Profile) -> int:
    """Bad input leaves no folder behind. Returns how many samples may be under way at once."""
    if study.origin is None:
        check_study(study)
    for warning in warnings_about(study):
        log.warning("%s", warning)
    if not folder.manifest.exists():
        study_points(study)
    if profile.reducer.where == "driver":
        log.info("Reducing on the %s", choose_device(profile.reducer.device).upper())
    slots = executor_for(profile, study).slots()
    if study.coarse:
        executor_for(profile, coarse_study(study)).slots()
    elif study.chooses_points and 2 * slots > study.samples > fewest_to_adapt(
        len(study.parameters)
    ):
        log.warning(
            "Warning: %d of the %d samples start at once, with no result to adapt to. "
            "A lower max_jobs gives better points.",
            min(slots, study.samples),
            study.samples,
        )
    return slots


def _take_over(
    folder: Folder, study: Study, profile: Profile, options: ResumeOptions, is_coarse: bool = False
) -> Manifest:
    """Fit the campaign to the study, and clear away what an earlier driver left."""
    if folder.manifest.exists() and folder.driver.exists():
        with contextlib.suppress(CollocError):  # they also end when they find no driver
            cancel_worker_jobs(read_manifest(folder))
    manifest = reconcile(folder, study, profile, options.retry_failed, is_coarse)
    folder.stop_request.unlink(missing_ok=True)
    folder.hold.unlink(missing_ok=True)
    for sample in numbered(folder.staging) - open_attempts(folder).keys():
        revoke_stages(folder.staging / str(sample))
    return manifest


def _solve_coarse(folder: Folder, manifest: Manifest, lock: Lock, options: ResumeOptions) -> None:
    study, profile = prepare_coarse(folder, manifest)
    with Lock(folder.coarse) as own_lock:
        coarse = _take_over(folder.coarse, study, profile, options, is_coarse=True)
        slots = executor_for(profile, study).slots()
        try:
            _solve(folder.coarse, coarse, [lock, own_lock], slots, options)
        except BrokenStudyError as error:
            raise BrokenStudyError(f"among the coarse samples, {error}") from None
    require_results(folder.coarse)


@retry_on_io_error
def _solve(
    folder: Folder, manifest: Manifest, locks: Sequence[Lock], slots: int, options: ResumeOptions
) -> None:
    """An outage that nothing below has waited for makes this begin again, as a resume would."""
    snapshot = Snapshot(folder, manifest)
    if read_light(snapshot, work_to_do(snapshot, options)):
        snapshot = Snapshot(folder, manifest, before=snapshot)
    try:
        if work_to_do(snapshot, options) or not manifest.is_coarse:  # which needs no refresh
            _drive(snapshot, locks, slots, options)
    except (BrokenStudyError, RequestRefusedError):
        try:
            cancel_jobs(folder, spare_running=True)
        except (CollocError, OSError) as error:  # which must not hide why we stop
            log.warning("The queue could not be cleared: %s", error)
        raise
    remove_spent_folders(Snapshot(folder, manifest, before=snapshot))


def _drive(snapshot: Snapshot, locks: Sequence[Lock], slots: int, options: ResumeOptions) -> None:
    folder, manifest = snapshot.folder, snapshot.manifest
    profile, executor = manifest.profile, executor_for(manifest.profile, manifest.study)
    slots = min(slots, max(len(work_to_do(snapshot, options)) + snapshot.unchosen, 1))
    if executor.adopts_jobs:  # every adopted job needs a thread, whatever the limit is now
        slots = max(slots, len(open_attempts(folder)))
    stoppable = [folder, Folder(folder.root.parent)] if manifest.is_coarse else [folder]

    def tick(attempts: int) -> None:
        if any(lock.lost.is_set() for lock in locks):
            raise CollocError(f"another driver has taken over {folder.root}")
        if any(is_there(each.stop_request) for each in stoppable):
            raise KeyboardInterrupt
        tend_executor(attempts)

    with contextlib.ExitStack() as stack:
        threads = slots * executor.waits_in_threads
        client = stack.enter_context(dask_cluster(folder, profile, threads))
        holders = [lock.announce(dashboard_address(client, profile)) for lock in locks]
        log.info("%s", directions(holders[0]))
        run = Run(folder, manifest, slots, client.cluster, stack)
        tend_executor = executor.start(run)
        reducer = Reducer(folder, profile.reducer, client, _reducer_jobs(run))
        try:
            Loop(snapshot, client, reducer, slots, options).run(tick)
        finally:
            if not locks[-1].lost.is_set():  # else the stage is the next driver's
                revoke_stages(folder.staging / "store")  # a pass must not outlive the lock


def _reducer_jobs(run: Run) -> WorkerJobs | None:
    if run.manifest.profile.reducer.where == "driver":
        return None
    jobs = WorkerJobs(run.folder, run.manifest, "reducer", run.watcher, run.cluster.scheduler)
    run.stack.callback(jobs.close)
    return jobs
