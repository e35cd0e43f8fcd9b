"""Writing an export's files, and telling what each one holds."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from orchestrator.campaign.fs.atomic import Pieces, write_atomically

_START = 2**20  # bytes: enough to recognize a file, also a table with a very long header


class Written(NamedTuple):
    path: Path
    contents: str  # for example "U, p on a volume of 576 cells"


def write_beside(
    path: Path, pieces: Pieces, contents: str, is_own: Callable[[bytes], bool]
) -> Written:
    """Write a file that the user did not name.

    If a file of that name exists, `is_own` tells from its start whether an earlier export wrote
    it. Any other file is renamed, and not overwritten.
    """
    if path.exists() and not (path.is_file() and is_own(_start_of(path))):
        backup = path
        while backup.exists():
            backup = backup.with_name(f"{backup.name}.bak")
        path.rename(backup)
        contents += f". The file that had this name is now {backup.name}"
    write_atomically(path, pieces)
    return Written(path, contents)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START)
