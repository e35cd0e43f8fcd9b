"""Finding the cell of a mesh in which each wanted point lies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orchestrator.common.types import Array
from orchestrator.readers.resampling import kernels
from orchestrator.readers.resampling.axes import rounding_of
from orchestrator.readers.resampling.geometry import (
    TOO_MANY_COORDINATES,
    Geometry,
    of_scatter,
    spanning_axes,
)
from orchestrator.readers.resampling.kernels import LEAF, Faces, Stencils, Tree
from orchestrator.readers.spec.onto import SPACE

Positions = Mapping[str, NDArray[Any]]  # a flat array for each coordinate
# Two meshes of one curved wall do not coincide. Cells that turn by 45° are off by a tenth of their
# size, and a larger reach takes in more points that are not on the wall at all.
_REACH_OF_A_CURVED_CELL = 0.25
# A direction that is thinner than this share of the longest one is rounded like the others.
_THINNEST = 1e-3


@dataclass(frozen=True)
class Located:
    mesh: Faces  # in units of the positions' rounding error
    stencils: Stencils
    farthest: float  # how far a point that was found lies off its cell; 0 if only by rounding


def locate(geometry: Geometry, nodes: Positions, wanted: Positions) -> Located:
    """Find the cells of the wanted points. `nodes` are the positions of the mesh's points.

    A coordinate of the `nodes` need not be `wanted` if the mesh is one cell thick in it, or if it
    follows from the others, like the height of a wall.
    """
    wanted = {**wanted, **_mid_planes(geometry, nodes, wanted)}
    unit = np.array([_roundings(nodes)[name] for name in wanted])
    if len(wanted) > geometry.dimension and set(wanted) <= set(SPACE):
        unit[:] = unit.max()  # Different units would skew the normals.
    origin = np.array([nodes[name][0] for name in wanted], float)
    points, targets = (
        (np.column_stack([positions[name] for name in wanted]) - origin) / unit
        for positions in (nodes, wanted)
    )
    mesh, stencils, distance, overlaps = _search(geometry, points, targets)
    if overlaps and (others := _other_coordinates(nodes, wanted)):
        raise ValueError(
            f"it has several values at one {', '.join(wanted)}, at different {others[0]}: "
            f"name {others[0]} in `onto` too, or choose one side as a `part`"
        )
    farthest = distance[stencils.places[:, 0] >= 0].max(initial=0)
    return Located(mesh, stencils, farthest * unit.max() if farthest > 1 else 0.0)


def triangulate(nodes: Positions, wanted: Positions) -> Geometry:
    """Cells for scattered points. They fill the points' convex hull."""
    if others := _other_coordinates(nodes, wanted):
        raise ValueError(
            f"its points also differ in {others[0]}: name {others[0]} in `onto` too. If they are "
            f"one surface, name only {' and '.join(wanted)} in `coordinates`"
        )
    unit = np.array([_roundings(nodes)[name] for name in wanted])
    if set(wanted) <= set(SPACE):
        unit[:] = unit.max()  # Well-shaped triangles need the true distances.
    return of_scatter(np.column_stack([nodes[name] for name in wanted]) / unit, 1)


def thickness_axes(mesh: Faces) -> NDArray[np.bool_]:
    """For each of the three axes, whether the mesh is only one cell thick along it."""
    return _is_thickness(*cell_boxes(mesh))


def _other_coordinates(nodes: Positions, wanted: Positions) -> list[str]:
    """The coordinates in which the nodes differ, but which the wanted points do not have."""
    rounding = _roundings(nodes)
    return [name for name in nodes if name not in wanted and np.ptp(nodes[name]) > rounding[name]]


def _roundings(nodes: Positions) -> dict[str, float]:
    """The rounding error to allow for in each coordinate."""
    longest = max((float(np.ptp(nodes[name])) for name in SPACE if name in nodes), default=0)
    return {
        name: rounding_of(positions, _THINNEST * longest if name in SPACE else 0.0)
        for name, positions in nodes.items()
    }


def _mid_planes(geometry: Geometry, nodes: Positions, wanted: Positions) -> Positions:
    """The middle of a one-cell-thick mesh, for the coordinates that the wanted points lack."""
    if (needed := geometry.dimension - len(wanted)) <= 0:
        return {}
    count = len(next(iter(wanted.values())))
    others = _other_coordinates(nodes, wanted)
    middles = {}
    for name in others:
        middle = (float(nodes[name].min()) + float(nodes[name].max())) / 2
        low, high = cell_boxes(faces_of(geometry, nodes[name][:, np.newaxis] - middle))
        # The tip of a wedge is thinner than rounding, so only its two sides have to be there.
        if low[:, 0].max() < 0 < high[:, 0].min():
            middles[name] = np.full(count, middle)
    if len(middles) < needed:
        rest = " and ".join(name for name in others if name not in middles) or "another coordinate"
        raise ValueError(
            f"its mesh also extends in {rest}: name that in `onto` too, with one number for a cut"
        )
    return dict(list(middles.items())[-needed:])


