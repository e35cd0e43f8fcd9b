"""VTK's own files, and those that list them: by time (`.pvd`, `.series`) or as blocks (`.vtm`).

The lists are read here, so that only the files of the wanted time and part are opened and kept.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from orchestrator.readers.files import head_of
from orchestrator.readers.formats.blocks import Block, Content, read_blocks
from orchestrator.readers.formats.vtk import composites
from orchestrator.readers.formats.vtk.datasets import content_of
from orchestrator.readers.formats.vtk.hdf import HDF5_MARK, vtkhdf_blocks, vtkhdf_times
from orchestrator.readers.formats.vtk.opening import load_dataset, xml_kind, xml_reader
from orchestrator.readers.request import Request
from orchestrator.readers.text import parse_number, read_text
from orchestrator.readers.transforms.series import current_steps
from orchestrator.readers.variable import NoResultError, Variable

_TREES = ("vtkMultiBlockDataSet", "vtkPartitionedDataSet", "vtkPartitionedDataSetCollection")
_LEGACY_TIME = re.compile(rb"\n(?:TimeValue|TIME) 1 1 (float|double)\r?\n")
_DEEPEST = 8  # lists within lists


class _Entry(NamedTuple):
    file: str
    path: tuple[str, ...] = ()
    time: float | None = None


def read(request: Request) -> Variable:
    return read_blocks(request, _blocks(request))


def times(request: Request) -> list[float]:
    head = head_of(request.path)
    if head.startswith(HDF5_MARK):
        return vtkhdf_times(request)
    if (entries := _entries(request.path, head)) is not None:
        return sorted({entry.time for entry in entries if entry.time is not None})
    if kind := xml_kind(head):
        reader = xml_reader(kind)
        reader.SetFileName(str(request.path))
        return composites.stated_times(reader) if b"TimeValue" in head else []
    return _legacy_times(head)


def _blocks(request: Request, depth: int = 0) -> list[Block]:
    head = head_of(request.path)
    if head.startswith(HDF5_MARK):
        return vtkhdf_blocks(request)
    if (entries := _entries(request.path, head)) is None:
        is_piece = depth > 0
        return [Block((), lambda: content_of(load_dataset(request, is_piece), is_piece))]
    if depth > _DEEPEST:
        raise ValueError("it lists itself")
    if not entries:
        raise NoResultError("it lists no files")
    listed = [entry.time for entry in entries if entry.time is not None]
    time = max(listed, default=None) if request.time is None else request.time
    return [
        block
        for entry in entries
        if entry.time in (None, time)
        for block in _listed(request, entry, depth + 1)
    ]


def _listed(request: Request, entry: _Entry, depth: int) -> Iterator[Block]:
    path = request.path.parent / entry.file.replace("\\", "/")

    def listed_file() -> Request:
        if not request.need(path).is_file():
            raise NoResultError(f"it lists {entry.file}, which the solver did not write")
        return replace(request, path=path, time=None)

    def load() -> Content:
        inner = listed_file()
        try:
            return _blocks(inner, depth)[0].content
        except ValueError as error:
            error.args = (f"{entry.file}: {error}",)
            raise

    if re.fullmatch(r"\.p?vt[kirsup]", path.suffix.lower()):
        yield Block(entry.path, load)
    else:
        yield from (
            replace(block, path=(*entry.path, *block.path))
            for block in _blocks(listed_file(), depth)
        )


def _entries(path: Path, head: bytes) -> list[_Entry] | None:
    """Return the files that this one lists, or None if it is not a list."""
    if b'"file-series-version"' in head:
        try:
            files = json.loads(read_text(path))["files"]
            return _current_entries(
                [_Entry(str(f["name"]), (), _time(str(f["time"]))) for f in files]
            )
        except (json.JSONDecodeError, LookupError, TypeError):
            raise ValueError(
                "it is cut short, or does not give each file a name and a time"
            ) from None
    kind = xml_kind(head)
    if kind != "Collection" and kind not in _TREES:
        return None
    try:
        # The text is already decoded, so its declaration of an encoding has to go.
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path)))
    except ElementTree.ParseError as error:
        raise ValueError(f"it is cut short or not XML: {error}") from None
    if kind == "Collection":
        return _steps(root)
    stamp = root.findtext("FieldData/DataArray[@Name='TimeValue'][@format='ascii']")
    time = _time(stamp) if stamp else None
    return [entry._replace(time=time) for top in root.iterfind(kind) for entry in _tree(top, ())]


def _steps(root: ElementTree.Element) -> list[_Entry]:
    by_part: dict[object, list[_Entry]] = {}
    for element in root.iter("DataSet"):
        time = _time(element.get("timestep", "")) if element.get("timestep") else None
        path = tuple(
            filter(None, (element.get("group"), element.get("name") or element.get("part")))
        )
        key = (path, element.get("part"), time is None)
        by_part.setdefault(key, []).append(_Entry(element.get("file", ""), path, time))
    return [entry for entries in by_part.values() for entry in _current_entries(entries)]


def _current_entries(entries: list[_Entry]) -> list[_Entry]:
    """Leave out the entries that a restart has replaced."""
    listed = [entry.time for entry in entries if entry.time is not None]
    if not entries or len(listed) < len(entries):
        return entries
    distinct = list(dict.fromkeys(entries))
    if min(Counter(entry.time for entry in distinct).values()) > 1:
        return distinct  # every time has several files, so those are the parts of one step
    return [entries[row] for row in current_steps(listed)]


def _tree(element: ElementTree.Element, path: tuple[str, ...]) -> Iterator[_Entry]:
    for index, child in enumerate(element):
        is_piece = element.tag in ("Piece", "Partitions", "vtkPartitionedDataSet")
        own = path if is_piece else (*path, child.get("name") or f"Block{index}")
        if file := child.get("file"):
            yield _Entry(file, own)
        yield from _tree(child, own)


def _time(written: str) -> float:
    time = parse_number(written)
    if time is None or not np.isfinite(time):
        raise ValueError(f"it lists the time {written!r:.40}, which is not a number")
    return composites.as_written(time)


def _legacy_times(head: bytes) -> list[float]:
    if not (match := _LEGACY_TIME.search(head)):
        return []
    rest = head[match.end() :]
    if re.search(rb"\n\s*ASCII\s", head[:1024], re.IGNORECASE):
        return [_time(b"".join(rest.split(maxsplit=1)[:1]).decode(errors="replace"))]
    stored = np.frombuffer(rest[:8].ljust(8), ">f4" if match[1] == b"float" else ">f8")
    return [composites.as_written(float(stored[0]))]
