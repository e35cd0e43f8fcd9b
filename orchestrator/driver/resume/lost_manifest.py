"""Going on with a campaign whose `campaign.json` is gone, so that its solves are not lost."""

import logging

import numpy as np

from orchestrator.campaign import format1
from orchestrator.campaign.claim import has_lost_manifest
from orchestrator.campaign.create import new_manifest
from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.paths import Folder, spare_copy
from orchestrator.campaign.input_copies import altered_copies, is_among
from orchestrator.campaign.manifest import read_points, write_manifest
from orchestrator.common.errors import InputError
from orchestrator.common.wording import listed
from orchestrator.study.level_keys import Level
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


def restore_manifest(
    folder: Folder, study: Study, profile: Profile, level: Level | None = None
) -> None:
    """Write the manifest again, if it is lost. The caller holds the lock."""
    if not has_lost_manifest(folder):
        return
    if (spare := spare_copy(folder.manifest)).exists():
        write_atomically(folder.manifest, spare.read_bytes())
        log.warning("Warning: %s was missing, and is restored from %s.", folder.manifest, spare)
        return
    # Releases before 1.2 kept no spare copy. Only the points and the inputs can be compared.
    manifest = new_manifest(folder, study, profile, level).model_copy(update={"is_migrated": True})
    altered = altered_copies(folder, manifest)
    differences = [name for name in altered if is_among(name, study.solver_files())]
    if not _has_points_of(folder, study):
        differences.append("the points")
    if differences:
        raise InputError(
            f"{folder.manifest} is missing, and the campaign differs from this study in "
            f"{listed(differences)}. Restore the file from a backup, run the study that the "
            "campaign was solved with, or start a new campaign with --out."
        )
    if format1.is_whole_campaign(folder):
        origin = format1.describe(folder, study, manifest.key_of, manifest.view)
        manifest = manifest.model_copy(update={"format_1": origin})
    write_manifest(folder, manifest)
    log.warning(
        "Warning: %s was missing, and is written again from the study. The points and the input "
        "files are the same. If the commands or the constants have changed since the first solve, "
        "start a new campaign with --out.",
        folder.manifest,
    )


def _has_points_of(folder: Folder, study: Study) -> bool:
    stored = read_points(folder)
    wanted = study_points(study)[: len(stored)]
    return stored.shape == wanted.shape and np.allclose(stored, wanted, rtol=1e-9, atol=0)