def _search(
    geometry: Geometry, points: Array, targets: Array
) -> tuple[Faces, Stencils, Array, bool]:
    """The mesh, the targets' stencils and distances from it, and whether any cells overlap.

    All positions are in units of their rounding error.
    """
    count, dimension = len(targets), geometry.dimension
    unplaced, is_curved = np.arange(count), False
    if points.shape[1] > dimension:
        axes = spanning_axes(points, 1)
        if not (is_curved := len(axes) > dimension):
            center = points.mean(axis=0)
            points, offsets = (points - center) @ axes.T, targets - center
            targets = offsets @ axes.T
            unplaced = np.flatnonzero(np.linalg.norm(offsets - targets @ axes, axis=1) <= 1)
    if points.shape[1] > 3:
        raise ValueError(TOO_MANY_COORDINATES)
    mesh, targets = faces_of(geometry, points), _in_three_columns(targets)
    low, high = cell_boxes(mesh)
    found = Stencils(np.full((count, 4), -1), np.zeros((count, 4)))
    distance, hits = np.full(count, np.inf), np.zeros(count, np.int64)
    if dimension > 1 and not is_curved:
        kernels.enclose(mesh, low, high, _tree(targets, unplaced), dimension == 2, found, hits)
        distance[hits > 0], unplaced = 0, unplaced[hits[unplaced] == 0]
    if len(unplaced):
        reach = 1 + (
            _REACH_OF_A_CURVED_CELL * _sizes(low, high) if is_curved else np.zeros(len(low))
        )
        edges_only = dimension == 1 or (dimension == 2 and not is_curved)
        tree = _tree(targets, unplaced)
        kernels.approach(mesh, low, high, tree, reach, edges_only, found, distance)
    overlaps = bool((hits > 1).any())
    if dimension == 1 and not is_curved:
        overlaps = bool((np.sort(low[:, 0])[1:] + 1 < np.sort(high[:, 0])[:-1]).any())
    return mesh, found, distance, overlaps


def _sizes(low: Array, high: Array) -> Array:
    """The cells' diagonals, without the thickness of a 2-D case, which is arbitrary."""
    return np.asarray(np.linalg.norm((high - low)[:, ~_is_thickness(low, high)], axis=1))


def _is_thickness(low: Array, high: Array) -> NDArray[np.bool_]:
    """For each axis, whether one plane across it cuts all cells."""
    return np.asarray(low.max(axis=0) < high.min(axis=0))


def faces_of(geometry: Geometry, points: NDArray[Any]) -> Faces:
    """The mesh in the form that the compiled kernels take."""

    def typed(array: NDArray[Any], dtype: type) -> NDArray[Any]:
        return np.require(array, dtype, ["C", "W"])  # Numba compiles again for any other layout.

    faces, cells = geometry.faces, geometry.cells
    return Faces(
        _in_three_columns(points),
        typed(faces.values, np.int32),
        typed(faces.offsets, np.int64),
        typed(cells.values, np.int32),
        typed(cells.offsets, np.int64),
    )


def _in_three_columns(points: NDArray[Any]) -> Array:
    padded = np.zeros((len(points), 3))
    padded[:, : points.shape[1]] = points
    return padded


def cell_boxes(mesh: Faces) -> Sequence[Array]:
    low, high = (np.full((len(mesh.id_offsets) - 1, 3), end) for end in (np.inf, -np.inf))
    kernels.cell_boxes(mesh, low, high)
    return low, high


def _tree(points: Array, chosen: NDArray[np.intp]) -> Tree:
    """Points that follow each other in a k-d tree's order are close, so they make good leaves."""
    order = chosen[KDTree(points[chosen], LEAF // 2, compact_nodes=False).indices]
    starts = np.arange(0, len(order), LEAF)
    leaves = 1 << max(len(starts) - 1, 0).bit_length()
    low, high = (np.full((2 * leaves, 3), end) for end in (np.inf, -np.inf))
    for bounds, extreme in ((low, np.minimum), (high, np.maximum)):
        bounds[leaves : leaves + len(starts)] = extreme.reduceat(points[order], starts)
        level = leaves
        while level := level // 2:
            children = bounds[2 * level : 4 * level]
            bounds[level : 2 * level] = extreme(children[::2], children[1::2])
    return Tree(points, order, low, high)
