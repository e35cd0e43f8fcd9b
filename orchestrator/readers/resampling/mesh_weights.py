"""Interpolation weights on a mesh, on a curvilinear grid, or among scattered points."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from orchestrator.common.types import Array
from orchestrator.readers.resampling.least_squares import LocalFits
from orchestrator.readers.resampling.locate import faces_of, locate, thickness_axes
from orchestrator.readers.resampling.measures import corners_of_cells, measure_cells
from orchestrator.readers.resampling.source import Source
from orchestrator.readers.resampling.weights import Order

# How far to extrapolate from a site to a place in no cell, where its neighbors are at about 1.
# Two meshes of a curved wall do not coincide, so a mesh reaches a quarter of a cell beyond its
# boundary. A grid without cells may hold cell centers, whose cells end half a step further out.
_REACH_OF_CELLS, _REACH_OF_CORNERS, _REACH_OF_CENTERS = 1.0, 0.5, 1.5


class MeshWeights:
    """Each place takes the polynomial of one site: that of its cell, or of its nearest corner."""

    def __init__(self, source: Source, wanted: Mapping[str, Array]) -> None:
        geometry, nodes, by_cell = source.cells_for(wanted)
        stencils = locate(geometry, nodes, wanted).stencils
        points = _in_columns(nodes, nodes)
        corners = corners_of_cells(geometry, len(points))
        is_thickness = thickness_axes(faces_of(geometry, points))
        # A 2-D case has one layer of cells, whose thickness is arbitrary.
        is_ignored = is_thickness & by_cell
        is_ignored[: len(nodes)] |= [label not in wanted for label in nodes]
        dimension = geometry.dimension - int((is_thickness & is_ignored).sum())
        if by_cell:
            sites, links = measure_cells(geometry, points)[1], corners
            self._columns, anchors = geometry.origin, stencils.places[:, 0]
            reach = _REACH_OF_CELLS
        else:
            sites, links = points, corners.T.tocsr()
            self._columns = np.arange(len(points))
            is_first = stencils.weights[:, 2] >= stencils.weights[:, 3]
            anchors = np.where(is_first, stencils.places[:, 2], stencils.places[:, 3])
            reach = _REACH_OF_CORNERS if source.mesh_dim else _REACH_OF_CENTERS
        sites = sites * ~is_ignored
        self._places = _in_columns(wanted, nodes) * ~is_ignored
        self._fits = LocalFits(sites, links, max(dimension, 1))
        self._size = int(np.prod([source.sizes[dim] for dim in source.dims_of(wanted)]))
        self._anchors = anchors.astype(np.intp)
        self.is_outside = self._anchors < 0
        if (unplaced := np.flatnonzero(self.is_outside)).size:
            in_use = np.flatnonzero(np.diff(links.indptr))
            nearest = in_use[KDTree(sites[in_use]).query(self._places[unplaced])[1]]
            self._anchors[unplaced] = nearest
            distances = self._fits.distances(nearest, self._places[unplaced])
            self.is_outside[unplaced] = distances > reach

    def matrices(self, order: Order) -> Iterator[sparse.csr_array]:
        for degree in range(order, 0, -1):
            yield self._by_value(self._fits.matrix(self._anchors, self._places, degree))
        count = len(self._anchors)
        entries = (np.ones(count), self._columns[self._anchors], np.arange(count + 1))
        yield sparse.csr_array(entries, shape=(count, self._size))

    def references(self, order: Order) -> Iterator[sparse.csr_array]:
        if order is not Order.HIGH:
            yield next(self.matrices(Order(order + 1)))
            return
        # The parabolas of two neighboring sites differ by about twice the nearer one's error.
        others = self._fits.next_nearest(self._anchors, self._places)
        second = self._by_value(self._fits.matrix(others, self._places, degree=2))
        yield (next(self.matrices(order)) + second) / 2

    def _by_value(self, by_site: sparse.csr_array) -> sparse.csr_array:
        columns = self._columns.astype(by_site.indices.dtype)[by_site.indices]
        shape = (by_site.shape[0], self._size)
        return sparse.csr_array((by_site.data, columns, by_site.indptr), shape=shape)


def _in_columns(positions: Mapping[str, Array], labels: Mapping[str, Array]) -> Array:
    """The positions as three columns in the order of `labels`, with 0 for what they lack."""
    if len(labels) > 3:
        raise ValueError(
            f"it has the coordinates {', '.join(labels)}, but at most three are interpolated"
        )
    columns = np.zeros((len(next(iter(positions.values()))), 3))
    for column, label in enumerate(labels):
        columns[:, column] = positions.get(label, 0)
    return columns
