"""A zone's numbers as its variables and its cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.common.types import Array
from orchestrator.readers.formats.tecplot.packing import may_be_blocks, packing_by_lines
from orchestrator.readers.formats.tecplot.zone_records import (
    ZoneRecord,
    parse_numbers,
    variable_sets,
)
from orchestrator.readers.mesh import cell_types
from orchestrator.readers.mesh.polyhedra import cells_from_faces, polygons_from_edges
from orchestrator.readers.mesh.unstructured import Cells, Indices, Rows, alike_cells

# For each type of zone: VTK's cell type, and the number of corners if that is fixed.
_ELEMENTS = {
    "LINESEG": (cell_types.LINE, 2),
    "TRIANGLE": (cell_types.TRIANGLE, 3),
    "QUADRILATERAL": (cell_types.QUAD, 4),
    "TETRAHEDRON": (cell_types.TETRAHEDRON, 4),
    "BRICK": (cell_types.HEXAHEDRON, 8),
    "POLYGON": (cell_types.POLYGON, 0),
    "POLYHEDRON": (cell_types.POLYHEDRON, 0),
}


@dataclass(frozen=True)
class Zone:
    record: ZoneRecord
    width: int  # the number of variables
    earlier: Sequence["Zone"]  # it may share variables and cells with these
    limit: int  # in bytes
    packing: str | None = None  # the output's key, for a header that does not say

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of points along each index."""
        record = self.record
        if not record.is_ordered:
            return (record.count("N"),)
        rows = len(self._numbers) // self.width if record.is_a_table else None
        return record.count("I", rows), record.count("J", 1), record.count("K", 1)

    @property
    def dimension(self) -> int:
        if self.record.is_ordered:
            return sum(count > 1 for count in self.counts)
        return int(cell_types.DIMENSIONS[_ELEMENTS[self._element][0]])

    def shape(self, place: str) -> tuple[int, ...]:
        if place == "point":
            return self.counts
        if self.record.is_ordered:
            return tuple(max(count - 1, 1) for count in self.counts)
        return (self.record.count("E"),)

    @cached_property
    def places(self) -> dict[int, str]:
        """Where each of the zone's variables lies, by the variable's number from 0."""
        places = dict.fromkeys(range(self.width), "point")
        words = self.record.settings.get("VARLOCATION", "").upper().strip("()").replace(",", " ")
        if len(words.split()) == self.width and "=" not in words:  # one word for each variable
            places |= {n: "cell" for n, word in enumerate(words.split()) if word != "NODAL"}
        else:
            for numbers, word in self._sets("VARLOCATION"):
                places |= dict.fromkeys(numbers, "point" if word == "NODAL" else "cell")
        passive = {number for numbers, _ in self._sets("PASSIVEVARLIST") for number in numbers}
        return {number: place for number, place in places.items() if number not in passive}

    def values(self, number: int) -> Array:
        """Return the values of a variable, in the order of the file."""
        zone = self
        while number in zone._shared:
            zone = zone._shared[number]
        values = zone._split[0].get(number)
        if values is None or len(values) != math.prod(self.shape(self.places[number])):
            raise ValueError("a zone shares a variable with one of another size")
        return values

    @cached_property
    def cells(self) -> Cells:
        zone = self
        while zone._cells_source:
            zone = zone._cells_source
        if zone is not self:
            return zone.cells
        rest, count = self._split[1], self.record.count("E")
        kind, corners = _ELEMENTS[self._element]
        if corners:
            return alike_cells(kind, self._nodes(rest[: count * corners]).reshape(count, corners))
        faces, is_solid = self.record.count("FACES"), kind == cell_types.POLYHEDRON
        sizes, rest = np.split(rest, [faces]) if is_solid else (np.full(faces, 2), rest)
        nodes, left, right, _ = np.split(rest, np.cumsum([int(sizes.sum()), faces, faces]))
        sides = np.concatenate([left, right]).astype(np.int64) - 1
        if len(right) < faces or sizes.min(initial=2) < 2 or sides.max(initial=0) >= count:
            raise ValueError("a zone's faces do not fit its header")
        outward = Rows.of_sizes(self._nodes(nodes), sizes.astype(np.int64))
        inside = np.flatnonzero(sides >= 0)
        build = cells_from_faces if is_solid else polygons_from_edges
        return build(Rows.joined([outward, outward.reversed()]).take(inside), sides[inside], count)

    @cached_property
    def _element(self) -> str:
        written = self.record.settings.get("ZONETYPE", "")
        if (name := written.upper().removeprefix("FE")) not in _ELEMENTS:
            raise ValueError(f"a zone's ZONETYPE is {written or 'missing':.40}, which is not read")
        return name

    @cached_property
    def _numbers(self) -> Array:
        return parse_numbers(self.record.body, self.limit // 8)

    @cached_property
    def _split(self) -> tuple[dict[int, Array], Array]:
        """The variables that the zone does not share, and the numbers that follow them."""
        own = self._own
        sizes = [math.prod(self.shape(self.places[number])) for number in own]
        needed, found = sum(sizes) + self._connectivity_size(), len(self._numbers)
        may_have_more = {"FACES", "FACENEIGHBORCONNECTIONS"} & self.record.settings.keys()
        if found < needed or (found > needed and not may_have_more):
            raise ValueError(f"a zone has {found:,} numbers, where its header asks for {needed:,}")
        values, rest = np.split(self._numbers, [sum(sizes)])
        if own and not self._is_in_blocks:
            return dict(zip(own, values.reshape(-1, len(own)).T, strict=True)), rest
        return dict(zip(own, np.split(values, np.cumsum(sizes)), strict=False)), rest

    @property
    def packing_is_in_doubt(self) -> bool:
        if self._stated_packing or not self._own or self._is_in_blocks:
            return False
        return may_be_blocks(np.stack(list(self._split[0].values()), axis=1))

    @property
    def _own(self) -> list[int]:
        return [number for number in self.places if number not in self._shared]

    @property
    def _stated_packing(self) -> str:
        if any(self.places[number] == "cell" for number in self._own):
            return "block"
        # Blocks cannot be told apart without their length.
        lacks_size = self.record.is_ordered and "I" not in self.record.settings
        return self.record.packing.lower() or self.packing or ("point" if lacks_size else "")

    @cached_property
    def _is_in_blocks(self) -> bool:
        points, width = math.prod(self.counts), len(self._own)
        if self._stated_packing or min(points, width) == 1:
            return "block" in self._stated_packing
        return packing_by_lines(self.record.body, points, width) == "block"

    def _connectivity_size(self) -> int:
        if self.record.is_ordered or self._cells_source:
            return 0
        return self.record.count("E") * _ELEMENTS[self._element][1]

    @cached_property
    def _shared(self) -> dict[int, "Zone"]:
        sets = (*self._sets("VARSHARELIST"), *self._sets("D"))
        return {number: self._source(zone) for numbers, zone in sets for number in numbers}

    @property
    def _cells_source(self) -> "Zone | None":
        settings = self.record.settings
        if "FECONNECT" in settings.get("D", "").upper():
            return self._source("")
        written = settings.get("CONNECTIVITYSHAREZONE", "0")
        return None if written == "0" else self._source(written)

    def _source(self, written: str) -> "Zone":
        """Return the earlier zone with this number. Without a number, it is the previous zone."""
        number = int(written) if written.isdecimal() else len(self.earlier)
        if not 1 <= number <= len(self.earlier):
            raise ValueError("a zone shares its data with one that does not come before it")
        return self.earlier[number - 1]

    def _sets(self, key: str) -> list[tuple[list[int], str]]:
        return list(variable_sets(self.record.settings.get(key, ""), self.width))

    def _nodes(self, numbers: Array) -> Indices:
        if not ((numbers >= 1) & (numbers <= self.counts[0]) & (numbers % 1 == 0)).all():
            raise ValueError(f"a zone's cells name points other than 1 to {self.counts[0]:,}")
        return numbers.astype(np.int64) - 1
