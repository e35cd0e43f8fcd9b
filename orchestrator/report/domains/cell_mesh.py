"""An unstructured mesh as VTK describes it, and its cells' outlines in a plane."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from orchestrator.common.types import Array
from orchestrator.report.domains.raster import Blend, Indices, Segments, ranges

POLYGON, QUAD, HEXAHEDRON, POLYHEDRON = 7, 9, 12, 42
_VERTICES, _LINES, _TRIANGLE_STRIP = (1, 2), (3, 4, 21, 35, 68, 75), 6
_POLYLINE, _QUADRATIC_POLYGON = 4, 36
Faces = Sequence[Sequence[int]]


def _prism(sides: int) -> Faces:
    walls = [(i, (i + 1) % sides, (i + 1) % sides + sides, i + sides) for i in range(sides)]
    return [range(sides), range(sides, 2 * sides), *walls]


# By VTK's cell types. A cell of higher order lists its corners first, and is drawn by them.
_FLAT: dict[tuple[int, ...], Faces] = {
    (5, 22, 34, 69, 76): [(0, 1, 2)],
    (QUAD, 23, 28, 30, 70, 77): [(0, 1, 2, 3)],
    (8,): [(0, 1, 3, 2)],
}
_SOLID: dict[tuple[int, ...], Faces] = {
    (10, 24, 71, 78): list(itertools.combinations(range(4), 3)),
    (11,): [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)],
    (HEXAHEDRON, 25, 29, 33, 72, 79): _prism(4),
    (13, 26, 31, 32, 73, 80): _prism(3),
    (14, 27, 37, 74, 81): [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    (15,): _prism(5),
    (16,): _prism(6),
}
_FACES = {kind: faces for kinds, faces in (_FLAT | _SOLID).items() for kind in kinds}
_DIMENSIONS = np.full(256, 3)
_DIMENSIONS[[0, *_VERTICES]], _DIMENSIONS[list(_LINES)] = 0, 1
_DIMENSIONS[[POLYGON, _TRIANGLE_STRIP, _QUADRATIC_POLYGON, *itertools.chain(*_FLAT)]] = 2


@dataclass(frozen=True)
class Lists:
    """Lists of any length, one after the other."""

    members: NDArray[Any]
    offsets: NDArray[Any]  # one more than there are lists

    @classmethod
    def of_rows(cls, rows: NDArray[Any]) -> Self:
        return cls(rows.ravel(), rows.shape[1] * np.arange(len(rows) + 1))

    def __getitem__(self, index: int) -> NDArray[Any]:
        return self.members[self.offsets[index] : self.offsets[index + 1]]

    def take(self, chosen: Indices) -> tuple[Indices, Indices]:
        """The members of the `chosen` lists: the list's place among those, and the member."""
        starts = self.offsets[chosen].astype(np.intp)
        which, at = ranges(starts, self.offsets[chosen + 1].astype(np.intp) - starts)
        return which, self.members[at].astype(np.intp)


