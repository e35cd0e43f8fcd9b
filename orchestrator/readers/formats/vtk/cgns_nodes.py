"""The tree of a CGNS file, without its arrays.

VTK's reader does not expose the tree. It also crashes on an ADF file that is cut short, or whose
linked file is missing.
"""

import mmap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import h5py

from orchestrator.readers.files import head_of
from orchestrator.readers.formats.vtk.hdf import HDF5_MARK, check_hdf5_size
from orchestrator.readers.request import Request

_ADF_MARK = b"ADF Database Version "
_BLOCK = 4096  # ADF gives a place as a block and an offset in it
_DEEPEST = 32
_CUT_SHORT = "it is cut short, or its ADF is damaged"


@dataclass(frozen=True)
class CgnsNode:
    name: str
    label: str
    children: Sequence["CgnsNode"] = ()
    text: str = ""  # only a GridLocation_t has one

    def having(self, label: str) -> list["CgnsNode"]:
        return [child for child in self.children if child.label == label]


def read_nodes(request: Request, depth: int = 0) -> CgnsNode:
    """Read the tree, and keep the files that it links to."""
    head = head_of(request.path)
    if head.startswith(HDF5_MARK):
        check_hdf5_size(request)
        with h5py.File(request.path, "r", locking=False) as file:
            return _from_hdf5("", file, 0)
    if head[4:].startswith(_ADF_MARK) and depth < _DEEPEST:
        with (
            request.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
        ):
            adf = _Adf(content)
            root = adf.root()
        for name in sorted(adf.linked):
            if not (path := request.need(request.path.parent / name)).is_file():
                raise ValueError(f"it links to {name}, which is missing")
            read_nodes(replace(request, path=path), depth + 1)
        return root
    raise ValueError("it is not a CGNS file")


def _from_hdf5(name: str, group: Any, depth: int) -> CgnsNode:
    group = group.get(" link", group)
    label = _text(bytes(group.attrs.get("label", b"")))
    names = [key for key in group if not key.startswith(" ") and depth < _DEEPEST]
    text = _text(group[" data"][()].tobytes()) if label == "GridLocation_t" else ""
    return CgnsNode(
        name, label, [_from_hdf5(child, group[child], depth + 1) for child in names], text
    )


class _Adf:
    """An ADF file. The numbers here are offsets in its file and node headers, which are fixed."""

    def __init__(self, content: mmap.mmap) -> None:
        self._content, self.linked = content, set[str]()
        self._is_old = content[25:26] == b"A"  # old files write their addresses in hexadecimal
        self._order: Literal["big", "little"] = "big" if content[100:101] == b"B" else "little"

    def root(self) -> CgnsNode:
        if self._content[182:186] != b"AdF5" or self._place(146) >= len(self._content):
            raise ValueError(_CUT_SHORT)
        return self._node(self._place(134), 0)

    def _node(self, start: int, depth: int) -> CgnsNode:
        header = self._content[start : start + 246]
        if not (header.startswith(b"NoDe") and header.endswith(b"TaiL")) or depth > _DEEPEST:
            raise ValueError(_CUT_SHORT)
        name, label, kind = (_text(header[at : at + 32]) for at in (4, 36, 96))
        text = self._data(start + 230) if kind == "LK" or label == "GridLocation_t" else ""
        if kind == "LK" and (file := text.rpartition(">")[0]):
            self.linked.add(file)
        entries = (self._place(start + 84) + 16 + 44 * n for n in range(int(header[68:76], 16)))
        children = [self._node(self._place(entry + 32), depth + 1) for entry in entries]
        return CgnsNode(name, label, children, text)

    def _data(self, at: int) -> str:
        chunk = self._place(at)
        return _text(self._content[chunk + 16 : self._place(chunk + 4)])

    def _place(self, at: int) -> int:
        pieces = self._content[at : at + 8], self._content[at + 8 : at + 12]
        block, offset = (
            int(piece, 16) if self._is_old else int.from_bytes(piece, self._order)
            for piece in pieces
        )
        return block * _BLOCK + offset


def _text(stored: bytes) -> str:
    return stored.partition(b"\0")[0].decode(errors="replace").strip()
