"""Removing a sample's folder. Users may have saved their own work in one that has stayed."""

import contextlib
import logging
import secrets
import shutil
from pathlib import Path

from orchestrator.campaign.attempts.markers import PREFIX, files_in

log = logging.getLogger(__name__)
_FAILED = f"{PREFIX}failed"


def remove_folder(work: Path) -> None:
    """The marker goes first: a folder that is half removed must not pass for a whole solve."""
    for marker in work.glob(f"{PREFIX}*"):
        marker.unlink(missing_ok=True)
    shutil.rmtree(work, ignore_errors=True)


def remove_if_untouched(work: Path, solved_at: float) -> int:
    """Remove a folder unless it was changed after its solve, and return the bytes freed."""
    if not work.is_dir():
        return 0
    if _last_change(work) > solved_at:
        log.info("%s was changed after its solve, so it is not removed.", work)
        return 0
    size = sum((work / name).lstat().st_size for name in files_in(work))
    remove_folder(work)
    return size


def note_failure_time(work: Path) -> None:
    """Let `clear_for_new_solve` tell what a failed solver wrote from what was added later."""
    with contextlib.suppress(OSError):  # there may be no folder, or no space
        (work / _FAILED).touch()
        (work / _FAILED).touch()  # creating the file changed the folder, and this is no earlier


def clear_for_new_solve(work: Path, solved_at: float | None) -> None:
    """Remove the folder of an earlier solve, or rename it if it was changed after that solve."""
    ends = [solved_at] if solved_at else []
    with contextlib.suppress(FileNotFoundError):
        ends.append((work / _FAILED).stat().st_mtime)
    if ends and _last_change(work) > max(ends):
        aside = work.rename(work.with_name(f"{work.name}-before-{secrets.token_hex(2)}"))
        log.warning("%s was changed after its solve, so it is kept as %s", work, aside)
    else:
        remove_folder(work)


def _last_change(work: Path) -> float:
    """Files that are extracted or moved keep their old times, but their folder gets a new one."""
    paths = {work / part for name in files_in(work) for part in (Path(name), *Path(name).parents)}
    return max((path.lstat().st_mtime for path in paths), default=0.0)