@dataclass(frozen=True)
class CellMesh:
    points: Array  # (P, 3)
    corners: Lists  # by cell
    types: NDArray[Any]
    face_corners: Lists | None = None  # of polyhedra: by face,
    cell_faces: Lists | None = None  # and by cell

    @classmethod
    def stored(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """From the `mesh_*` coordinates."""
        corners = Lists(arrays["mesh_connectivity"], arrays["mesh_offsets"])
        faces: tuple[Lists, ...] = ()
        if "mesh_face_ids" in arrays:
            faces = (
                Lists(arrays["mesh_face_connectivity"], arrays["mesh_face_offsets"]),
                Lists(arrays["mesh_face_ids"], arrays["mesh_face_id_offsets"]),
            )
        return cls(_in_space(arrays["mesh_points"]), corners, arrays["mesh_types"], *faces)

    @classmethod
    def of_points(cls, points: NDArray[Any]) -> Self:
        vertices = Lists.of_rows(np.arange(len(points))[:, np.newaxis])
        return cls(_in_space(points), vertices, np.full(len(points), _VERTICES[0]))

    @classmethod
    def curvilinear(cls, coordinates: Sequence[NDArray[Any]]) -> Self:
        """The cells between the points of a curved grid with two or three dims, in C's order."""
        index = np.arange(coordinates[0].size).reshape(coordinates[0].shape).squeeze()
        steps: list[tuple[int, ...]] = [(0, 0), (1, 0), (1, 1), (0, 1)]
        if index.ndim == 3:
            steps = [(*step, layer) for layer in (0, 1) for step in steps]
        corners = np.column_stack(
            [index[tuple(np.s_[1:] if s else np.s_[:-1] for s in step)].ravel() for step in steps]
        )
        types = np.full(len(corners), HEXAHEDRON if index.ndim == 3 else QUAD)
        points = np.column_stack([each.ravel() for each in coordinates])
        return cls(_in_space(points), Lists.of_rows(corners), types)

    @cached_property
    def dimension(self) -> int:
        return int(_DIMENSIONS[self.types].max(initial=0))

    @cached_property
    def cells(self) -> Indices:
        """Those that are drawn. Gmsh, for one, lists a volume's boundary among its cells."""
        is_listed = np.diff(self.corners.offsets) > 0
        return np.flatnonzero(is_listed & (_DIMENSIONS[self.types] == self.dimension))

    @cached_property
    def bounds(self) -> Array:
        """(2, 3), of the points that the cells use."""
        is_used = np.zeros(len(self.points), bool)
        is_used[self.corners.members] = True
        used = self.points[is_used]
        return np.array([used.min(axis=0), used.max(axis=0)])

    @cached_property
    def single_layers(self) -> list[int]:
        """The axes along which it is one cell thick, as a 2-D case or a wedge is."""
        middles = enumerate(self.bounds.mean(axis=0))
        return [axis for axis, at in middles if len(self._crossed(axis, at)) == len(self.cells)]

    def centers(self) -> Array:
        """By cell, the mean of its corners."""
        which, corners = self.corners.take(np.arange(len(self.types)))
        sums = [np.bincount(which, each[corners], len(self.types)) for each in self.points.T]
        return np.asarray((sums / np.maximum(np.diff(self.corners.offsets), 1)).T)

    def sides(self) -> Segments:
        """Of a surface's cells, or the pieces of a mesh of lines."""
        edges, cells = self._edges(self.cells)
        return Segments(Blend.of(edges), cells)

    def cut(self, axis: int, position: float) -> Segments:
        """Where a plane meets each face of a volume's cells, or each cell of a surface."""
        edges, cells = self._edges(self._crossed(axis, position))
        heights = self.points[:, axis]
        is_above = heights[edges] > position
        crosses = is_above[:, 0] != is_above[:, 1]
        # From below, so that all faces at an edge find the same point on it.
        below, above = np.where(is_above[:, :1], edges[:, ::-1], edges)[crosses].T
        share = (position - heights[below]) / (heights[above] - heights[below])
        # The edges go round their face, so it has an even number of crossings in a row.
        ends = Blend(*(each.reshape(-1, 2) for each in (below, above, share)))
        return Segments(ends, cells[crosses][::2])

    def _crossed(self, axis: int, position: float) -> Indices:
        is_above = (self.points[:, axis] > position)[self.corners.members]
        counts = np.diff(np.r_[0, np.cumsum(is_above)][self.corners.offsets])[self.cells]
        is_crossed = (counts > 0) & (counts < np.diff(self.corners.offsets)[self.cells])
        return np.extract(is_crossed, self.cells)

    def _edges(self, cells: Indices) -> tuple[Indices, Indices]:
        """(E, 2) points, face by face, and the cell of each edge."""
        edges, owners = [np.zeros((0, 2), np.intp)], [np.zeros(0, np.intp)]
        for kind in np.unique(self.types[cells]):
            for face, corners, cell in self._faces(int(kind), cells[self.types[cells] == kind]):
                is_last = np.diff(face, append=-1) != 0
                following = np.roll(corners, -1)
                following[is_last] = corners[np.roll(is_last, 1)]
                kept = ~is_last if kind in _LINES else np.s_[:]
                edges.append(np.column_stack([corners, following])[kept])
                owners.append(cell[face][kept])
        return np.concatenate(edges), np.concatenate(owners)

    def _faces(self, kind: int, cells: Indices) -> Iterator[tuple[Indices, Indices, Indices]]:
        """In batches: for each corner its face and its point, and for each face its cell."""
        if kind in (POLYGON, _POLYLINE):
            yield *self.corners.take(cells), cells
        elif kind == POLYHEDRON and self.face_corners and self.cell_faces:
            which, faces = self.cell_faces.take(cells)
            yield *self.face_corners.take(faces), cells[which]
        elif kind in _FACES or kind in _LINES:
            starts = self.corners.offsets[cells, np.newaxis].astype(np.intp)
            for face in _FACES.get(kind, [(0, 1)]):
                places = starts + np.array(face, np.intp)
                corners = self.corners.members[places].astype(np.intp).ravel()
                yield np.arange(len(cells)).repeat(len(face)), corners, cells
        else:
            for cell in cells:
                rows = self._own_faces(kind, self.corners[cell].astype(np.intp))
                faces = np.arange(len(rows)).repeat(rows.shape[1])
                yield faces, rows.ravel(), np.full(len(rows), cell)

    def _own_faces(self, kind: int, corners: Indices) -> Indices:
        if kind == _TRIANGLE_STRIP:
            return np.column_stack([corners[:-2], corners[1:-1], corners[2:]])
        if kind == _QUADRATIC_POLYGON:
            return corners.reshape(2, -1).T.reshape(1, -1)
        try:  # a polyhedron of format 1, which has no faces
            return np.asarray(corners[ConvexHull(self.points[corners]).simplices])
        except QhullError:  # it has no volume
            return np.zeros((0, 3), np.intp)


def _in_space(points: NDArray[Any]) -> Array:
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))
