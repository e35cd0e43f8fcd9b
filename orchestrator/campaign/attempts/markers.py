"""The note in a sample's folder that tells whether its solver has finished."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from orchestrator.campaign.fs.retry import is_outage, is_there, retry_on_io_error

PREFIX = ".colloc-"  # of all that we put into a sample's folder
_RUNNING, _FINISHED = f"{PREFIX}running", f"{PREFIX}finished"


@dataclass(frozen=True)
class Marker:
    log_start: int  # earlier attempts wrote what comes before
    attempt: int = 0
    before: Mapping[str, int] = field(default_factory=dict)  # each file's time as the solver began


def mark_running(work: Path, log_start: int, attempt: int) -> None:
    before = {name: (work / name).lstat().st_mtime_ns for name in files_in(work)}
    (work / _RUNNING).write_text(json.dumps(asdict(Marker(log_start, attempt, before))))


@retry_on_io_error
def mark_finished(work: Path) -> None:
    """Renaming needs no free space, so even on a full disk a finished solve is remembered."""
    if is_there(work / _RUNNING) or not is_there(work / _FINISHED):  # else only its answer was lost
        (work / _RUNNING).rename(work / _FINISHED)


@retry_on_io_error
def read_marker(work: Path) -> Marker | None:
    """None unless the solver has finished in this folder."""
    try:
        content = json.loads((work / _FINISHED).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return (
        Marker(content) if isinstance(content, int) else Marker(**content)
    )  # format 1's: a number


def files_in(top: Path) -> list[str]:
    """Every file and link below `top` but our own, by its path from there."""
    found = []
    for folder, folders, files in os.walk(top, onerror=_unless_an_outage):
        links = [name for name in folders if Path(folder, name).is_symlink()]
        inside = Path(folder).relative_to(top)
        found += [str(inside / name) for name in (*files, *links) if not name.startswith(PREFIX)]
    return sorted(found)


def _unless_an_outage(error: OSError) -> None:
    """`os.walk` passes over what it cannot list, and those files would not be kept."""
    if is_outage(error):
        raise error
