"""Telling a campaign's folder from a user's, before anything is written into it."""

import re

from orchestrator.campaign.fs.atomic import make_directory
from orchestrator.campaign.fs.paths import Folder, entries, numbered, spare_copy
from orchestrator.campaign.manifest import read_manifest
from orchestrator.common.errors import InputError

# The files that a killed lock or atomic write leaves behind.
_TEMPORARY = re.compile(r"\.lock-[0-9a-f]{12}|\..+\.[0-9a-f]{8}")


def claim(folder: Folder) -> None:
    """Make the folder. If it exists, it must be empty or a campaign, which may be incomplete."""
    if folder.manifest.exists():
        read_manifest(folder)  # the user may have another file of that name
    elif not (_is_empty_or_half_made(folder) or has_lost_manifest(folder)):
        raise InputError(f"{folder.root} is neither empty nor a campaign: choose another --out")
    make_directory(folder.staging)


def has_lost_manifest(folder: Folder) -> bool:
    """True for a campaign that has begun to solve, but has no `campaign.json` any more."""
    if folder.manifest.exists() or not (folder.points.is_file() and folder.inputs.is_dir()):
        return False
    return bool(numbered(folder.records, ".json") or numbered(folder.ledgers, ".json"))


def _is_empty_or_half_made(folder: Folder) -> bool:
    """Every release makes a campaign in the same order, so a kill leaves one of a few states.

    First comes `staging/`, and then the lock and a detached driver's log. The folders for records,
    ledgers and logs follow. Only when all of these exist are the inputs and the points written.
    """
    present = {folder.root / name for name in entries(folder.root)}
    if not present:
        return True
    skeleton = {folder.staging, folder.records, folder.ledgers, folder.logs}
    allowed = {*skeleton, folder.lock}
    if skeleton <= present:
        allowed |= {folder.inputs, folder.measured, folder.modes, folder.points, folder.hash_cache}
        allowed |= {spare_copy(folder.points), spare_copy(folder.manifest)}
    return (
        folder.staging in present
        and all(path in allowed or _TEMPORARY.fullmatch(path.name) for path in present)
        and all(path.is_dir() for path in skeleton & present)
        and not any(map(entries, (folder.staging, folder.records, folder.ledgers)))
        and set(entries(folder.logs)) <= {folder.driver_log.name}
    )
