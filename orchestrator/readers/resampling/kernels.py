"""Finding points in cells of any shape, and interpolating there.

A cell is a list of faces. Joining each edge to the center of its face and of its cell splits it
into tetrahedra, and a point's barycentric coordinates in one of them are its weights. A center's
value is the mean of its corners' values, so linear fields are reproduced, and neighbors agree on
a warped face. A cell in a plane is one face, and a line's is a face of two corners.

Each cell looks up its wanted points in a tree, so a graded mesh costs no more than an even one.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from orchestrator.common.numba_cache import use_shared_cache
from orchestrator.common.types import Array
from orchestrator.readers.resampling.axes import NEGLIGIBLE_WEIGHT

Indices = NDArray[np.int64]
Vector = tuple[float, float, float]
F = TypeVar("F", bound=Callable[..., Any])

LEAF = 8  # points in each of the tree's smallest boxes
# This shift, in cell sizes, takes a point off any face that it lies on, so that it is in one cell.
_NUDGE = (0.7548776662e-9, 0.5698402910e-9, 0.4301597090e-9)
_SCRAMBLE = 0x2545F4914F6CDD1D  # Multiplying by a large odd number, with overflow, is a hash.
_CACHE = use_shared_cache(Path(__file__).parent)
_wide: Any = np.int64  # numba wants one type for all the indices in a tuple


class Faces(NamedTuple):
    points: Array  # (P, 3)
    corners: NDArray[np.int32]  # of all faces, one after the other
    corner_offsets: Indices  # by face
    ids: NDArray[np.int32]  # the faces of all cells
    id_offsets: Indices  # by cell


class Tree(NamedTuple):
    """A complete binary tree of boxes. Node n has the children 2n and 2n + 1."""

    points: Array  # (Q, 3)
    order: Indices  # the points of all leaves
    low: Array
    high: Array


class Stencils(NamedTuple):
    """For each point: its cell (-1 if none), face and two corners, and their four weights."""

    places: Indices  # (Q, 4)
    weights: Array  # (Q, 4)


def _compiled(function: F) -> F:
    return cast(F, numba.njit(cache=_CACHE, nogil=True, error_model="numpy")(function))


@_compiled
def _row(rows: Array, index: int) -> Vector:
    return rows[index, 0], rows[index, 1], rows[index, 2]


@_compiled
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@_compiled
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_compiled
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@_compiled
def _face_center(mesh: Faces, face: int) -> Vector:
    start, end = mesh.corner_offsets[face], mesh.corner_offsets[face + 1]
    center = (0.0, 0.0, 0.0)
    for place in range(start, end):
        center = _plus(center, 1 / (end - start), _row(mesh.points, mesh.corners[place]))
    return center


@_compiled
def _cell_center(mesh: Faces, cell: int) -> Vector:
    start, end = mesh.id_offsets[cell], mesh.id_offsets[cell + 1]
    center = (0.0, 0.0, 0.0)
    for place in range(start, end):
        center = _plus(center, 1 / (end - start), _face_center(mesh, mesh.ids[place]))
    return center


@_compiled
def _note(found: Stencils, point: int, places: Any, weights: Any) -> None:
    for column in range(4):
        found.places[point, column], found.weights[point, column] = places[column], weights[column]


@_compiled
def _in_box(tree: Tree, low: Vector, high: Vector, out: Indices) -> int:
    """Write the numbers of the points in a box to `out`, and return their count."""
    count, node, leaves = 0, 1, len(tree.low) // 2
    while node:
        meets = True
        for axis in range(3):
            meets &= tree.low[node, axis] <= high[axis] and tree.high[node, axis] >= low[axis]
        if meets and node < leaves:
            node *= 2
            continue
        first = (node - leaves) * LEAF
        for place in range(first, min(first + LEAF, len(tree.order)) if meets else first):
            point, is_inside = tree.order[place], True
            for axis in range(3):
                is_inside &= low[axis] <= tree.points[point, axis] <= high[axis]
            if is_inside:
                out[count] = point
                count += 1
        while node % 2:  # up to the first node that has a sibling left; past the root it is 0
            node //= 2
        if node:
            node += 1
    return count


@_compiled
def cell_boxes(mesh: Faces, low: Array, high: Array) -> None:
    """Set `low` and `high` to each cell's bounding box. They must start as +inf and -inf."""
    for cell in range(len(low)):
        for slot in range(mesh.id_offsets[cell], mesh.id_offsets[cell + 1]):
            face = mesh.ids[slot]
            for place in range(mesh.corner_offsets[face], mesh.corner_offsets[face + 1]):
                for axis in range(3):
                    position = mesh.points[mesh.corners[place], axis]
                    low[cell, axis] = min(low[cell, axis], position)
                    high[cell, axis] = max(high[cell, axis], position)


