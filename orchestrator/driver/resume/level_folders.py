"""Bringing the folders of a campaign's levels in line with its study.

Each level is a campaign of its own, so the same code submits, retries, reads and resumes its
samples. A level never refuses a change of its inputs. Its solves are set aside instead, and they
count again if the change is undone.
"""

import logging

import numpy as np

from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.create import create_campaign, needs_whole_fields
from orchestrator.campaign.fs.atomic import sync_path
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.collocation.method import ADAPTIVE
from orchestrator.collocation.parameters.distributions import Discrete, Distribution, Value
from orchestrator.common.errors import InputError
from orchestrator.common.wording import listed
from orchestrator.driver.resume.changes import obsoleting_changes
from orchestrator.driver.resume.linked_files import with_linked_files
from orchestrator.driver.resume.lost_manifest import restore_manifest
from orchestrator.driver.resume.reconcile import continue_campaign
from orchestrator.study.level_keys import Level
from orchestrator.study.levels import level_study
from orchestrator.study.points import study_points
from orchestrator.study.profile import Reducer
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


def reconcile_levels(
    folder: Folder, manifest: Manifest, retry_failed: bool = False
) -> dict[str, Manifest]:
    """Return the manifest of each level, by name. The caller holds the campaign's lock.

    A new grid level has no points yet: the driver adds those of solved samples. A level that has
    left the study stays on disk as it is.
    """
    levels = manifest.study.levels.items()
    if levels and not manifest.study.solver.can_solve:
        raise InputError(
            "[coarse] and [[grids]] need new solves, but the study has no solver. Add [solver], or "
            "remove them."
        )
    return {name: _reconcile(folder, manifest, level, retry_failed) for name, level in levels}


def _reconcile(campaign: Folder, own: Manifest, level: Level, retry_failed: bool) -> Manifest:
    folder, study = campaign.level(level.name), level_study(own.study, level)
    profile = own.profile.model_copy(update={"reducer": Reducer()})  # a level has no statistics
    hashes = own.input_hashes
    restore_manifest(folder, study, profile, level)
    if folder.manifest.exists() and (changes := _changes(folder, study, hashes)):
        _set_aside(folder, level, changes)
    if not folder.root.exists():
        _take_back(campaign, level, study, hashes)
    if not folder.manifest.exists():
        points = study_points(study) if level.is_coarse else np.empty((0, len(study.parameters)))
        return create_campaign(folder, study, profile, points, level=level)
    before, hashes = with_linked_files(folder, read_manifest(folder), hashes)
    if own.study.method.points == ADAPTIVE:  # any pool of points will do, so the stored one stays
        study = study.model_copy(update={"method": before.study.method})
    update = {"study": study, "profile": profile, "input_hashes": hashes}
    wanted = before.model_copy(update=update | {"sketches_only": not needs_whole_fields(level)})
    return continue_campaign(folder, before, wanted, retry_failed)


def _changes(folder: Folder, study: Study, hashes: dict[str, str]) -> list[str]:
    before, hashes = with_linked_files(folder, read_manifest(folder), hashes)
    return obsoleting_changes(before, study, hashes) or _changed_columns(before.study, study)


def _changed_columns(old: Study, new: Study) -> list[str]:
    """Return why the level's points would now stand for other values.

    That can only happen if the study's own campaign has started over. A point holds a text as its
    place in the list of `values`.
    """
    if list(old.parameters) != list(new.parameters):
        return ["the order of the parameters"]
    changes = []
    for name, parameter in new.parameters.items():
        before, after = _texts(old.parameters[name]), _texts(parameter)
        if bool(before) != bool(after) or before != after[: len(before)]:
            changes.append(f"parameters.{name}.values")
    return changes


def _texts(parameter: Distribution) -> tuple[Value, ...]:
    return parameter.values if isinstance(parameter, Discrete) and parameter.is_text else ()


def _set_aside(folder: Folder, level: Level, changes: list[str]) -> None:
    if open_attempts(folder):
        raise InputError(
            f"the {level.samples_phrase} may still have jobs, and their inputs have changed "
            f"({listed(changes)}). Undo the change, or run `colloc cancel` first."
        )
    former = folder.root.rename(f"{folder.root}-{read_manifest(folder).id}")
    sync_path(former.parent)
    log.warning(
        "The %s were solved with other inputs (%s). They now lie in %s, and count again if the "
        "change is undone.",
        level.samples_phrase,
        listed(changes),
        former,
    )


def _take_back(campaign: Folder, level: Level, study: Study, hashes: dict[str, str]) -> None:
    for former in campaign.level_folders():
        if former.root.name.startswith(f"{level.name}-") and not _changes(former, study, hashes):
            former.root.rename(campaign.level(level.name).root)
            sync_path(campaign.root)
            log.info("The earlier %s in %s count again.", level.samples_phrase, former.root)
            return
