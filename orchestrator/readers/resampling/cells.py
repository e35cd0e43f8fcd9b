"""Interpolation in the cells of a mesh: point data linearly, and cell data by the cell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orchestrator.common.types import Array
from orchestrator.readers.resampling import kernels
from orchestrator.readers.resampling.axes import rounding_of
from orchestrator.readers.resampling.geometry import Geometry, of_scatter, spanning_axes
from orchestrator.readers.resampling.kernels import LEAF, Faces, Stencils, Tree
from orchestrator.readers.resampling.to_points import at_points
from orchestrator.readers.spec.onto import SPACE

Positions = Mapping[str, NDArray[Any]]  # flat, by coordinate
# Two meshes of one curved wall do not coincide. Cells that turn by 45° are off by a tenth of their
# size, and a larger reach takes in more points that are not on the wall at all.
_REACH_OF_A_CURVED_CELL = 0.25
_THINNEST = 1e-3  # of the longest extent: in a thinner direction, rounding is that of the others


def in_cells(
    geometry: Geometry,
    nodes: Positions,
    wanted: Positions,
    values: NDArray[Any],
    by_cell: bool,
    smooth: bool = False,
) -> tuple[Array, list[str]]:
    """(K, P) `values` at the wanted points as (K, Q), with NaN outside; and remarks.

    A coordinate of the `nodes` that is not `wanted` is one in which the mesh is one cell thick, or
    one that follows from the others, like the height of a wall. Cell data is constant in each cell,
    unless it is to be `smooth`.
    """
    if by_cell and (is_blank := np.isnan(values).all(axis=0)[geometry.origin]).any():
        rest = np.flatnonzero(~is_blank)  # another block's cells may lie in the same place
        geometry = replace(geometry, cells=geometry.cells.take(rest), origin=geometry.origin[rest])
    wanted = {**wanted, **_mid_planes(geometry, nodes, wanted)}
    rounding = _roundings(nodes)
    dropped = [name for name in nodes if name not in wanted and _varies(nodes, name, rounding)]
    unit = np.array([rounding[name] for name in wanted])
    if len(wanted) > geometry.dimension and set(wanted) <= set(SPACE):
        unit[:] = unit.max()  # or the normals would be skewed
    origin = np.array([nodes[name][0] for name in wanted], float)
    points, targets = (
        (np.column_stack([each[name] for name in wanted]) - origin) / unit
        for each in (nodes, wanted)
    )
    mesh, found, distance, overlaps = _locate(geometry, points, targets)
    if overlaps and dropped:
        raise ValueError(
            f"it has several values at one {', '.join(wanted)}, at different {dropped[0]}: "
            f"name {dropped[0]} in `onto` too, or choose one side as a `part`"
        )
    result, cells = np.full((len(values), len(targets)), np.nan), found.places[:, 0]
    if by_cell:
        result[:, cells >= 0] = values[:, geometry.origin[cells[cells >= 0]]]
    if not by_cell:
        own = np.ascontiguousarray(values, float)
        kernels.interpolate(mesh, found, own, np.empty((0, 0)), result)
    elif smooth:  # next to a masked cell it leaves the cell's value
        own = np.ascontiguousarray(values[:, geometry.origin], float)
        corners = at_points(mesh, _is_thickness(*_boxes(mesh)), own)
        kernels.interpolate(mesh, found, corners, own, result)
    warnings = []
    if (farthest := distance[cells >= 0].max(initial=0)) > 1:
        warnings.append(
            f"points of `onto` lie up to {farthest * unit.max():.2g} off its curved cells, "
            "and have the nearest value on them."
        )
    if geometry.is_simplified:
        warnings.append("`onto` uses only the corners of its cells of higher order.")
    return result, warnings


def among_points(nodes: Positions, wanted: Positions, values: NDArray[Any]) -> Array:
    """Like `in_cells`, for scattered points. They have values within their convex hull."""
    rounding = _roundings(nodes)
    if others := [name for name in nodes if name not in wanted and _varies(nodes, name, rounding)]:
        raise ValueError(
            f"its points also differ in {others[0]}: name {others[0]} in `onto` too. If they are "
            f"one surface, name only {' and '.join(wanted)} in `coordinates`"
        )
    unit = np.array([rounding[name] for name in wanted])
    if set(wanted) <= set(SPACE):
        unit[:] = unit.max()  # good triangles are a matter of true distances
    points = np.column_stack([nodes[name] for name in wanted]) / unit
    return in_cells(of_scatter(points, 1), nodes, wanted, values, by_cell=False)[0]


def _roundings(nodes: Positions) -> dict[str, float]:
    longest = max((float(np.ptp(nodes[name])) for name in SPACE if name in nodes), default=0)
    return {
        name: rounding_of(each, _THINNEST * longest * (name in SPACE))
        for name, each in nodes.items()
    }


def _varies(nodes: Positions, name: str, rounding: Mapping[str, float]) -> bool:
    return bool(np.ptp(nodes[name]) > rounding[name])


def _mid_planes(geometry: Geometry, nodes: Positions, wanted: Positions) -> Positions:
    """Positions for as many more coordinates as the cells have dimensions."""
    if (needed := geometry.dimension - len(wanted)) <= 0:
        return {}
    rounding, count = _roundings(nodes), len(next(iter(wanted.values())))
    others = [name for name in nodes if name not in wanted and _varies(nodes, name, rounding)]
    middles = {}
    for name in others:
        middle = (float(nodes[name].min()) + float(nodes[name].max())) / 2
        low, high = _boxes(_faces(geometry, nodes[name][:, np.newaxis] - middle))
        # The tip of a wedge is thinner than rounding, so only its two sides have to be there.
        if low[:, 0].max() < 0 < high[:, 0].min():
            middles[name] = np.full(count, middle)
    if len(middles) < needed:
        rest = " and ".join(name for name in others if name not in middles) or "another coordinate"
        raise ValueError(
            f"its mesh also extends in {rest}: name that in `onto` too, with one number for a cut"
        )
    return dict(list(middles.items())[-needed:])


def _locate(
    geometry: Geometry, points: Array, targets: Array
) -> tuple[Faces, Stencils, Array, bool]:
    """In units of rounding. Also each target's distance, and whether any cells overlap."""
    count, dimension = len(targets), geometry.dimension
    open_ones, is_curved = np.arange(count), False
    if points.shape[1] > dimension:
        axes = spanning_axes(points, 1)
        if not (is_curved := len(axes) > dimension):
            centre = points.mean(axis=0)
            points, offsets = (points - centre) @ axes.T, targets - centre
            targets = offsets @ axes.T
            open_ones = np.flatnonzero(np.linalg.norm(offsets - targets @ axes, axis=1) <= 1)
    if points.shape[1] > 3:
        raise ValueError("`onto` interpolates in at most three coordinates of a mesh")
    mesh, targets = _faces(geometry, points), _in_three_columns(targets)
    low, high = _boxes(mesh)
    found = Stencils(np.full((count, 4), -1), np.zeros((count, 4)))
    distance, hits = np.full(count, np.inf), np.zeros(count, np.int64)
    if dimension > 1 and not is_curved:
        kernels.enclose(mesh, low, high, _tree(targets, open_ones), dimension == 2, found, hits)
        distance[hits > 0], open_ones = 0, open_ones[hits[open_ones] == 0]
    if len(open_ones):
        reach = 1 + (_REACH_OF_A_CURVED_CELL * _sizes(low, high) if is_curved else 0 * low[:, 0])
        edges_only = dimension == 1 or (dimension == 2 and not is_curved)
        tree = _tree(targets, open_ones)
        kernels.approach(mesh, low, high, tree, reach, edges_only, found, distance)
    overlaps = bool((hits > 1).any())
    if dimension == 1 and not is_curved:
        overlaps = bool((np.sort(low[:, 0])[1:] + 1 < np.sort(high[:, 0])[:-1]).any())
    return mesh, found, distance, overlaps


def _sizes(low: Array, high: Array) -> Array:
    """The cells' diagonals, without the thickness of a 2-D case, which is arbitrary."""
    return np.asarray(np.linalg.norm((high - low)[:, ~_is_thickness(low, high)], axis=1))


def _is_thickness(low: Array, high: Array) -> NDArray[np.bool_]:
    """By axis, whether one plane across it cuts all cells."""
    return np.asarray(low.max(axis=0) < high.min(axis=0))


def _faces(geometry: Geometry, points: NDArray[Any]) -> Faces:
    def typed(array: NDArray[Any], dtype: type) -> NDArray[Any]:
        return np.require(array, dtype, ["C", "W"])  # any other layout would be compiled anew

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


def _boxes(mesh: Faces) -> Sequence[Array]:
    low, high = (np.full((len(mesh.id_offsets) - 1, 3), end) for end in (np.inf, -np.inf))
    kernels.cell_boxes(mesh, low, high)
    return low, high


def _tree(points: Array, chosen: NDArray[np.intp]) -> Tree:
    """Runs of a k-d tree's order are compact, and become the leaves."""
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
