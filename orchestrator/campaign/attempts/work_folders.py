"""Removing a sample's folder once its outputs are stored."""

import logging
import shutil
from pathlib import Path

from orchestrator.campaign.attempts.markers import PREFIX, files_in

log = logging.getLogger(__name__)


def remove_folder(work: Path) -> None:
    """The marker goes first: a folder that is half removed must not pass for a whole solve."""
    for marker in work.glob(f"{PREFIX}*"):
        marker.unlink(missing_ok=True)
    shutil.rmtree(work, ignore_errors=True)


def remove_if_untouched(work: Path, solved_at: float) -> int:
    """Remove a folder that has outlived its solve, and return the bytes that this frees.

    Users look into such a folder, and may save their own work there. Then it stays.
    """
    if not work.is_dir():
        return 0
    files = {name: (work / name).lstat() for name in files_in(work)}
    # Files that are unpacked or moved keep their old times, but their folder gets a new one.
    folders = {work / parent for name in files for parent in Path(name).parents}
    times = [status.st_mtime for status in (*files.values(), *map(Path.lstat, folders))]
    if max(times, default=0) > solved_at:
        log.info("%s was changed after its solve, so it is not removed.", work)
        return 0
    remove_folder(work)
    return sum(status.st_size for status in files.values())
