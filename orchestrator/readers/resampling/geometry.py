"""The cells of a mesh, a curvilinear grid or scattered points, each as a list of faces."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.readers.mesh import cell_types
from orchestrator.readers.mesh.cell_types import DIMENSIONS, FACES, FaceTable
from orchestrator.readers.mesh.unstructured import Indices, Rows
from orchestrator.readers.variable import Variable

TOO_MANY_COORDINATES = "name at most three coordinates in `onto`"


@dataclass(frozen=True)
class Geometry:
    dimension: int
    faces: Rows  # the points of each face
    cells: Rows  # the faces of each cell
    origin: Indices  # each cell's number in its mesh
    is_simplified: bool = False  # cells of higher order were taken by their corners

    @classmethod
    def of_table(cls, dimension: int, table: FaceTable, corners: Indices, origin: Indices) -> Self:
        """The geometry of cells of one kind. Each cell has a row of `corners`."""
        count, columns = len(corners), [corner for face in table for corner in face]
        sizes = np.tile(np.array([len(face) for face in table], np.int8), count)
        faces = Rows.of_sizes(corners.astype(np.int32).take(columns, axis=1).ravel(), sizes)
        ids = np.arange(len(faces), dtype=np.int32)
        return cls(dimension, faces, Rows(ids, np.arange(count + 1) * len(table)), origin)


def of_grid(counts: Sequence[int]) -> Geometry:
    """The cells of a curvilinear grid with these numbers of points, numbered in C order."""
    counts = [count for count in counts if count > 1]
    if not 1 <= len(counts) <= 3:
        raise ValueError(
            f"its grid extends along {len(counts)} axes, but only 1 to 3 can be interpolated"
        )
    numbers = np.arange(np.prod(counts), dtype=np.int32).reshape(counts)
    steps = [slice(None, -1), slice(1, None)]
    corners = np.column_stack(
        [numbers[tuple(steps[i] for i in end)].ravel() for end in np.ndindex(*[2] * len(counts))]
    )
    table = FACES[(cell_types.LINE, cell_types.PIXEL, cell_types.VOXEL)[len(counts) - 1]]
    return Geometry.of_table(len(counts), table, corners, np.arange(len(corners)))


def of_scatter(points: NDArray[np.float64], rounding: float) -> Geometry:
    """Delaunay's triangulation, within a line or a plane if all points lie in one."""
    from scipy.spatial import Delaunay

    local = (points - points[0]) @ spanning_axes(points, rounding).T
    if not (dimension := local.shape[1]):
        raise ValueError("all its points lie in one place, so it cannot be interpolated")
    if dimension > 3:
        raise ValueError(TOO_MANY_COORDINATES)
    if dimension == 1:
        order = np.argsort(local[:, 0])
        corners = np.column_stack([order[:-1], order[1:]])
    else:
        corners = Delaunay(local).simplices
    table = FACES[(cell_types.LINE, cell_types.TRIANGLE, cell_types.TETRAHEDRON)[dimension - 1]]
    return Geometry.of_table(dimension, table, corners, np.arange(len(corners)))


def spanning_axes(points: NDArray[np.float64], rounding: float) -> NDArray[np.float64]:
    """The principal axes, as unit rows, along which the points differ by more than rounding."""
    centered = points - points.mean(axis=0)
    axes = np.linalg.eigh(centered.T @ centered).eigenvectors.T
    return np.asarray(axes[np.abs(centered @ axes.T).max(axis=0) > rounding])


def of_mesh(coordinates: Mapping[str, Variable]) -> Geometry | None:
    """A mesh's cells of the highest dimension, or None for a cloud of points."""
    arrays = {name.removeprefix("mesh_"): own.values for name, own in coordinates.items()}
    kinds = np.unique(arrays["types"]).tolist()
    if unknown := [kind for kind in kinds if kind not in DIMENSIONS]:
        raise ValueError(f"cells of VTK's type {unknown[0]} cannot be interpolated")
    if not (dimension := max((DIMENSIONS[kind] for kind in kinds), default=0)):
        return None
    kinds = [kind for kind in kinds if DIMENSIONS[kind] == dimension]
    parts = [part for kind in kinds for part in _of_kind(kind, arrays)]
    faces, cells, origin = parts[0].faces, parts[0].cells, parts[0].origin
    if len(parts) > 1:
        starts = np.cumsum([0, *(len(part.faces) for part in parts)]).tolist()
        faces = Rows.joined([part.faces for part in parts])
        cells = Rows.joined(
            [Rows(p.cells.values + n, p.cells.offsets) for p, n in zip(parts, starts, strict=False)]
        )
        origin = np.concatenate([part.origin for part in parts])
    # The kernels check no bounds.
    for rows, limit in ((faces, arrays["points"].shape[-2]), (cells, len(faces))):
        is_complete = rows.sizes.min() > 0 and rows.offsets[-1] <= len(rows.values)
        if not (is_complete and rows.values.min() >= 0 and rows.values.max() < limit):
            raise ValueError("its cells name points or faces that the mesh does not have")
    is_simplified = any(kind in cell_types.LINEAR_TYPES for kind in kinds)
    return Geometry(dimension, faces, cells, origin, is_simplified)


def corner_means(coordinates: Mapping[str, Variable]) -> Array:
    """The (C, 3) means of the corners of a stored mesh's cells."""
    points = coordinates["mesh_points"].values.astype(float)
    corners, offsets = (coordinates[f"mesh_{name}"].values for name in ("connectivity", "offsets"))
    sums = [np.add.reduceat(column[corners], offsets[:-1]) for column in points.T]
    return np.asarray(np.transpose(sums / np.diff(offsets)))


def _of_kind(kind: int, arrays: Mapping[str, NDArray[Any]]) -> Iterator[Geometry]:
    chosen = np.flatnonzero(arrays["types"] == kind)
    corners = Rows(arrays["connectivity"], arrays["offsets"])
    if kind == cell_types.POLYHEDRON:
        if "face_ids" not in arrays:
            raise ValueError("its polyhedra have no faces")
        cells = Rows(arrays["face_ids"], arrays["face_id_offsets"]).take(chosen)
        yield Geometry(3, Rows(arrays["face_connectivity"], arrays["face_offsets"]), cells, chosen)
    elif kind == cell_types.POLYGON:
        one_face_each = Rows(np.arange(len(chosen)), np.arange(len(chosen) + 1))
        yield Geometry(2, corners.take(chosen), one_face_each, chosen)
    elif kind in (cell_types.POLYLINE, cell_types.TRIANGLE_STRIP):
        # Each run of two or three points is a cell.
        dimension, chains = DIMENSIONS[kind], corners.take(chosen)
        owner = np.repeat(chosen, chains.sizes)
        starts = np.flatnonzero(owner[:-dimension] == owner[dimension:])
        runs = chains.values[starts[:, np.newaxis] + np.arange(dimension + 1)]
        yield Geometry.of_table(dimension, [range(dimension + 1)], runs, owner[starts])
    else:
        dimension, table = DIMENSIONS[kind], FACES[kind]
        count = 1 + max(max(face) for face in table)
        if corners.sizes[chosen].min() < count:
            raise ValueError(f"a cell of VTK's type {kind} has fewer than its {count} corners")
        rows = corners.values[corners.offsets[chosen, np.newaxis] + np.arange(count)]
        yield Geometry.of_table(dimension, table, rows, chosen)
