"""The records of an `.frd` file: its nodes, its elements, and one dataset for each result.

The manual of CalculiX GraphiX describes the format. Its text has columns of fixed width.
"""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.readers.mesh.cell_types import vtk_type
from orchestrator.readers.mesh.unstructured import Cells, Indices, Rows
from orchestrator.readers.text import decode, encoding_of, parse_number
from orchestrator.readers.variable import NoResultError

# For each type of element: its shape, and where VTK's nodes are in the file's order.
_ELEMENTS: dict[int, tuple[str, Sequence[int]]] = {
    1: ("hexahedron", range(8)),
    2: ("wedge", range(6)),
    3: ("tetra", range(4)),
    4: ("hexahedron", [*range(12), *range(16, 20), *range(12, 16)]),
    5: ("wedge", [*range(9), *range(12, 15), *range(9, 12)]),
    6: ("tetra", range(10)),
    7: ("triangle", range(3)),
    8: ("triangle", range(6)),
    9: ("quad", range(4)),
    10: ("quad", range(8)),
    11: ("line", range(2)),
    12: ("line", range(3)),
}
_ID_WIDTHS = {0: 5, 1: 10}  # by the format flag of a text block
_FLOATS = {2: "<f4", 3: "<f8"}  # by the format flag of a binary block
_VALUE_WIDTH = 12
_HEAD = 200  # bytes that hold at least one line end
_ANALYSES = {2: "frequency", 4: "buckling"}  # the others step through time
_END_OF_TEXT = re.compile(rb"^ -3[^\n]*\n", re.MULTILINE)


@dataclass(frozen=True)
class NodeValues:
    """A row of numbers for each of some nodes. It is parsed only if it is used."""

    content: memoryview
    flag: int  # the format: 0 and 1 are text, 2 and 3 are binary
    count: int
    width: int

    def parse(self) -> tuple[Indices, NDArray[Any]]:
        """Return the nodes' numbers and their values."""
        if self.flag in _FLOATS:
            rows = np.frombuffer(self.content, _binary_row(self.flag, self.width))
            return rows["node"], rows["values"]
        # More than six values continue in further lines, which have spaces for the node's number.
        id_width = _ID_WIDTHS[self.flag]
        text = re.sub(rb"\n -2 {%d}" % id_width, b"", self.content).replace(b"\n", b"")
        row = np.dtype(
            [("key", "S3"), ("node", f"S{id_width}"), ("values", f"S{_VALUE_WIDTH}", (self.width,))]
        )
        if len(text) != self.count * row.itemsize:
            raise ValueError(
                f"a block does not have {self.count:,} rows of {self.width} numbers with "
                f"{_VALUE_WIDTH} characters each"
            )
        rows = np.frombuffer(text, row)
        return rows["node"].astype(np.int64), _numbers(rows["values"])


@dataclass(frozen=True)
class Dataset:
    """One result, such as the displacements, at one time or in one mode."""

    name: str
    components: tuple[str, ...]
    analysis: str | None  # "frequency" or "buckling" for a mode, and None for a time step
    increment: int  # all results of one time step or mode share this number
    value: float  # the time, the frequency or the buckling factor
    values: NodeValues


