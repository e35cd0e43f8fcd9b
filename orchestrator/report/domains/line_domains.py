"""Lines: along an axis, through a row of places, and along the wall of a two-dimensional case."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray

from orchestrator.common.types import Array
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.raster import Blend, Indices
from orchestrator.report.domains.section import Line, PlotAxis, Wall

_MOST_UPRIGHT = 0.2  # a wall with a larger share of vertical steps is not plotted against x
_GAP = -1


def along_axis(axis: PlotAxis) -> Line:
    order = np.argsort(axis.positions, kind="stable")
    rising = replace(axis, positions=axis.positions[order])
    return Line(rising, lambda values: np.asarray(values.values, float).ravel()[order])


def is_straight(points: Array) -> bool:
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(spreads) == 1 or bool(spreads[1] <= 1e-4 * spreads[0])


def along_row(points: Array, axes: Sequence[PlotAxis]) -> Line:
    """A line through (N, 3) points in a straight row, against the coordinate that changes most."""
    longest = int(np.ptp(points, axis=0).argmax())
    return along_axis(replace(axes[longest], positions=points[:, longest]))


def along_wall(mesh: CellMesh, axes: Sequence[PlotAxis], cell_dim: str | None, normal: int) -> Line:
    """The line along a mesh of lines, or along the faces that span the axis `normal`."""
    middle = mesh.bounds[:, normal].mean()
    segments = mesh.sides() if mesh.dimension == 1 else mesh.cut(normal, middle)
    plane = [axis for axis in range(3) if axis != normal]
    flat = Blend(*(part.ravel() for part in vars(segments.ends).values()))
    places = flat(mesh.points.T)
    longest = plane[int(np.ptp(places[plane], axis=1).argmax())]
    chains = [_oriented(chain, places[longest]) for chain in _chains(places.T)]
    chains.sort(key=lambda chain: places[longest, chain[0]])

    # A segment has the ends 2 i and 2 i + 1, and a chain lists the end at which it enters each.
    entered = np.concatenate([[*chain, _GAP] for chain in chains])[:-1]
    corners = np.concatenate([[*chain, chain[-1] ^ 1, _GAP] for chain in chains])[:-1]
    lengths = np.linalg.norm(places[:, 1::2] - places[:, ::2], axis=0)
    is_unrolled = not _is_single_valued(places[longest], np.concatenate(chains), lengths)
    along = _distances(np.concatenate(chains), lengths) if is_unrolled else places[longest]

    def of_points(values: xarray.DataArray) -> Array:
        return _picked(flat(values.values), corners)

    def of_cells(values: xarray.DataArray) -> Array:
        return _picked(values.values[segments.cells].repeat(2), entered)

    at = _picked(along, corners)
    in_plane = axes[plane[0]], axes[plane[1]]
    omits_sides = mesh.dimension == 2 and normal not in mesh.thin_axes
    wall = Wall(in_plane, _picked(places[plane], corners), at, of_points, is_unrolled, omits_sides)
    axis = replace(axes[longest], name="distance along the wall") if is_unrolled else axes[longest]
    if cell_dim is None:
        return Line(replace(axis, positions=at), of_points, wall)
    middles = (_picked(along, entered) + along[entered ^ 1]) / 2
    return Line(replace(axis, positions=middles), of_cells, wall)


def _chains(places: Array) -> list[Indices]:
    """Join the segments into chains. Ends are matched by position, since files repeat points."""
    scaled = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)
    nodes = np.unique(scaled.round(10), axis=0, return_inverse=True)[1].ravel().tolist()
    unused: dict[int, list[int]] = defaultdict(list)
    for end, node in enumerate(nodes):
        unused[node].append(end)
    chains = []
    # Open chains come first, and start at a loose end. Loops start at their leftmost point.
    for node in sorted(unused, key=lambda node: (len(unused[node]) % 2 == 0, node)):
        while unused[node]:
            chain, at = [], node
            while unused[at]:
                chain.append(end := unused[at].pop())
                unused[at := nodes[end ^ 1]].remove(end ^ 1)
            chains.append(np.array(chain))
    return chains


def _oriented(chain: Indices, x: Array) -> Indices:
    return chain[::-1] ^ 1 if x[chain[-1] ^ 1] < x[chain[0]] else chain


def _is_single_valued(x: Array, entered: Indices, lengths: Array) -> bool:
    """True if the wall never turns back along x, and little of it is vertical."""
    visited = np.column_stack([x[entered], x[entered ^ 1]]).ravel()
    is_upright = np.abs(x[1::2] - x[::2]) < 0.1 * lengths
    turns_back = np.diff(visited).min() < -1e-6 * np.ptp(x)
    return not turns_back and lengths[is_upright].sum() <= _MOST_UPRIGHT * lengths.sum()


def _distances(entered: Indices, lengths: Array) -> Array:
    """The distance along the wall of each end of each segment."""
    along, walked = np.empty(2 * len(lengths)), np.cumsum(lengths[entered // 2])
    along[entered ^ 1], along[entered] = walked, walked - lengths[entered // 2]
    return along


def _picked(values: Array, ends: Indices) -> Array:
    return np.where(ends == _GAP, np.nan, values[..., ends])
