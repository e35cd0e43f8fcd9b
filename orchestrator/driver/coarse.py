"""The coarse samples are a campaign of their own, in the folder of the one that they guide.

So they are submitted, packed, retried, read and resumed by the same code as any samples.
"""

import logging

from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.create import create_campaign, hash_inputs
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.common.errors import CollocError, InputError
from orchestrator.driver.resume.reconcile import obsoleting_changes
from orchestrator.status.status import read_status
from orchestrator.status.tables import failure_groups
from orchestrator.study.coarse import coarse_study
from orchestrator.study.points import study_points
from orchestrator.study.profile import Profile, Reducer
from orchestrator.study.study import Study

log = logging.getLogger(__name__)


def prepare_coarse(folder: Folder, manifest: Manifest) -> tuple[Study, Profile]:
    """Make `folder.coarse` a campaign whose solves suit the study. Returns what to run there."""
    study = coarse_study(manifest.study)
    profile = manifest.profile.model_copy(update={"reducer": Reducer()})  # it has no statistics
    is_reachable = study.origin is None or study.origin.file.exists()
    hashes = hash_inputs(study) if is_reachable else manifest.input_hashes

    def changes(campaign: Folder) -> list[str]:
        return obsoleting_changes(read_manifest(campaign), study, hashes)

    if folder.coarse.manifest.exists() and (changed := changes(folder.coarse)):
        _set_aside(folder.coarse, changed)
    if not folder.coarse.root.exists():
        for former in folder.coarse_campaigns():
            if not changes(former):
                former.root.rename(folder.coarse.root)
                break
    if not folder.coarse.manifest.exists():
        create_campaign(folder.coarse, study, profile, study_points(study), is_coarse=True)
    return study, profile


def require_results(coarse: Folder) -> None:
    """Else the samples would take their hours unguided, for what may be a typing error."""
    status = read_status(coarse)
    if not any(status.snapshot.readings.values()):
        why = "".join(f"\n{each.example}\n{each.log_tail}" for each in failure_groups(status)[:1])
        raise CollocError(f"no coarse sample gave a result. Mend [coarse] or remove it.{why}")


def _set_aside(coarse: Folder, changed: list[str]) -> None:
    if open_attempts(coarse):
        raise InputError(
            f"coarse samples may still have jobs, and {', '.join(changed)} has changed for them: "
            "undo the change, or run `colloc cancel` first"
        )
    former = coarse.root.rename(f"{coarse.root}-{read_manifest(coarse).id}")
    log.warning(
        "The coarse samples were solved with other inputs (%s). They now lie in %s, and count "
        "again if the change is undone.",
        ", ".join(changed),
        former,
    )