@_compiled
def _last_corner(mesh: Faces, face: int) -> int:
    return _wide(mesh.corners[mesh.corner_offsets[face + 1] - 1])  # type: ignore[no-any-return]


@_compiled
def _faces_agree(mesh: Faces, cell: int) -> bool:
    """True if all faces turn the same way, so that each edge is passed once in each direction."""
    balance = 0
    for slot in range(mesh.id_offsets[cell], mesh.id_offsets[cell + 1]):
        face = _wide(mesh.ids[slot])
        last = _last_corner(mesh, face)
        for place in range(mesh.corner_offsets[face], mesh.corner_offsets[face + 1]):
            first, last = last, _wide(mesh.corners[place])
            edge = (min(first, last) * _SCRAMBLE) ^ max(first, last)
            balance += np.sign(last - first) * (edge * _SCRAMBLE >> 16)
    return balance == 0


@_compiled
def _polygon_normal(mesh: Faces, face: int, center: Vector) -> Vector:
    total = (0.0, 0.0, 0.0)
    b = _plus(_row(mesh.points, _last_corner(mesh, face)), -1.0, center)
    for place in range(mesh.corner_offsets[face], mesh.corner_offsets[face + 1]):
        a, b = b, _plus(_row(mesh.points, mesh.corners[place]), -1.0, center)
        total = _plus(total, 1.0, _cross(a, b))
    length = np.sqrt(_dot(total, total))
    return _plus((0.0, 0.0, 0.0), 1 / length, total) if length else total


@_compiled
def measure(mesh: Faces, dimension: int, sizes: Array, centroids: Array) -> None:
    """Fill in each cell's length, area or volume, and its centroid.

    The parts of a concave cell have signs. A solid whose faces turn both ways is taken as convex.
    """
    for cell in range(len(sizes)):
        apex = _cell_center(mesh, cell)
        has_signs = dimension == 3 and _faces_agree(mesh, cell)
        size, moment = 0.0, (0.0, 0.0, 0.0)
        for slot in range(mesh.id_offsets[cell], mesh.id_offsets[cell + 1]):
            face = _wide(mesh.ids[slot])
            middle = _plus(_face_center(mesh, face), -1.0, apex)
            upward = _polygon_normal(mesh, face, apex) if dimension == 2 else middle
            b = _plus(_row(mesh.points, _last_corner(mesh, face)), -1.0, apex)
            for place in range(mesh.corner_offsets[face], mesh.corner_offsets[face + 1]):
                a, b = b, _plus(_row(mesh.points, mesh.corners[place]), -1.0, apex)
                if dimension == 1:
                    part = np.sqrt(_dot(b, b))
                elif dimension == 2:
                    part = _dot(upward, _cross(a, b)) / 2
                else:
                    part = _dot(middle, _cross(a, b)) / 6
                    part = part if has_signs else abs(part)
                size += part
                moment = _plus(moment, part / (dimension + 1), _plus(_plus(a, 1.0, b), 1.0, middle))
        sizes[cell] = abs(size)
        centroid = _plus(apex, 1 / size, moment) if size else apex
        centroids[cell, 0], centroids[cell, 1], centroids[cell, 2] = centroid


