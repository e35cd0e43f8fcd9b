"""When a campaign of an older format becomes one of the current format.

A job of release 1.1.0 reads `campaign.json` again after its solve. If it then finds a newer format,
it stops without a record. So a campaign of format 2 keeps that file while such jobs may exist. If
the study changes in that time, the solver decides what happens:

- Commands leave their files, and a new job reads the changed outputs from them. The campaign is
  migrated at once, so that the old job does not delete these files.
- What a Python function returns exists only in the job's memory, so the old job must store it. The
  new manifest waits in the spare copy, where only this release looks for it.

Jobs of release 1.0.0 do not read the manifest again, so format 1 is migrated at once.
"""

from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import (
    FORMAT,
    Manifest,
    read_manifest,
    stored_format,
    write_manifest,
)


def update_manifest(folder: Folder, manifest: Manifest) -> None:
    """Replace the stored manifest. Only the holder of the lock may do this."""
    has_old_jobs = stored_format(folder) == 2 and bool(open_attempts(folder))
    if has_old_jobs and _essentials(manifest) == _essentials(read_manifest(folder)):
        return
    only_spare = has_old_jobs and manifest.study.solver.function is not None
    write_manifest(folder, manifest, only_spare=only_spare)


def migrate_when_safe(folder: Folder) -> None:
    """Finish a migration that had to wait for jobs, in the campaign and in its levels."""
    for campaign in (*folder.level_folders(), folder):
        if stored_format(campaign) < FORMAT:
            update_manifest(campaign, read_manifest(campaign))


def _essentials(manifest: Manifest) -> object:
    """Return all that jobs and refreshes go by. A resume without any edit changes none of it."""
    table = manifest.model_dump(
        exclude={"input_hashes": True, "hashes_follow_links": True, "study": {"origin"}}
    )
    return table, manifest.study.folder, manifest.view
