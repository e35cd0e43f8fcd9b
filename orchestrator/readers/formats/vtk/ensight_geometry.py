"""Checking that a binary EnSight geometry is complete. VTK reads random counts past its end."""

import os
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

_LINE_BYTES, _NUMBER_BYTES = 80, 4
_ELEMENT = re.compile(r"(?:g_)?(?:(point)|[a-z]+(\d+)|(nsided)|(nfaced))")


def is_cut_binary(path: Path) -> bool:
    """Only unstructured parts in the "C Binary" format are checked. Others count as complete."""
    with path.open("rb") as file:
        if file.read(_LINE_BYTES)[:8].lower() != b"c binary":
            return False
        try:
            _Geometry(file).skip_to_the_end()
        except EOFError:
            return True
    return False


class _Geometry:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size, self._integer = file, os.fstat(file.fileno()).st_size, "<u4"

    def skip_to_the_end(self) -> None:
        *_, nodes, elements = (self._line() for _ in range(4))
        if not nodes.startswith("node id"):  # the file has several times
            return
        has_node_ids, has_element_ids = (e.endswith(("given", "ignore")) for e in (nodes, elements))
        while self._file.tell() < self._size:
            keyword = self._line()
            if keyword == "extents":
                self._skip(6)
            elif keyword == "part":
                if self._sum(1) >= 2**16:  # too large for a part's number: swap the bytes
                    self._integer = ">u4"
                self._line()
            elif keyword == "coordinates":
                self._skip(self._sum(1) * (3 + has_node_ids))
            elif element := _ELEMENT.fullmatch(keyword):
                point, corners, polygon, polyhedron = element.groups()
                count = self._sum(1)
                self._skip(count * has_element_ids)
                for _ in range(2 if polyhedron else 1 if polygon else 0):
                    count = self._sum(count)
                self._skip(count * (1 if point else int(corners or 1)))
            else:
                return

    def _line(self) -> str:
        return self._read(_LINE_BYTES).partition(b"\0")[0].decode("latin-1").strip().lower()

    def _sum(self, count: int) -> int:
        return int(np.frombuffer(self._read(count * _NUMBER_BYTES), self._integer).sum())

    def _skip(self, count: int) -> None:
        if self._file.seek(count * _NUMBER_BYTES, os.SEEK_CUR) > self._size:
            raise EOFError

    def _read(self, size: int) -> bytes:
        if self._file.tell() + size > self._size:
            raise EOFError
        return self._file.read(size)
