"""The kept files of a solve, as one zip file, from which outputs can be read again."""

import json
import os
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.attempts.markers import PREFIX, files_in
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.variable import Variable

_NOTE, _ARRAYS = f"{PREFIX}note.json", f"{PREFIX}returned"
_PROBE_BYTES = 2**16
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError)


@dataclass(frozen=True)
class Note:
    """What a later reading needs to know besides the files themselves."""

    solve: Mapping[str, Any]  # enough to write a new record if the solve's record is damaged
    written: list[str] = field(default_factory=list)  # every file that the solver left, kept or not
    stale: list[str] = field(default_factory=list)  # the files that the solver did not write
    returned: Mapping[str, Any] = field(default_factory=dict)
    linked: Mapping[str, int] = field(default_factory=dict)  # checksums of the files behind links


def files_to_keep(files: SolverFiles, keep: Collection[str]) -> list[str]:
    """Return the files that readings needed or `solver.keep` names, with folders expanded."""
    tops = {*files.needed, *(files.name_of(path) for name in keep for path in files.matches(name))}
    names = set()
    for top in tops:
        inside = files_in(files.root / top) if (files.root / top).is_dir() else [""]
        names |= {os.path.normpath(Path(top, name)) for name in inside}
    within = (name for name in names if not name.startswith(("../", PREFIX)))
    return sorted(name for name in within if (files.root / name).is_file())


def archive_files(
    stage: Stage,
    archive: Path,
    files: SolverFiles,
    names: Collection[str],
    solve: Mapping[str, Any],
    links: Collection[Path] = (),
) -> None:
    """The files behind the study's `links` are large and shared, so they are left out."""
    intact = [link for link in links if (files.root / link).is_symlink()]
    behind = [name for name in names if any(map(Path(name).is_relative_to, intact))]
    linked = {name: _checksum(files.root / name) for name in behind}
    note = Note(solve, files_in(files.root), sorted(files.stale), linked=linked)
    names = [name for name in names if name not in linked]
    with (
        stage.writing(archive) as file,
        zipfile.ZipFile(file, "w", strict_timestamps=False) as zipped,
    ):
        for name in filter(_can_be_named, names):
            zipped.write(files.root / name, name, _compression(files.root / name), compresslevel=1)
        zipped.writestr(_NOTE, json.dumps(asdict(note)), zipfile.ZIP_DEFLATED)


def archive_returned(stage: Stage, archive: Path, results: Mapping[str, Variable]) -> None:
    with stage.writing(archive) as file, zipfile.ZipFile(file, "w") as zipped:

        def stored(variable: Variable) -> dict[str, Any]:
            member = f"{_ARRAYS}/{len(zipped.namelist())}.npy"
            with zipped.open(member, "w", force_zip64=True) as array:
                np.save(array, variable.values, allow_pickle=False)
            axes = {label: stored(axis) for label, axis in variable.coordinates.items()}
            labels = {"dims": variable.dims, "units": variable.units, "axes": axes}
            return {"member": member, "masked": variable.masked, **labels}

        returned = {name: stored(result) for name, result in results.items()}
        zipped.writestr(_NOTE, json.dumps(asdict(Note({}, returned=returned))))


def archived_names(archive: Path) -> list[str]:
    try:
        with zipfile.ZipFile(archive) as zipped:
            return [name for name in zipped.namelist() if not name.startswith(PREFIX)]
    except (FileNotFoundError, zipfile.BadZipFile):
        return []


def extracted_size(archive: Path) -> int:
    try:
        with zipfile.ZipFile(archive) as zipped:
            return sum(member.file_size for member in zipped.infolist())
    except (FileNotFoundError, zipfile.BadZipFile):
        return 0


def extract(archive: Path, into: Path) -> Note | None:
    """Return None if the archive is missing or damaged."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            zipped.extractall(into)
            return Note(**json.loads(zipped.read(_NOTE)))
    except (FileNotFoundError, *_DAMAGE):
        return None


def is_damaged(archive: Path) -> bool:
    try:
        with zipfile.ZipFile(archive) as zipped:
            return zipped.testzip() is not None
    except FileNotFoundError:
        return False
    except _DAMAGE:
        return True


def absent_files(note: Note, extracted: Path) -> list[str]:
    """Return the files that were not kept, and the linked files that have changed since."""
    changed = [name for name, then in note.linked.items() if _checksum(extracted / name) != then]
    return [name for name in note.written if not (extracted / name).exists()] + changed


def returned_values(note: Note, extracted: Path) -> Iterator[tuple[str, Variable]]:
    def loaded(table: Mapping[str, Any]) -> Variable:
        axes = {label: loaded(axis) for label, axis in table["axes"].items()}
        values = np.load(extracted / table["member"])
        return Variable(values, tuple(table["dims"]), table["units"], axes, masked=table["masked"])

    return ((name, loaded(table)) for name, table in note.returned.items())


def _checksum(file: Path) -> int:
    """Return -1 for a file that is gone."""
    checksum = 0
    try:
        with file.open("rb") as content:
            while block := content.read(2**20):
                checksum = zlib.crc32(block, checksum)
    except FileNotFoundError:
        return -1
    return checksum


def _can_be_named(name: str) -> bool:
    """Names in a zip file are Unicode, but a file's name may hold any bytes."""
    return name == name.encode(errors="replace").decode()


def _compression(file: Path) -> int:
    """Text shrinks to a third. Binary fields hardly shrink, so compressing them only costs time."""
    with file.open("rb") as content:
        head = content.read(_PROBE_BYTES)
    return (
        zipfile.ZIP_DEFLATED
        if len(zlib.compress(head, 1)) < 0.7 * len(head)
        else zipfile.ZIP_STORED
    )
