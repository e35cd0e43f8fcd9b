"""An unstructured mesh in VTK's numbering, and the coordinates that store it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.mesh.cell_types import HEXAHEDRON, LINE, QUAD, VERTEX
from orchestrator.readers.variable import Variable

Indices = NDArray[np.integer[Any]]

# Only a mesh with polyhedra has these.
FACE_COORDINATES = (
    "mesh_face_connectivity",
    "mesh_face_offsets",
    "mesh_face_ids",
    "mesh_face_id_offsets",
)
# For each dimension: VTK's type of a structured cell, and each corner's offset from the first.
_LATTICE_CELLS: dict[int, tuple[int, Sequence[Sequence[int]]]] = {
    0: (VERTEX, [()]),
    1: (LINE, [(0,), (1,)]),
    2: (QUAD, [(0, 0), (1, 0), (1, 1), (0, 1)]),
    3: (HEXAHEDRON, [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]),
}


@dataclass(frozen=True)
class Rows:
    """Lists of different lengths: row i is `values[offsets[i] : offsets[i + 1]]`."""

    values: Indices
    offsets: Indices

    @classmethod
    def of_sizes(cls, values: Indices, sizes: Indices) -> Self:
        return cls(values, np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> Self:
        values = np.concatenate([part.values for part in parts])
        return cls.of_sizes(values, np.concatenate([part.sizes for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Indices:
        return np.diff(self.offsets)

    def take(self, rows: Indices) -> Self:
        sizes = self.offsets[1:][rows] - self.offsets[rows]
        places = np.repeat(self.offsets[rows] - (np.cumsum(sizes) - sizes), sizes)
        places += np.arange(len(places))
        return self.of_sizes(self.values[places], sizes)

    def renumbered(self, numbers: Indices) -> Self:
        return type(self)(numbers[self.values], self.offsets)

    def shifted(self, by: int) -> Self:
        return type(self)(self.values.astype(np.int64) + by, self.offsets)

    def reversed(self) -> Self:
        places = np.repeat(self.offsets[:-1] + self.offsets[1:] - 1, self.sizes)
        places -= np.arange(len(places))
        return type(self)(self.values[places], self.offsets)


@dataclass(frozen=True)
class Cells:
    types: NDArray[np.uint8]
    corners: Rows

    # Only polyhedra have these: the points of each face, and the faces of each cell.
    faces: Rows | None = None
    face_ids: Rows | None = None


def mesh_coordinates(points: NDArray[Any], cells: Cells) -> dict[str, Variable]:
    coordinates = {
        "mesh_points": Variable(points, ("point", "axis")),
        "mesh_connectivity": Variable(cells.corners.values, ("corner",)),
        "mesh_offsets": Variable(cells.corners.offsets, ("cell_bound",)),
        "mesh_types": Variable(cells.types, ("cell",)),
    }
    if cells.faces is None or cells.face_ids is None:
        return coordinates
    return coordinates | {
        "mesh_face_connectivity": Variable(cells.faces.values, ("face_corner",)),
        "mesh_face_offsets": Variable(cells.faces.offsets, ("face_bound",)),
        "mesh_face_ids": Variable(cells.face_ids.values, ("cell_face",)),
        "mesh_face_id_offsets": Variable(cells.face_ids.offsets, ("cell_bound",)),
    }


def stored_cells(coordinates: Mapping[str, Variable]) -> Cells:
    """The inverse of `mesh_coordinates`."""

    def rows(values: str, offsets: str) -> Rows:
        return Rows(coordinates[f"mesh_{values}"].values, coordinates[f"mesh_{offsets}"].values)

    types, corners = coordinates["mesh_types"].values, rows("connectivity", "offsets")
    if "mesh_face_ids" not in coordinates:
        return Cells(types, corners)
    faces = rows("face_connectivity", "face_offsets")
    return Cells(types, corners, faces, rows("face_ids", "face_id_offsets"))


def alike_cells(kind: int, corners: Indices) -> Cells:
    """Make cells of one type from an array with a row of corners for each cell."""
    count, size = corners.shape
    return Cells(np.full(count, kind, np.uint8), Rows(corners.ravel(), size * np.arange(count + 1)))


def lattice_cells(counts: Sequence[int]) -> Cells:
    """Make the cells of a structured grid with these point counts. The first index is fastest."""
    sizes = [count for count in counts if count > 1]
    kind, steps = _LATTICE_CELLS[len(sizes)]
    numbers = np.arange(np.prod(counts)).reshape(sizes, order="F")
    corners = [
        numbers[tuple(slice(at, at + size - 1) for at, size in zip(step, sizes, strict=True))]
        for step in steps
    ]
    return alike_cells(kind, np.stack([corner.ravel("F") for corner in corners], axis=1))


def joined_cells(meshes: Sequence[Cells], point_counts: Sequence[int]) -> Cells:
    """Join the cells of several meshes, whose points are listed one mesh after the other."""
    corners, faces, face_ids = list[Rows](), list[Rows](), list[Rows]()
    first_point = first_face = 0
    nothing = np.zeros(0, np.int64)
    for cells, count in zip(meshes, point_counts, strict=True):
        corners.append(cells.corners.shifted(first_point))
        faces.append((cells.faces or Rows.of_sizes(nothing, nothing)).shifted(first_point))
        none = Rows.of_sizes(nothing, np.zeros(len(cells.types), np.int64))
        face_ids.append((cells.face_ids or none).shifted(first_face))
        first_point, first_face = first_point + count, first_face + len(faces[-1])
    types = np.concatenate([cells.types for cells in meshes])
    if not first_face:
        return Cells(types, Rows.joined(corners))
    return Cells(types, Rows.joined(corners), Rows.joined(faces), Rows.joined(face_ids))


def cell_centers(positions: NDArray[Any]) -> NDArray[Any]:
    """Average one coordinate of a structured grid's points to its cell centers."""
    for axis, count in enumerate(positions.shape):
        if count > 1:
            lower, upper = (positions.take(range(i, count - 1 + i), axis) for i in (0, 1))
            positions = (lower + upper) / 2
    return positions