class FrdFile:
    def __init__(self, content: bytes) -> None:
        # A text file may have passed through an editor. Checking for that is faster than decoding.
        is_edited = not content.startswith(b" ") or b"\r" in content[:_HEAD] or b" \n -1" in content
        if is_edited and (b"\0" not in content or encoding_of(content).startswith("utf-16")):
            content = re.sub(rb" +\n", b"\n", decode(content).encode("latin-1", "replace"))
        if not content[:_HEAD].lstrip().startswith(b"1C"):
            raise ValueError("it is not a CalculiX result file: it does not begin with 1C")
        if not content[-_HEAD:].rstrip().endswith(b" 9999"):
            raise NoResultError("it is cut short: CalculiX ends a complete file with 9999")
        self._content, self._position = content, 0
        self.datasets: list[Dataset] = []
        nodes, elements = [], []
        while (line := self._line())[:5] != " 9999":
            if line.startswith("    2C"):
                nodes.append(self._node_values(line, 3))
            elif line.startswith("    3C"):
                elements.append(self._elements(line))
            elif line.startswith("  100C"):
                self.datasets.append(self._dataset(line))
        if len(nodes) != 1 or len(elements) != 1:
            raise ValueError("it does not hold exactly one block of nodes and one of elements")
        self._node_ids, points = nodes[0].parse()
        self._order = np.argsort(self._node_ids)
        self.points = points.astype(float)
        types, corners = elements[0]
        self.cells = Cells(types, Rows(self._indices(corners.values), corners.offsets))

    def on_all_nodes(self, dataset: Dataset) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Return a row for every node, and which nodes have no result."""
        ids, values = dataset.values.parse()
        rows = self._indices(ids)
        whole = np.zeros((len(self.points), values.shape[1]), values.dtype)
        whole[rows] = values
        is_missing = np.ones(len(self.points), bool)
        is_missing[rows] = False
        return whole, is_missing

    def _indices(self, ids: Indices) -> Indices:
        places = np.searchsorted(self._node_ids, ids, sorter=self._order)
        indices = self._order[np.minimum(places, len(self._order) - 1)]
        if not np.array_equal(self._node_ids[indices], ids):
            raise ValueError("it uses a node that is not in its list of nodes")
        return indices

    def _dataset(self, header: str) -> Dataset:
        name_line = self._line()
        listed = [self._line() for _ in range(int(name_line[13:18]))]
        # A component with the flag 1, such as ALL, is not stored. A viewer is meant to compute it.
        components = tuple(line[5:13].strip() for line in listed if line[33:38].strip() != "1")
        return Dataset(
            name_line[5:13].strip(),
            components,
            _ANALYSES.get(int(header[56:58])),
            int(header[58:63]),
            float(header[12:24]),
            self._node_values(header, len(components)),
        )

    def _node_values(self, header: str, width: int) -> NodeValues:
        count, flag = int(header[24:36]), int(header[73:75])
        if flag in _FLOATS:
            content = self._take(count * _binary_row(flag, width).itemsize)
        else:
            content = self._text_block()
        return NodeValues(content, flag, count, width)

    def _elements(self, header: str) -> tuple[NDArray[np.uint8], Rows]:
        """Each element is a list of its number, type, group and material, and then its nodes."""
        count, flag = int(header[24:36]), int(header[73:75])
        types, corners, sizes = [], [], []
        lines = iter([] if flag in _FLOATS else bytes(self._text_block()).splitlines())
        for _ in range(count):
            if flag in _FLOATS:
                cell_type, order = _element(int(np.frombuffer(self._take(16), "<i4")[1]))
                nodes = np.frombuffer(self._take(4 * len(order)), "<i4").tolist()
            else:
                width = _ID_WIDTHS[flag]
                cell_type, order = _element(int(next(lines)[3 + width : 8 + width]))
                nodes = []
                while len(nodes) < len(order):
                    line = next(lines).rstrip()
                    nodes += [int(line[at : at + width]) for at in range(3, len(line), width)]
            types.append(cell_type)
            corners += [nodes[place] for place in order]
            sizes.append(len(order))
        return np.array(types, np.uint8), Rows.of_sizes(np.array(corners, int), np.array(sizes))

    def _line(self) -> str:
        if self._position >= len(self._content):
            raise ValueError("it is damaged: a block runs past the end of the file")
        end = self._content.find(b"\n", self._position) + 1 or len(self._content)
        return bytes(self._take(end - self._position)).decode("latin-1")

    def _text_block(self) -> memoryview:
        if not (end := _END_OF_TEXT.search(self._content, self._position)):
            raise ValueError("it is damaged: a block has no end")
        block = self._take(end.start() - self._position)
        self._position = end.end()
        return block

    def _take(self, size: int) -> memoryview:
        start = self._position
        self._position += size
        return memoryview(self._content)[start : self._position]


def _binary_row(flag: int, width: int) -> np.dtype[Any]:
    return np.dtype([("node", "<i4"), ("values", _FLOATS[flag], (width,))])


@functools.cache
def _element(kind: int) -> tuple[int, Sequence[int]]:
    if kind not in _ELEMENTS:
        raise ValueError(f"its elements of the type {kind} cannot be read")
    shape, order = _ELEMENTS[kind]
    return vtk_type(shape, len(order)), order


def _numbers(cells: NDArray[np.bytes_]) -> Array:
    try:
        return cells.astype(float)
    except ValueError:  # Fortran drops the E before an exponent of three digits
        numbers = [parse_number(cell) for cell in cells.astype(str).ravel().tolist()]
    if None in numbers:
        raise NoResultError("a block holds something that is not a number")
    return np.array(numbers, float).reshape(cells.shape)
