"""Bringing the campaign in a folder in line with its study, or creating it."""

import logging
from collections.abc import Collection
from dataclasses import replace

from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.create import clear_campaign, create_campaign
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.input_copies import (
    check_copies,
    copy_inputs,
    is_reachable,
    remove_copies,
    update_copies,
)
from orchestrator.campaign.input_hashes import hash_inputs
from orchestrator.campaign.manifest import Manifest, read_manifest, write_points
from orchestrator.campaign.migration import update_manifest
from orchestrator.campaign.modes import store_modes
from orchestrator.campaign.samples.records import solved_samples, write_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.collocation.method import Method
from orchestrator.common.errors import InputError
from orchestrator.common.wording import listed
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.resume.changes import gains_solver, obsoleting_changes
from orchestrator.driver.resume.linked_files import with_linked_files
from orchestrator.driver.resume.lost_manifest import restore_manifest
from orchestrator.driver.resume.replan import replan
from orchestrator.driver.retries.repairs import invalidate, reset_retries
from orchestrator.study.field_changes import with_stored_fields
from orchestrator.study.points import study_points, with_default_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


def reconcile(folder: Folder, study: Study, profile: Profile, retry_failed: bool) -> Manifest:
    """Anything may change except what the solver is given. The caller holds the lock."""
    restore_manifest(folder, study, profile)
    if not folder.manifest.exists():
        return _create(folder, study, profile)
    before = read_manifest(folder)
    if before.level:
        kind = "coarse samples" if before.is_coarse else "the samples of another grid"
        raise InputError(f"{folder.root} holds {kind}: resume {folder.top.root} instead")
    as_written, study = study, with_stored_fields(before.study, study)
    # If the study file is gone, the inputs count as unchanged.
    hashes = hash_inputs(study, folder) if is_reachable(study) else before.input_hashes
    before, hashes = with_linked_files(folder, before, hashes)
    if changes := obsoleting_changes(before, study, hashes):
        if open_attempts(folder) or _has_results(Snapshot(folder, before)):
            raise InputError(
                f"{folder.root} was solved with other inputs; what changed: {listed(changes)}. "
                "Undo the change, or start a new campaign with --out."
            )
        if aside := clear_campaign(folder):
            log.warning(
                "Starting over, because %s has changed. The folders of the earlier solves are now "
                "in %s",
                changes[0],
                aside,
            )
        return _create(folder, as_written, profile)
    if "points" not in study.method.model_fields_set:
        method = study.method.model_copy(update={"points": before.default_points})
        study = study.model_copy(update={"method": method})
    wanted = before.model_copy(update={"study": study, "profile": profile, "input_hashes": hashes})
    manifest = continue_campaign(folder, before, wanted, retry_failed)
    if study.solver.success != before.study.solver.success and solved_samples(folder):
        log.warning(
            "solver.success has changed. The samples that it has passed are not checked again."
        )
    return manifest


def continue_campaign(
    folder: Folder, before: Manifest, wanted: Manifest, retry_failed: bool
) -> Manifest:
    """Store the `wanted` manifest, under which the solves stay valid, and the points for it."""
    study, profile, jobs = wanted.study, wanted.profile, open_attempts(folder)
    is_same_queue = profile.scheduler == before.profile.scheduler
    if jobs and not (is_same_queue and executor_for(profile, study).adopts_jobs):
        raise InputError(
            f"{folder.root} may still have jobs on {before.profile.scheduler}: "
            "keep that scheduler and mode, or run `colloc cancel` first"
        )
    if not before.is_grid:
        study = study.model_copy(update={"samples": max(study.samples, before.study.samples)})
    manifest, points = replan(folder, wanted.model_copy(update={"study": before.study}), study)
    if manifest.given:  # these may be imported runs
        manifest = manifest.with_columns_of(before)
    if gains_solver(before, study):
        remove_copies(folder, before, study)
        copy_inputs(study, folder)
    elif is_reachable(study):
        update_copies(study, folder)
    check_copies(folder, manifest)
    store_modes(folder, manifest.study, folder.top if manifest.level else None)
    if manifest.view != before.view:  # a new reader gets all the retries that the old one spent
        for sample in numbered(folder.ledgers, ".json") & solved_samples(folder) - jobs.keys():
            reset_retries(folder, sample)
    update_manifest(folder, manifest)
    write_points(folder, points)
    snapshot = Snapshot(folder, manifest)
    for damage in snapshot.damaged:
        if damage.output is None:  # or the ledger's last job would be taken for a lost one
            log.warning("Repairing, because %s", damage)
            invalidate(folder, manifest, damage)
    if retry_failed:
        _retry_failed(snapshot, jobs)
    return manifest


def _create(folder: Folder, study: Study, profile: Profile) -> Manifest:
    """The points that a study without `method.points` gets now stay its default for good."""
    is_named = "points" in study.method.model_fields_set
    study = with_default_points(study)
    default = Method().points if is_named else study.method.points
    return create_campaign(folder, study, profile, study_points(study), default_points=default)


def _has_results(snapshot: Snapshot) -> bool:
    """True if a solve has given a reading, or could still give one."""
    if snapshot.damaged or any(record.readings for record in snapshot.records.values()):
        return True
    return any(
        problem.missing_reason in (MissingReason.UNREAD, MissingReason.MISMATCH)
        for problems in snapshot.problems.values()
        for problem in problems.values()
    )


def _retry_failed(snapshot: Snapshot, busy: Collection[int]) -> None:
    """An unreadable output is read again too, since a library may have been installed for it."""
    folder = snapshot.folder
    for sample in numbered(folder.ledgers, ".json") - snapshot.whole - set(busy):
        reset_retries(folder, sample)
    for sample, record in snapshot.records.items():
        others = {
            key: problem
            for key, problem in record.problems.items()
            if problem.missing_reason is not MissingReason.UNREADABLE
        }
        if others != record.problems and sample not in busy:
            with Stage(folder.staging / str(sample)) as stage:
                write_record(folder, stage, replace(record, problems=others))
