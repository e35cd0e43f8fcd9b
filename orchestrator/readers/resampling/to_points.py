"""Cell data at the mesh's points, for a linear interpolation between them and the cells' centres.

A point's value is that of the least-squares plane through the centres of its cells, which are the
pseudo-Laplacian weights of Holmes and Connell. On a boundary that would extrapolate, so inverse
distances stand in. No value leaves the range of its cells, and so a front does not overshoot.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orchestrator.common.types import Array
from orchestrator.readers.resampling.kernels import Faces

# A squared Mahalanobis distance from a point's centres. Amid hexahedra it is below 3.
_FARTHEST = 4.0
_RIDGE = 1e-14  # of the centres' variance, for directions in which they do not extend
_POINTS_AT_ONCE = 2**15


def at_points(mesh: Faces, is_thickness: NDArray[np.bool_], values: NDArray[Any]) -> Array:
    """From (K, C) to (K, P). Axes that are a 2-D case's thickness do not count."""
    faces = _means(mesh.corners, mesh.corner_offsets, len(mesh.points))
    corners = _means(mesh.ids, mesh.id_offsets, faces.shape[0]) @ faces
    points = mesh.points * ~is_thickness
    centres, result = corners @ points, np.full((len(values), len(points)), np.nan)
    for own, cells in _by_count(corners.T.tocsr()):
        weights, around = _weights(centres[cells] - points[own, np.newaxis]), values[:, cells]
        fitted = np.einsum("pn,kpn->kp", weights, around)
        result[:, own] = np.clip(fitted, around.min(axis=2), around.max(axis=2))
    return result


def _means(members: NDArray[Any], offsets: NDArray[Any], width: int) -> sparse.csr_array:
    """The matrix that averages the members of each row."""
    sizes = np.diff(offsets)
    ends = offsets.astype(np.int32 if offsets[-1] < 2**31 else np.int64)
    shares = np.repeat(1 / sizes, sizes)
    return sparse.csr_array((shares, members[: ends[-1]], ends), shape=(len(sizes), width))


def _by_count(cells: sparse.csr_array) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """Blocks of points that have equally many cells, with a row of those for each."""
    counts = np.diff(cells.indptr)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for own in np.array_split(alike, -(-len(alike) // _POINTS_AT_ONCE)):
            yield own, cells.indices[cells.indptr[own, np.newaxis] + np.arange(count)]


def _weights(offsets: Array) -> Array:
    """(points, n), for the (points, n, 3) vectors from each point to the centres of its cells."""
    count, mean = offsets.shape[1], offsets.mean(axis=1, keepdims=True)
    centred, squares = offsets - mean, (offsets**2).sum(axis=2)
    ridge = _RIDGE * squares.mean(axis=1) + np.finfo(float).tiny ** 0.5
    covariance = centred.mT @ centred / count + np.multiply.outer(ridge, np.eye(3))
    slope = np.linalg.solve(covariance, mean.mT)
    inverse = 1 / np.sqrt(squares + ridge[:, np.newaxis])
    weights: Array = np.where(
        (mean @ slope)[:, 0] < _FARTHEST,
        (1 - (centred @ slope)[..., 0]) / count,
        inverse / inverse.sum(axis=1, keepdims=True),
    )
    return weights
