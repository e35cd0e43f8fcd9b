"""The note in a sample's folder that says whether its solver has finished."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from orchestrator.campaign import format1
from orchestrator.campaign.fs.damage import PARSE_ERRORS, warn_of_damage
from orchestrator.campaign.fs.retry import is_outage, is_there, retry_on_io_error

PREFIX = ".colloc-"  # every file that colloc itself puts into a sample's folder starts with this
_RUNNING, _FINISHED = f"{PREFIX}running", f"{PREFIX}finished"


@dataclass(frozen=True)
class Marker:
    log_start: int  # earlier attempts wrote the log up to this byte
    attempt: int = 0
    before: Mapping[str, int] = field(default_factory=dict)  # the files' times at the start


def mark_running(work: Path, log_start: int, attempt: int) -> None:
    before = {name: (work / name).lstat().st_mtime_ns for name in files_in(work)}
    (work / _RUNNING).write_text(json.dumps(asdict(Marker(log_start, attempt, before))))


@retry_on_io_error
def mark_finished(work: Path) -> None:
    """Renaming needs no free space, so even on a full disk a finished solve is remembered."""
    # A rename may have succeeded although an outage made it report an error.
    if is_there(work / _RUNNING) or not is_there(work / _FINISHED):
        (work / _RUNNING).rename(work / _FINISHED)


@retry_on_io_error
def read_marker(work: Path) -> Marker | None:
    """Return None unless the solver has finished in this folder."""
    try:
        return Marker(**format1.marker_table(json.loads((work / _FINISHED).read_bytes())))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except PARSE_ERRORS:
        advice = "Nothing else shows that the solver finished there, so that folder is not read."
        warn_of_damage(work / _FINISHED, advice)
        return None


def files_in(top: Path) -> list[str]:
    """Return the relative path of every file and link below `top`, except colloc's own."""
    found = []
    for folder, folders, files in os.walk(top, onerror=_raise_if_outage):
        links = [name for name in folders if Path(folder, name).is_symlink()]
        inside = Path(folder).relative_to(top)
        found += [str(inside / name) for name in (*files, *links) if not name.startswith(PREFIX)]
    return sorted(found)


def _raise_if_outage(error: OSError) -> None:
    """`os.walk` silently skips a folder that it cannot list, whose files would then not be kept."""
    if is_outage(error):
        raise error
