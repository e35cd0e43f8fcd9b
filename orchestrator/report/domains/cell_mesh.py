"""An unstructured mesh as VTK describes it, and its cells' outlines in a plane."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from orchestrator.common.types import Array
from orchestrator.readers.mesh import cell_types
from orchestrator.readers.mesh.unstructured import Rows, alike_cells, lattice_cells, stored_cells
from orchestrator.readers.mesh.vtk_xml import Unstructured
from orchestrator.readers.variable import Variable
from orchestrator.report.domains.raster import Blend, Indices, Segments, ranges

_STEEPEST_SIDE = 0.1  # this slope still counts as flat, so that the sides of a 5° wedge do
_DIMENSIONS = np.full(256, 3)  # by cell type. A cell of an unknown type is drawn as a convex hull.
_DIMENSIONS[list(cell_types.DIMENSIONS)] = list(cell_types.DIMENSIONS.values())
_DIMENSIONS[cell_types.QUADRATIC_POLYGON] = 2


@dataclass(frozen=True)
class CellMesh(Unstructured):
    """Its points are always (P, 3)."""

    @classmethod
    def stored(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """Build the mesh from the store's `mesh_*` coordinates."""
        cells = stored_cells({name: Variable(values) for name, values in arrays.items()})
        return cls(_in_space(arrays["mesh_points"]), cells)

    @classmethod
    def of_points(cls, points: NDArray[Any]) -> Self:
        numbers = np.arange(len(points))[:, np.newaxis]
        return cls(_in_space(points), alike_cells(cell_types.VERTEX, numbers))

    @classmethod
    def curvilinear(cls, coordinates: Sequence[NDArray[Any]]) -> Self:
        """The cells between the points of a curved grid. The points are numbered in C's order."""
        points = np.column_stack([coordinate.ravel() for coordinate in coordinates])
        return cls(_in_space(points), lattice_cells(coordinates[0].shape[::-1]))

    @property
    def types(self) -> NDArray[Any]:
        return self.cells.types

    @property
    def corners(self) -> Rows:
        return self.cells.corners

    @cached_property
    def dimension(self) -> int:
        return int(_DIMENSIONS[self.types].max(initial=0))

    @cached_property
    def drawn(self) -> Indices:
        """The cells of the highest dimension. Gmsh, for example, also lists boundary faces."""
        is_listed = self.corners.sizes > 0
        return np.flatnonzero(is_listed & (_DIMENSIONS[self.types] == self.dimension))

    @cached_property
    def bounds(self) -> Array:
        """The (2, 3) lowest and highest coordinates of the points that the cells use."""
        is_used = np.zeros(len(self.points), bool)
        is_used[self.corners.values] = True
        used = self.points[is_used]
        return np.array([used.min(axis=0), used.max(axis=0)])

    @cached_property
    def thin_axes(self) -> list[int]:
        """The axes along which the mesh is one cell thick, as a 2-D case or a wedge is."""
        middles = enumerate(self.bounds.mean(axis=0))
        return [axis for axis, at in middles if len(self._crossed(axis, at)) == len(self.drawn)]

    def flat_sides(self, axis: int) -> tuple[Indices, Indices] | None:
        """The faces of the front and of the back, if this is the whole boundary of a 2-D case.

        Such a case is one cell thick along `axis`: each face either spans that axis or lies flat.
        """
        middle = self.bounds[:, axis].mean()
        rim = self._crossed(axis, middle)
        others = np.setdiff1d(self.drawn, rim)
        if self.dimension != 2 or not (rim.size and others.size):
            return None
        face, corners = _members(self.corners, others)
        starts, at = np.flatnonzero(np.diff(face, prepend=-1)), self.points[corners]
        sizes = np.maximum.reduceat(at, starts) - np.minimum.reduceat(at, starts)
        if (sizes[:, axis] > _STEEPEST_SIDE * sizes.max(axis=1)).any():
            return None
        is_in_front = at[starts, axis] > middle
        return others[is_in_front], others[~is_in_front]

    def centers(self) -> Array:
        """The mean of the corners of each cell."""
        which, corners = _members(self.corners, np.arange(len(self.types)))
        sums = [np.bincount(which, axis[corners], len(self.types)) for axis in self.points.T]
        return np.asarray((sums / np.maximum(self.corners.sizes, 1)).T)

    def sides(self) -> Segments:
        """The edges of a surface's cells, or the pieces of a mesh of lines."""
        edges, cells = self._edges(self.drawn)
        return Segments(Blend.of(edges), cells)

    def cut(self, axis: int, position: float) -> Segments:
        """The segments in which a plane meets the faces of a volume, or the cells of a surface."""
        edges, cells = self._edges(self._crossed(axis, position))
        heights = self.points[:, axis]
        is_above = heights[edges] > position
        crosses = is_above[:, 0] != is_above[:, 1]
        # Each edge is followed upward, so that all faces that share it find the same point on it.
        below, above = np.where(is_above[:, :1], edges[:, ::-1], edges)[crosses].T
        share = (position - heights[below]) / (heights[above] - heights[below])
        # The edges of a face form a loop, so its crossings come in pairs.
        ends = Blend(*(part.reshape(-1, 2) for part in (below, above, share)))
        return Segments(ends, cells[crosses][::2])

    def _crossed(self, axis: int, position: float) -> Indices:
        is_above = (self.points[:, axis] > position)[self.corners.values]
        counts = np.diff(np.r_[0, np.cumsum(is_above)][self.corners.offsets])[self.drawn]
        is_crossed = (counts > 0) & (counts < self.corners.sizes[self.drawn])
        return np.extract(is_crossed, self.drawn)

    def _edges(self, cells: Indices) -> tuple[Indices, Indices]:
        """The (E, 2) end points of the edges, face by face, and the cell of each edge."""
        edges, owners = [np.zeros((0, 2), np.intp)], [np.zeros(0, np.intp)]
        for kind in np.unique(self.types[cells]):
            for face, corners, cell in self._faces(int(kind), cells[self.types[cells] == kind]):
                is_last = np.diff(face, append=-1) != 0
                following = np.roll(corners, -1)
                following[is_last] = corners[np.roll(is_last, 1)]
                kept = ~is_last if _DIMENSIONS[kind] == 1 else np.s_[:]
                edges.append(np.column_stack([corners, following])[kept])
                owners.append(cell[face][kept])
        return np.concatenate(edges), np.concatenate(owners)

    def _faces(self, kind: int, cells: Indices) -> Iterator[tuple[Indices, Indices, Indices]]:
        """Yield batches of faces: each corner's face, each corner's point, and each face's cell."""
        if kind in (cell_types.POLYGON, cell_types.POLYLINE):
            yield *_members(self.corners, cells), cells
        elif kind == cell_types.POLYHEDRON and self.cells.faces and self.cells.face_ids:
            which, faces = _members(self.cells.face_ids, cells)
            yield *_members(self.cells.faces, faces), cells[which]
        elif kind in cell_types.FACES:  # a cell of a higher order is drawn by its corners
            starts = self.corners.offsets[cells, np.newaxis].astype(np.intp)
            for face in cell_types.FACES[kind]:
                places = starts + np.array(face, np.intp)
                corners = self.corners.values[places].astype(np.intp).ravel()
                yield np.arange(len(cells)).repeat(len(face)), corners, cells
        else:
            for cell in cells:
                rows = self._own_faces(kind, _members(self.corners, np.array([cell]))[1])
                faces = np.arange(len(rows)).repeat(rows.shape[1])
                yield faces, rows.ravel(), np.full(len(rows), cell)

    def _own_faces(self, kind: int, corners: Indices) -> Indices:
        if kind == cell_types.TRIANGLE_STRIP:
            return np.column_stack([corners[:-2], corners[1:-1], corners[2:]])
        if kind == cell_types.QUADRATIC_POLYGON:
            return corners.reshape(2, -1).T.reshape(1, -1)
        try:  # a polyhedron of format 1, which has no faces
            return np.asarray(corners[ConvexHull(self.points[corners]).simplices])
        except QhullError:  # it has no volume
            return np.zeros((0, 3), np.intp)


def _members(rows: Rows, chosen: Indices) -> tuple[Indices, Indices]:
    """For all members of the `chosen` rows, the row's index in `chosen`, and the member."""
    starts = rows.offsets[chosen].astype(np.intp)
    which, at = ranges(starts, rows.offsets[chosen + 1].astype(np.intp) - starts)
    return which, rows.values[at].astype(np.intp)


def _in_space(points: NDArray[Any]) -> Array:
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))
