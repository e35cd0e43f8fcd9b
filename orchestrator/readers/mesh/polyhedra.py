"""VTK's cells from the faces that bound them, as a finite-volume code stores its mesh.

The result depends on the numbering of points and cells alone, not on the order of the faces or on
the corner at which each face begins. Decomposing a mesh changes both of those.
"""

from typing import NamedTuple

import numpy as np

from orchestrator.readers.mesh import cell_types
from orchestrator.readers.mesh.unstructured import Cells, Indices, Rows

_BATCH = 2**16  # cells at a time, which bounds the temporary arrays


class _Shape(NamedTuple):
    type: int
    faces: tuple[int, ...]  # their sizes in rising order
    base: int  # the face whose corners VTK lists first
    top: int  # how many corners lie off the base


_SHAPES = (
    _Shape(cell_types.TETRAHEDRON, (3, 3, 3, 3), base=0, top=1),
    _Shape(cell_types.PYRAMID, (3, 3, 3, 3, 4), base=4, top=1),
    _Shape(cell_types.WEDGE, (3, 3, 4, 4, 4), base=0, top=3),
    _Shape(cell_types.HEXAHEDRON, (4, 4, 4, 4, 4, 4), base=0, top=4),
)


def polygons(faces: Rows) -> Cells:
    types = np.full(len(faces), cell_types.POLYGON, np.uint8)
    types[faces.sizes == 3] = cell_types.TRIANGLE
    types[faces.sizes == 4] = cell_types.QUAD
    return Cells(types, _wide(from_lowest_corner(faces)))


def polygons_from_edges(edges: Rows, cell_of_edge: Indices, count: int) -> Cells:
    """Build polygons. Each cell needs its own copy of its edges, all in the same direction."""
    span = int(edges.values.max(initial=0)) + 1
    starts, ends = (cell_of_edge * span + edges.values[i::2] for i in (0, 1))
    order = np.argsort(starts)
    starts, ends = starts[order], ends[order]
    if not np.array_equal(starts, np.sort(ends)):
        raise ValueError("the edges of its polygons do not close")
    following = np.searchsorted(starts, ends)
    rings = Rows.of_sizes(np.empty_like(starts), np.bincount(cell_of_edge, minlength=count))
    first, sizes = rings.offsets[:-1], rings.sizes
    current = first.copy()
    for step in range(int(sizes.max(initial=0))):
        unfinished = sizes > step
        rings.values[first[unfinished] + step] = starts[current[unfinished]] % span
        current[unfinished] = following[current[unfinished]]
    return polygons(rings)


def cells_from_faces(faces: Rows, cell_of_face: Indices, count: int) -> Cells:
    """Build cells. Each cell needs its own copy of its faces, with normals that point outward."""
    faces = from_lowest_corner(faces)
    first, second = (faces.values[faces.offsets[:-1] + i] for i in (0, 1))
    order = np.lexsort((second, first, faces.sizes, cell_of_face))
    faces_of = Rows.of_sizes(order, np.bincount(cell_of_face, minlength=count))
    types = np.full(count, cell_types.POLYHEDRON, np.uint8)
    numbers, corners = [], []
    face_sizes, face_counts = faces.sizes, faces_of.sizes
    for shape in _SHAPES:
        candidates = np.flatnonzero(face_counts == len(shape.faces))
        for start in range(0, len(candidates), _BATCH):
            cells = candidates[start : start + _BATCH]
            own = faces_of.values[faces_of.offsets[cells, None] + np.arange(len(shape.faces))]
            fits = (face_sizes[own] == shape.faces).all(axis=1)
            found, is_sound = _corners(shape, faces, own[fits])
            cells, found = cells[fits][is_sound], found[is_sound]
            types[cells] = shape.type
            numbers.append(cells)
            corners.append(Rows.of_sizes(found.ravel(), np.full(len(cells), found.shape[1])))
    is_polyhedron = types == cell_types.POLYHEDRON
    others = np.flatnonzero(is_polyhedron)
    their_ids = faces_of.take(others).values
    their_faces = faces.take(their_ids)
    numbers.append(others)
    corners.append(_distinct_corners(their_faces, cell_of_face[their_ids], others))
    in_order = _wide(Rows.joined(corners).take(np.argsort(np.concatenate(numbers), kind="stable")))
    if not len(others):
        return Cells(types, in_order)
    face_ids = Rows.of_sizes(np.arange(len(their_faces)), face_counts * is_polyhedron)
    return Cells(types, in_order, _wide(their_faces), face_ids)


def from_lowest_corner(faces: Rows) -> Rows:
    """Rotate each face so that it begins at the point with the lowest number."""
    values, sizes = np.empty_like(faces.values), faces.sizes
    for size in np.unique(sizes):
        alike, steps = faces.offsets[:-1][sizes == size, None], np.arange(size)
        for start in range(0, len(alike), _BATCH):
            first = alike[start : start + _BATCH]
            lowest = faces.values[first + steps].argmin(axis=1)[:, None]
            values[first + steps] = faces.values[first + (lowest + steps) % size]
    return Rows(values, faces.offsets)


def _corners(shape: _Shape, faces: Rows, own: Indices) -> tuple[Indices, Indices]:
    """List each cell's corners: the base, facing inward, then the far ends of its outgoing edges.

    Also return which cells really have this shape, since the sizes of their faces do not prove it.
    """
    rings = [
        faces.values[faces.offsets[own[:, face], None] + np.arange(size)]
        for face, size in enumerate(shape.faces)
    ]
    base = np.roll(rings[shape.base][:, ::-1], 1, axis=1)
    starts, ends = np.hstack(rings), np.hstack([np.roll(ring, -1, axis=1) for ring in rings])
    ends_off_base = np.all([ends != corner[:, None] for corner in base.T], axis=0)
    leaves = [(starts == corner[:, None]) & ends_off_base for corner in base.T]
    top = np.stack([ends[np.arange(len(ends)), edges.argmax(axis=1)] for edges in leaves], axis=1)
    distinct = 1 + np.count_nonzero(np.diff(np.sort(top, axis=1), axis=1), axis=1)
    has_one_edge_each = np.all([edges.sum(axis=1) == 1 for edges in leaves], axis=0)
    is_sound = has_one_edge_each & (distinct == shape.top)
    return np.hstack([base, top[:, : shape.top]]), is_sound


def _distinct_corners(faces: Rows, cell_of_face: Indices, cells: Indices) -> Rows:
    span = int(faces.values.max(initial=0)) + 1
    pairs = np.unique(np.repeat(cell_of_face.astype(np.int64), faces.sizes) * span + faces.values)
    owners, points = np.divmod(pairs, span)
    sizes = np.searchsorted(owners, cells, "right") - np.searchsorted(owners, cells)
    return Rows.of_sizes(points.astype(faces.values.dtype), sizes)


def _wide(rows: Rows) -> Rows:
    """Convert to 64-bit integers, which the meshes from VTK have too."""
    return Rows(rows.values.astype(np.int64, copy=False), rows.offsets)
