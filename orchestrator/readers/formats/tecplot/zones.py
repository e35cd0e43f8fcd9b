"""A zone's numbers as its variables and its cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.common.types import Array
from orchestrator.readers.formats.tecplot.records import ZoneRecord, parse_numbers, variable_sets
from orchestrator.readers.mesh.polyhedra import cells_from_faces, polygons_from_edges
from orchestrator.readers.mesh.unstructured import Cells, Indices, Rows, alike_cells

# VTK's type, the corners, and the dimension.
_ELEMENTS = {
    "LINESEG": (3, 2, 1),
    "TRIANGLE": (5, 3, 2),
    "QUADRILATERAL": (9, 4, 2),
    "TETRAHEDRON": (10, 4, 3),
    "BRICK": (12, 8, 3),
    "POLYGON": (7, 0, 2),
    "POLYHEDRON": (42, 0, 3),
}


@dataclass(frozen=True)
class Zone:
    record: ZoneRecord
    width: int  # the number of variables
    earlier: Sequence["Zone"]  # which it may share variables and cells with
    limit: int  # in bytes

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """Its points along each index."""
        record = self.record
        if not record.is_ordered:
            return (record.count("N"),)
        rows = len(self._numbers) // self.width if record.is_a_table else None
        return record.count("I", rows), record.count("J", 1), record.count("K", 1)

    @property
    def dimension(self) -> int:
        if self.record.is_ordered:
            return sum(count > 1 for count in self.counts)
        return _ELEMENTS[self._element][2]

    def shape(self, place: str) -> tuple[int, ...]:
        if place == "point":
            return self.counts
        if self.record.is_ordered:
            return tuple(max(count - 1, 1) for count in self.counts)
        return (self.record.count("E"),)

    @cached_property
    def places(self) -> dict[int, str]:
        """Of the variables that it has, by their number from 0."""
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
        """In the file's order."""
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
        kind, corners, _ = _ELEMENTS[self._element]
        if corners:
            return alike_cells(kind, self._nodes(rest[: count * corners]).reshape(count, corners))
        faces = self.record.count("FACES")
        sizes, rest = np.split(rest, [faces]) if kind == 42 else (np.full(faces, 2), rest)
        nodes, left, right, _ = np.split(rest, np.cumsum([int(sizes.sum()), faces, faces]))
        sides = np.concatenate([left, right]).astype(np.int64) - 1
        if len(right) < faces or sizes.min(initial=2) < 2 or sides.max(initial=0) >= count:
            raise ValueError("a zone's faces do not fit its header")
        outward = Rows.of_sizes(self._nodes(nodes), sizes.astype(np.int64))
        inside = np.flatnonzero(sides >= 0)
        build = cells_from_faces if kind == 42 else polygons_from_edges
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
        """Its own variables, and the numbers after them."""
        own = [number for number in self.places if number not in self._shared]
        sizes = [math.prod(self.shape(self.places[number])) for number in own]
        needed, found = sum(sizes) + self._connectivity_size(), len(self._numbers)
        may_have_more = {"FACES", "FACENEIGHBORCONNECTIONS"} & self.record.settings.keys()
        if found < needed or (found > needed and not may_have_more):
            raise ValueError(f"a zone has {found:,} numbers, where its header asks for {needed:,}")
        values, rest = np.split(self._numbers, [sum(sizes)])
        if own and not self._is_in_blocks(own):
            return dict(zip(own, values.reshape(-1, len(own)).T, strict=True)), rest
        return dict(zip(own, np.split(values, np.cumsum(sizes)), strict=False)), rest

    def _is_in_blocks(self, own: Sequence[int]) -> bool:
        packing = self.record.settings.get("F", "").upper()
        if "BLOCK" in packing or any(self.places[number] == "cell" for number in own):
            return True
        # Tecplot's versions differ in their default.
        first_line = self.record.body.strip(", \t\n").partition("\n")[0]
        if not packing and len(first_line.replace(",", " ").split()) != len(own):
            raise ValueError("a zone does not tell its order: add DATAPACKING=POINT or BLOCK to it")
        return False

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
        """An earlier zone by its number, and without one the one before."""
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
