"""Starting and resuming a campaign."""

import contextlib
import logging
from pathlib import Path

from orchestrator.api import Campaign
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.claim import claim
from orchestrator.campaign.fs.atomic import revoke_stages
from orchestrator.campaign.fs.lock import Lock
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.migration import migrate_when_safe
from orchestrator.campaign.samples.states import ResumeOptions
from orchestrator.collocation.method import fewest_to_tune
from orchestrator.common.errors import CollocError
from orchestrator.driver.advice import advice_before_start
from orchestrator.driver.batch.worker_jobs import cancel_worker_jobs
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.phase_order import drive
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.reduction.device import choose_device
from orchestrator.study.checks import check_study
from orchestrator.study.levels import level_study
from orchestrator.study.loading import validate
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

    `retry_failed` gives failed samples their retries back. `solve_again` repeats the solves whose
    files were not kept, if a new output needs those files.
    """
    profile = profile if isinstance(profile, Profile) else Profile.load(profile)
    folder = Folder.of(study.name, out)
    _check_before_starting(folder, study, profile)
    claim(folder)
    with Lock(folder) as lock:
        _cancel_former_workers(folder)
        manifest = reconcile(folder, study, profile, retry_failed)
        levels = reconcile_levels(folder, manifest, retry_failed)
        folder.stop_request.unlink(missing_ok=True)
        for part in (folder, *map(folder.level, levels)):
            _clear_leftovers(part)
        drive(folder, manifest, levels, lock, ResumeOptions(retry_failed, solve_again))
        migrate_when_safe(folder)
    return Campaign(folder)


def study_to_resume(folder: Folder, samples: int | None, solve_again: bool = False) -> Study:
    """The study as its file has it now. If that file is gone, the study as it was stored."""
    stored = read_manifest(folder).study
    if samples is None:
        samples = max(stored.samples, raised_samples(stored.origin) if stored.origin else 0)
    needs_solver = stored.solver != Solver() or samples > stored.samples or solve_again
    settings = {"samples": samples}
    if stored.origin and stored.origin.file.exists():
        return reloaded(stored.origin, settings, needs_solver)
    return validate(Study, stored.model_dump(exclude_none=True) | settings, folder.manifest)


def _check_before_starting(folder: Folder, study: Study, profile: Profile) -> None:
    """All this comes before the folder is made, so that bad input leaves nothing behind."""
    if study.origin is None:
        check_study(study)
    for line in advice_before_start(study, folder):
        log.warning("%s", line)
    if profile.reducer.where == "driver":
        log.info("Reducing on the %s", choose_device(profile.reducer.device).upper())
    slots = executor_for(profile, study).slots()
    for level in study.levels.values():
        executor_for(profile, level_study(study, level)).slots()
    can_adapt = study.samples > fewest_to_tune(len(study.parameters))
    if study.chooses_points and not study.coarse and can_adapt and 2 * slots > study.samples:
        log.warning(
            "Warning: %d of the %d samples start at once, with no result to adapt to. "
            "A lower max_jobs gives better points.",
            min(slots, study.samples),
            study.samples,
        )


def _cancel_former_workers(folder: Folder) -> None:
    """An earlier driver's pilots cannot reach this one. If this fails, they end by themselves."""
    if folder.manifest.exists() and folder.driver.exists():
        for part in (folder, *folder.level_folders()):
            with contextlib.suppress(CollocError):
                cancel_worker_jobs(read_manifest(part))


def _clear_leftovers(folder: Folder) -> None:
    """Let solves begin again, and stop all attempts from writing that will not be adopted."""
    folder.hold.unlink(missing_ok=True)
    for sample in numbered(folder.staging) - open_attempts(folder).keys():
        revoke_stages(folder.staging / str(sample))
