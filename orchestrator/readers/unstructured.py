"""An unstructured mesh in VTK's numbering, and the coordinates that store it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.variable import Variable

Indices = NDArray[np.integer[Any]]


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
        sizes = self.sizes[rows]
        places = np.repeat(self.offsets[rows] - (np.cumsum(sizes) - sizes), sizes)
        places += np.arange(len(places))
        return self.of_sizes(self.values[places], sizes)

    def renumbered(self, numbers: Indices) -> Self:
        return type(self)(numbers[self.values], self.offsets)

    def reversed(self) -> Self:
        places = np.repeat(self.offsets[:-1] + self.offsets[1:] - 1, self.sizes)
        places -= np.arange(len(places))
        return type(self)(self.values[places], self.offsets)


@dataclass(frozen=True)
class Cells:
    types: NDArray[np.uint8]
    corners: Rows
    # Only with polyhedra: the points of their faces, and for each cell its faces among those.
    faces: Rows | None = None
    face_ids: Rows | None = None


def mesh_coordinates(points: NDArray[Any], cells: Cells) -> dict[str, Variable]:
    def indices(values: Indices, dim: str) -> Variable:
        return Variable(values, (dim,))

    coordinates = {
        "mesh_points": Variable(points, ("point", "axis")),
        "mesh_connectivity": indices(cells.corners.values, "corner"),
        "mesh_offsets": indices(cells.corners.offsets, "cell_bound"),
        "mesh_types": indices(cells.types, "cell"),
    }
    if cells.faces is None or cells.face_ids is None:
        return coordinates
    return coordinates | {
        "mesh_face_connectivity": indices(cells.faces.values, "face_corner"),
        "mesh_face_offsets": indices(cells.faces.offsets, "face_bound"),
        "mesh_face_ids": indices(cells.face_ids.values, "cell_face"),
        "mesh_face_id_offsets": indices(cells.face_ids.offsets, "cell_bound"),
    }
