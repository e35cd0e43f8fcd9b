"""Cell data at the mesh's points, for a linear interpolation between them and the cells' centers.

A point's value is that of the least-squares plane through the centers of its cells, which are the
pseudo-Laplacian weights of Holmes and Connell. On a boundary the plane would extrapolate, so the
weights are inverse distances there. No value leaves the range of its cells, so no front overshoots.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orchestrator.common.types import Array
from orchestrator.readers.resampling.kernels import Faces
from orchestrator.readers.resampling.least_squares import rows_by_length

# A point counts as on the boundary past this squared Mahalanobis distance from its cells' centers.
# Among hexahedra, the distance is below 3.
_FARTHEST = 4.0
_RIDGE = 1e-14  # as a share of the centers' variance, for directions in which they do not extend


def at_points(mesh: Faces, is_thickness: NDArray[np.bool_], values: NDArray[Any]) -> Array:
    """Take (K, C) cell values to the P points. A 2-D case's thickness is ignored."""
    faces = _means(mesh.corners, mesh.corner_offsets, len(mesh.points))
    corners = _means(mesh.ids, mesh.id_offsets, faces.shape[0]) @ faces
    points = mesh.points * ~is_thickness
    centers, result = corners @ points, np.full((len(values), len(points)), np.nan)
    for own, cells in rows_by_length(corners.T.tocsr()):
        weights, around = _weights(centers[cells] - points[own, np.newaxis]), values[:, cells]
        fitted = np.einsum("pn,kpn->kp", weights, around)
        result[:, own] = np.clip(fitted, around.min(axis=2), around.max(axis=2))
    return result


def _means(members: NDArray[Any], offsets: NDArray[Any], width: int) -> sparse.csr_array:
    """The matrix that averages the members of each row."""
    sizes = np.diff(offsets)
    ends = offsets.astype(np.int32 if offsets[-1] < 2**31 else np.int64)
    shares = np.repeat(1 / sizes, sizes)
    return sparse.csr_array((shares, members[: ends[-1]], ends), shape=(len(sizes), width))


def _weights(offsets: Array) -> Array:
    """The weights of each point's n cells, from the (points, n, 3) vectors to their centers."""
    count, mean = offsets.shape[1], offsets.mean(axis=1, keepdims=True)
    centered, squares = offsets - mean, (offsets**2).sum(axis=2)
    ridge = _RIDGE * squares.mean(axis=1) + np.finfo(float).tiny ** 0.5
    covariance = centered.mT @ centered / count + np.multiply.outer(ridge, np.eye(3))
    slope = np.linalg.solve(covariance, mean.mT)
    inverse = 1 / np.sqrt(squares + ridge[:, np.newaxis])
    weights: Array = np.where(
        (mean @ slope)[:, 0] < _FARTHEST,
        (1 - (centered @ slope)[..., 0]) / count,
        inverse / inverse.sum(axis=1, keepdims=True),
    )
    return weights
