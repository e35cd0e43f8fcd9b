"""The sizes and centroids of a mesh's cells, and the points that belong to each cell."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from orchestrator.common.types import Array
from orchestrator.readers.mesh.unstructured import Rows
from orchestrator.readers.resampling import kernels
from orchestrator.readers.resampling.geometry import Geometry, corner_means, of_mesh
from orchestrator.readers.resampling.locate import cell_boxes, faces_of, thickness_axes
from orchestrator.readers.variable import Variable


def measure_cells(geometry: Geometry, points: Array) -> tuple[Array, Array]:
    """Each cell's length, area or volume, and its (C, 3) centroid."""
    sizes, centroids = np.empty(len(geometry.cells)), np.empty((len(geometry.cells), 3))
    kernels.measure(faces_of(geometry, points), geometry.dimension, sizes, centroids)
    return sizes, centroids


def measure_mesh(coordinates: Mapping[str, Variable]) -> tuple[Array, Array]:
    """The sizes and centroids of all cells of a stored mesh, in the mesh's own order.

    Cells of a lower dimension than the others, such as boundary faces, have the size 0.
    """
    points = coordinates["mesh_points"].values.astype(float)
    centroids = corner_means(coordinates)
    sizes = np.zeros(len(centroids))
    if (geometry := of_mesh(coordinates)) is None:
        return sizes, centroids
    # A strip of triangles or a chain of lines is one cell of the mesh, and several of the geometry.
    parts, centers = measure_cells(geometry, points)
    sizes = np.bincount(geometry.origin, parts, len(sizes)).astype(float)
    for axis in range(3):
        moments = np.bincount(geometry.origin, parts * centers[:, axis], len(sizes))
        np.divide(moments, sizes, out=centroids[:, axis], where=sizes > 0)
    return sizes, centroids


def point_sizes(geometry: Geometry, points: Array) -> Array:
    """The size that each point stands for: an equal part of each cell that it is a corner of."""
    corners = corners_of_cells(geometry, len(points))
    return np.asarray(corners.T @ (measure_cells(geometry, points)[0] / np.diff(corners.indptr)))


def cell_spacing(geometry: Geometry, points: Array) -> Array:
    """The mean extent of the cells along each of the three axes, weighted by their sizes.

    It is 0 along an axis in which the mesh is one cell thick.
    """
    mesh, sizes = faces_of(geometry, points), measure_cells(geometry, points)[0]
    low, high = cell_boxes(mesh)
    return np.where(thickness_axes(mesh), 0, sizes @ (high - low) / (sizes.sum() or 1))


def corners_of_cells(geometry: Geometry, point_count: int) -> sparse.csr_array:
    """The (C, P) matrix that is true where a point is a corner of a cell."""

    def members(rows: Rows, width: int) -> sparse.csr_array:
        values = rows.values[: rows.offsets[-1]]
        ones = np.ones(len(values), bool)
        return sparse.csr_array((ones, values, rows.offsets), shape=(len(rows), width))

    return members(geometry.cells, len(geometry.faces)) @ members(geometry.faces, point_count)
