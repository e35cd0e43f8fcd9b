"""Fitting a study to the campaign that may already be in its folder."""

import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import PurePath

from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.create import (
    clear_campaign,
    copy_helper_files,
    copy_inputs,
    create_campaign,
    hash_inputs,
)
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.manifest import Manifest, read_manifest, write_manifest, write_points
from orchestrator.campaign.samples.records import solved_samples, write_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import MissingReason
from orchestrator.common.errors import InputError
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.resume.points import replan
from orchestrator.driver.retries.repairs import reset_retries
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

log = logging.getLogger(__name__)
_GIVEN_TO_THE_SOLVER = {"inputs", "links", "commands", "function"}


def reconcile(
    folder: Folder, study: Study, profile: Profile, retry_failed: bool, is_coarse: bool = False
) -> Manifest:
    """Anything may change but what the solver is given."""
    if not folder.manifest.exists():
        return create_campaign(folder, study, profile, study_points(study))
    before, jobs = read_manifest(folder), open_attempts(folder)
    if before.is_coarse and not is_coarse:
        raise InputError(f"{folder.root} holds coarse samples: resume {folder.root.parent} instead")
    is_reachable = study.origin is None or study.origin.file.exists()  # else only our copy is left
    hashes = hash_inputs(study) if is_reachable else before.input_hashes
    gains_solver = study.solver.can_solve and not before.study.solver.can_solve
    if changes := obsoleting_changes(before, study, hashes, gains_solver):
        if jobs or _is_worth_keeping(Snapshot(folder, before)):
            raise InputError(
                f"{folder.root} was solved with other inputs; what changed: {', '.join(changes)}. "
                "Undo the change, or start a new campaign with --out."
            )
        if aside := clear_campaign(folder):  # no solve gave anything, so it starts over in place
            log.warning("Starting over for %s. The solvers' folders are in %s", changes[0], aside)
        return create_campaign(folder, study, profile, study_points(study))
    is_same_queue = profile.scheduler == before.profile.scheduler
    if jobs and not (is_same_queue and executor_for(profile, study).adopts_jobs):
        raise InputError(
            f"{folder.root} may still have jobs on {before.profile.scheduler}: "
            "keep that scheduler and mode, or run `colloc cancel` first"
        )
    samples = max(study.samples, before.study.samples)
    study = study.model_copy(update={"samples": samples})
    manifest, points = replan(folder, before, study)
    manifest = manifest.model_copy(update={"profile": profile, "input_hashes": hashes})
    if manifest.given:  # as imported runs are
        manifest = manifest.with_columns_of(before)
    if gains_solver:  # runs made elsewhere
        copy_inputs(study, folder)
    elif is_reachable:
        copy_helper_files(study, folder)
    if manifest.view != before.view:  # what a former reader did is not held against the new one
        for sample in numbered(folder.ledgers, ".json") & solved_samples(folder) - jobs.keys():
            reset_retries(folder, sample)
    write_manifest(folder, manifest)
    write_points(folder, points)
    if retry_failed:
        _retry_failed(Snapshot(folder, manifest), jobs)
    if study.solver.success != before.study.solver.success and solved_samples(folder):
        log.warning(
            "solver.success has changed. The samples that it has passed are not checked again."
        )
    return manifest


def _is_worth_keeping(snapshot: Snapshot) -> bool:
    """Also a solve that nothing has been read from, if a reading could still be mended."""
    mendable = (MissingReason.UNREAD, MissingReason.MISMATCH)
    missing_reasons = (
        each.missing_reason for problems in snapshot.problems.values() for each in problems.values()
    )
    has_readings = any(record.readings for record in snapshot.records.values())
    return (
        has_readings
        or bool(snapshot.damaged)
        or any(missing_reason in mendable for missing_reason in missing_reasons)
    )


def _retry_failed(snapshot: Snapshot, busy: Collection[int]) -> None:
    """An unreadable output is read again: a library may have been installed since."""
    folder = snapshot.folder
    for sample in numbered(folder.ledgers, ".json") - snapshot.whole - set(busy):
        reset_retries(folder, sample)
    for sample, record in snapshot.records.items():
        others = {
            k: p
            for k, p in record.problems.items()
            if p.missing_reason is not MissingReason.UNREADABLE
        }
        if others != record.problems and sample not in busy:
            with Stage(folder.staging / str(sample)) as stage:
                write_record(folder, stage, replace(record, problems=others))


def obsoleting_changes(
    before: Manifest, study: Study, hashes: dict[str, str], gains_solver: bool = False
) -> list[str]:
    """Those that make a solve obsolete."""
    old = before.study
    changes = [
        f"parameters.{name}" for name in sorted(old.parameters.keys() ^ study.parameters.keys())
    ]
    if gains_solver:
        return changes
    then, now = (each.model_dump(mode="json") for each in (old, study))
    changes += [
        f"{table}.{key}"
        for table, keys in (
            ("constants", then["constants"] | now["constants"]),
            ("solver", sorted(_GIVEN_TO_THE_SOLVER)),
        )
        for key in keys
        if then[table].get(key) != now[table].get(key)
    ]
    given = [each for s in (old, study) for each in (*s.solver_files(), *s.solver.links)]
    return changes + [
        file
        for file in before.input_hashes | hashes
        if before.input_hashes.get(file) != hashes.get(file)
        and any(PurePath(file).is_relative_to(each) for each in given)
    ]