@_compiled
def enclose(
    mesh: Faces, low: Array, high: Array, tree: Tree, is_plane: bool, found: Stencils, hits: Indices
) -> None:
    """Find the cells that hold the points, and count them in `hits`.

    A point is in a cell if it is in an odd number of its tetrahedra: the even-odd rule, which also
    holds for concave cells. A polygon in the plane z = 0 is treated as the base of a pyramid.
    """
    near = np.empty(len(tree.order), np.int64)
    for cell in range(len(low)):
        count = _in_box(tree, _row(low, cell), _row(high, cell), near)
        if not count:
            continue
        diagonal = _plus(_row(high, cell), -1.0, _row(low, cell))
        size = np.sqrt(_dot(diagonal, diagonal))
        apex = _plus(_cell_center(mesh, cell), size if is_plane else 0.0, (0.0, 0.0, 1.0))
        for index in range(count):
            point = near[index]
            exact = _plus(_row(tree.points, point), -1.0, apex)
            nudged, is_inside = _plus(exact, size, _NUDGE), False
            places, weights = (0, 0, 0, 0), (0.0, 0.0, 0.0, 0.0)
            for slot in range(mesh.id_offsets[cell], mesh.id_offsets[cell + 1]):
                face = _wide(mesh.ids[slot])
                middle = _plus(_face_center(mesh, face), -1.0, apex)
                across = _cross(middle, nudged)
                last = _last_corner(mesh, face)
                for place in range(mesh.corner_offsets[face], mesh.corner_offsets[face + 1]):
                    first, last = last, _wide(mesh.corners[place])
                    a = _plus(_row(mesh.points, first), -1.0, apex)
                    b = _plus(_row(mesh.points, last), -1.0, apex)
                    # Cramer's rule, with the division left for the one tetrahedron that holds it.
                    of_a, of_b = _dot(across, b), -_dot(across, a)
                    if of_a * of_b <= 0:
                        continue
                    normal = _cross(a, b)
                    volume, of_middle = _dot(middle, normal), _dot(nudged, normal)
                    is_in_cone = of_a * volume > 0 and of_middle * volume > 0
                    if is_in_cone and abs(of_middle + of_a + of_b) < abs(volume):
                        is_inside, turned = not is_inside, _cross(middle, exact)
                        u = _dot(exact, normal) / volume
                        v, w = _dot(turned, b) / volume, -_dot(turned, a) / volume
                        places, weights = (cell, face, first, last), (1 - u - v - w, u, v, w)
            if is_inside:
                hits[point] += 1
                _note(found, point, places, weights)


@_compiled
def _nearest_on_edge(a: Vector, b: Vector, point: Vector) -> float:
    """Where the nearest point of an edge lies, as a share of the way from a to b."""
    edge = _plus(b, -1.0, a)
    length = _dot(edge, edge)
    return min(max(_dot(_plus(point, -1.0, a), edge) / length, 0.0), 1.0) if length else 0.0


@_compiled
def _nearest_on_triangle(a: Vector, b: Vector, point: Vector) -> tuple[float, float]:
    """The weights of a and b at the nearest point of a triangle whose third corner is 0."""
    origin, normal = (0.0, 0.0, 0.0), _cross(a, b)
    area = _dot(normal, normal)
    v, w = _dot(_cross(point, b), normal) / area, _dot(_cross(a, point), normal) / area
    if v >= 0 and w >= 0 and v + w <= 1:
        return v, w
    share, least = _nearest_on_edge(a, b, point), np.inf
    to_a, to_b = _nearest_on_edge(origin, a, point), _nearest_on_edge(origin, b, point)
    for of_a, of_b in ((1 - share, share), (to_a, 0.0), (0.0, to_b)):
        gap = _plus(_plus(point, -of_a, a), -of_b, b)
        if _dot(gap, gap) < least:
            least, v, w = _dot(gap, gap), of_a, of_b
    return v, w


