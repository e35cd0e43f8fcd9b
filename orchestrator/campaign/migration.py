"""When a campaign of an older format becomes one of the current format.

A job of release 1.1.0 reads the manifest again after its solve. If it then finds a newer format,
it stops without a record, and what a Python function returned is lost. So a campaign of format 2
keeps its manifest while such jobs may exist, unless its study has changed. Jobs of release 1.0.0
do not read the manifest again, so format 1 is migrated at once.
"""

import logging

from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import FORMAT, Manifest, read_manifest, write_manifest

log = logging.getLogger(__name__)


def update_manifest(folder: Folder, manifest: Manifest) -> None:
    """Replace the stored manifest. Only the holder of the lock may do this."""
    before = read_manifest(folder)
    if before.format == 2 and (jobs := open_attempts(folder)):
        if _essentials(manifest) == _essentials(before):
            return
        if before.study.solver.function:
            log.warning(
                "Warning: the study or the profile has changed while jobs of colloc 1.1 may be "
                "running. Those jobs cannot store their results, so up to %d samples are solved "
                "again.",
                len(jobs),
            )
    write_manifest(folder, manifest)


def migrate_when_safe(folder: Folder) -> None:
    """Finish a migration that had to wait for jobs, in the campaign and in its levels."""
    for campaign in (*folder.level_folders(), folder):
        manifest = read_manifest(campaign)
        if manifest.format < FORMAT:
            update_manifest(campaign, manifest)


def _essentials(manifest: Manifest) -> object:
    """Return all that jobs and refreshes go by. A resume without any edit changes none of it."""
    table = manifest.model_dump(
        exclude={"input_hashes": True, "hashes_follow_links": True, "study": {"origin"}}
    )
    return table, manifest.study.folder, manifest.view
