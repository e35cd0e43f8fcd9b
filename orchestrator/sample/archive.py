"""What is kept of a solve, as one zip file, so that it can be read again."""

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


@dataclass(frozen=True)
class Note:
    """What the files themselves do not tell."""

    solve: Mapping[str, Any]  # enough for a new record, should this solve's be damaged
    written: list[str] = field(default_factory=list)  # all that the solver left
    stale: list[str] = field(default_factory=list)
    returned: Mapping[str, Any] = field(default_factory=dict)
    linked: Mapping[str, int] = field(default_factory=dict)  # files left out, by their checksums


def files_to_keep(files: SolverFiles, keep: Collection[str]) -> list[str]:
    """Those that readings needed, and those that `solver.keep` names. A folder stands for all."""
    tops = {*files.needed, *(files.name_of(p) for each in keep for p in files.matches(each))}
    names = set()
    for top in tops:
        inside = files_in(files.root / top) if (files.root / top).is_dir() else [""]
        names |= {os.path.normpath(Path(top, each)) for each in inside}
    within = (name for name in names if not name.startswith(("../", PREFIX)))
    return sorted(name for name in within if (files.root / name).is_file())


def pack_files(
    stage: Stage,
    archive: Path,
    files: SolverFiles,
    names: Collection[str],
    solve: Mapping[str, Any],
    links: Collection[Path] = (),
) -> None:
    """What lies behind the study's `links` is large and shared, so it is left out."""
    intact = [link for link in links if (files.root / link).is_symlink()]
    behind = [name for name in names if any(map(Path(name).is_relative_to, intact))]
    linked = {name: _checksum(files.root / name) for name in behind}
    note = Note(solve, files_in(files.root), sorted(files.stale), linked=linked)
    names = [name for name in names if name not in linked]
    with (
        stage.writing(archive) as file,
        zipfile.ZipFile(file, "w", strict_timestamps=False) as pack,
    ):
        for name in filter(_can_be_named, names):
            pack.write(files.root / name, name, _compression(files.root / name), compresslevel=1)
        pack.writestr(_NOTE, json.dumps(asdict(note)), zipfile.ZIP_DEFLATED)


def pack_returned(stage: Stage, archive: Path, results: Mapping[str, Variable]) -> None:
    with stage.writing(archive) as file, zipfile.ZipFile(file, "w") as pack:

        def stored(variable: Variable) -> dict[str, Any]:
            member = f"{_ARRAYS}/{len(pack.namelist())}.npy"
            with pack.open(member, "w", force_zip64=True) as array:
                np.save(array, variable.values, allow_pickle=False)
            axes = {label: stored(each) for label, each in variable.coordinates.items()}
            labels = {"dims": variable.dims, "units": variable.units, "axes": axes}
            return {"member": member, "masked": variable.masked, **labels}

        returned = {name: stored(each) for name, each in results.items()}
        pack.writestr(_NOTE, json.dumps(asdict(Note({}, returned=returned))))


def packed_names(archive: Path) -> list[str]:
    try:
        with zipfile.ZipFile(archive) as pack:
            return [name for name in pack.namelist() if not name.startswith(PREFIX)]
    except (FileNotFoundError, zipfile.BadZipFile):
        return []


def unpacked_size(archive: Path) -> int:
    try:
        with zipfile.ZipFile(archive) as pack:
            return sum(each.file_size for each in pack.infolist())
    except (FileNotFoundError, zipfile.BadZipFile):
        return 0


def unpack(archive: Path, into: Path) -> Note | None:
    """None if it is not there, or damaged."""
    try:
        with zipfile.ZipFile(archive) as pack:
            pack.extractall(into)
            return Note(**json.loads(pack.read(_NOTE)))
    except (FileNotFoundError, zipfile.BadZipFile, zlib.error, EOFError, KeyError):
        return None


def absent_files(note: Note, unpacked: Path) -> list[str]:
    """Those that were not kept, and linked ones that are no longer what the solver was given."""
    changed = [name for name, then in note.linked.items() if _checksum(unpacked / name) != then]
    return [name for name in note.written if not (unpacked / name).exists()] + changed


def returned_values(note: Note, unpacked: Path) -> Iterator[tuple[str, Variable]]:
    def loaded(table: Mapping[str, Any]) -> Variable:
        axes = {label: loaded(each) for label, each in table["axes"].items()}
        values = np.load(unpacked / table["member"])
        return Variable(values, tuple(table["dims"]), table["units"], axes, masked=table["masked"])

    return ((name, loaded(table)) for name, table in note.returned.items())


def _checksum(file: Path) -> int:
    """Negative for a file that is gone."""
    checksum = 0
    try:
        with file.open("rb") as content:
            while block := content.read(2**20):
                checksum = zlib.crc32(block, checksum)
    except FileNotFoundError:
        return -1
    return checksum


def _can_be_named(name: str) -> bool:
    """A zip file's names are Unicode."""
    return name == name.encode(errors="replace").decode()


def _compression(file: Path) -> int:
    """Text shrinks to a third. Binary fields hardly do, and would only cost time."""
    with file.open("rb") as content:
        head = content.read(_PROBE_BYTES)
    return (
        zipfile.ZIP_DEFLATED
        if len(zlib.compress(head, 1)) < 0.7 * len(head)
        else zipfile.ZIP_STORED
    )