@_compiled
def approach(
    mesh: Faces,
    low: Array,
    high: Array,
    tree: Tree,
    reach: Array,
    edges_only: bool,
    found: Stencils,
    distance: Array,
) -> None:
    """Find the nearest point on any face or edge, if it is within the cell's `reach`.

    A distance of 1 is rounding error. Farther points must lie above the face, and not beside it.
    """
    near, ones = np.empty(len(tree.order), np.int64), (1.0, 1.0, 1.0)
    for cell in range(len(low)):
        lowest = _plus(_row(low, cell), -reach[cell], ones)
        highest = _plus(_row(high, cell), reach[cell], ones)
        for index in range(_in_box(tree, lowest, highest, near)):
            point = near[index]
            for slot in range(mesh.id_offsets[cell], mesh.id_offsets[cell + 1]):
                face = _wide(mesh.ids[slot])
                center = _face_center(mesh, face)
                wanted = _plus(_row(tree.points, point), -1.0, center)
                last = _last_corner(mesh, face)
                for place in range(mesh.corner_offsets[face], mesh.corner_offsets[face + 1]):
                    first, last = last, _wide(mesh.corners[place])
                    a = _plus(_row(mesh.points, first), -1.0, center)
                    b = _plus(_row(mesh.points, last), -1.0, center)
                    if edges_only:
                        w = _nearest_on_edge(a, b, wanted)
                        v = 1 - w
                    else:
                        v, w = _nearest_on_triangle(a, b, wanted)
                    gap = _plus(_plus(wanted, -v, a), -w, b)
                    length = np.sqrt(_dot(gap, gap))
                    if length > reach[cell] or length >= distance[point]:
                        continue
                    axis = _plus(b, -1.0, a) if edges_only else _cross(a, b)
                    along = abs(_dot(gap, axis)) / np.sqrt(_dot(axis, axis))
                    across = np.sqrt(max(length**2 - along**2, 0.0))
                    beyond, off = (along, across) if edges_only else (across, along)
                    if length <= 1 or beyond <= 1 + off / 2:
                        distance[point] = length
                        _note(found, point, (cell, face, first, last), (0.0, 1 - v - w, v, w))


@_compiled
def interpolate(mesh: Faces, found: Stencils, values: Array, centers: Array, out: Array) -> None:
    """Interpolate the (K, P) `values` at the mesh's points to the Q points that were found.

    `centers` are the (K, C) values of the cells themselves, or empty if they have none.
    """
    for point in range(len(found.places)):
        cell, own_face = found.places[point, 0], found.places[point, 1]
        if cell < 0:
            continue
        start, end = mesh.id_offsets[cell], mesh.id_offsets[cell + 1]
        for row in range(len(values)):
            of_cell = of_face = 0.0
            for slot in range(start, end):
                face, mean = mesh.ids[slot], 0.0
                first, last = mesh.corner_offsets[face], mesh.corner_offsets[face + 1]
                for place in range(first, last):
                    mean += values[row, mesh.corners[place]] / (last - first)
                of_cell += mean / (end - start)
                of_face = mean if face == own_face else of_face
            if centers.size:
                of_cell = centers[row, cell]
                of_face = of_cell if end - start == 1 else of_face
            a, b = values[row, found.places[point, 2]], values[row, found.places[point, 3]]
            terms, total, absent = (of_cell, of_face, a, b), 0.0, 0.0
            for column in range(4):
                if np.isnan(terms[column]):
                    absent += found.weights[point, column]
                else:
                    total += found.weights[point, column] * terms[column]
            if abs(absent) < NEGLIGIBLE_WEIGHT:
                out[row, point] = total / (1 - absent)
