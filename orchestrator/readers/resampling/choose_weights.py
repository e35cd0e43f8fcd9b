"""Choosing the kind of weights for each group of a source's dims."""

import math
from collections.abc import Callable, Iterator, Mapping
from operator import methodcaller

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orchestrator.common.types import Array
from orchestrator.readers.resampling.axes import is_in_order
from orchestrator.readers.resampling.linear_map import Step
from orchestrator.readers.resampling.source import Source, linked_coordinates
from orchestrator.readers.resampling.weights import AxisWeights, Order, ProductWeights, Weights
from orchestrator.readers.spec.onto import SPACE
from orchestrator.readers.transforms import series


def step_to(
    source: Source, wanted: Mapping[str, Array], sizes: Mapping[str, int], cubic: bool, reach: float
) -> Step:
    """The step to the flat `wanted` positions, which fill new dims of these `sizes`."""
    groups = linked_coordinates(wanted, source)
    factors = [_weights(source, {label: wanted[label] for label in g}, reach) for g in groups]
    old = {dim: source.sizes[dim] for group in groups for dim in source.dims_of(group)}
    weights = factors[0] if len(factors) == 1 else ProductWeights(factors)
    return Step(old, sizes, weights, Order.HIGH if cubic else Order.LINEAR)


def _weights(source: Source, wanted: Mapping[str, Array], reach: float) -> Weights:
    dims = source.dims_of(wanted)
    if len(dims) > 1 and source.is_time(dims[0]):
        return _MovingWeights(source, dims[0], wanted, reach)
    if len(wanted) > 1 or len(dims) > 1 or source.mesh_dim in dims:
        from orchestrator.readers.resampling.mesh_weights import MeshWeights  # It loads Numba.

        return MeshWeights(source, wanted)
    ((label, places),) = wanted.items()
    positions = source.nodes[label].values
    others = [name for name in SPACE if name != label and source.varies_along(name, tuple(dims))]
    if not is_in_order(positions) and (others or len(np.unique(positions)) < len(positions)):
        rest = " and ".join(others) or "the other coordinates of its points"
        raise ValueError(f"it has several values at one {label}, so the places need {rest} too")
    if label in SPACE and positions.size == 1:
        places = np.full_like(places, positions[0])  # the one layer of a 2-D case
    return AxisWeights(positions, places, reach)


class _MovingWeights:
    """For a mesh that moves in time: linear in time, between the interpolations on two meshes."""

    def __init__(self, source: Source, dim: str, wanted: Mapping[str, Array], reach: float) -> None:
        if dim not in wanted:
            raise ValueError(f"its mesh moves, so the places need their {dim} too")
        in_time = AxisWeights(source.nodes[dim].values, wanted[dim], reach)
        shares = next(in_time.matrices(Order.LINEAR)).tocsc()
        self.is_outside = in_time.is_outside.copy()
        self._size = math.prod(source.sizes[inner] for inner in source.dims_of(wanted)[1:])
        self._count = source.sizes[dim]
        # For each time that is needed: its share in each place, and the weights on its mesh.
        self._moments: dict[int, tuple[sparse.csc_array, Weights]] = {}
        for moment in np.flatnonzero(np.diff(shares.indptr)).tolist():
            column = shares[:, [moment]]
            rows = column.indices
            places = {label: wanted[label][rows] for label in wanted if label != dim}
            frozen = Source(series.take(source.variable, dim, moment))
            weights = step_to(frozen, places, {}, False, reach).weights
            self.is_outside[rows] |= weights.is_outside
            entries = (column.data, rows, np.arange(len(rows) + 1))
            to_places = sparse.csc_array(entries, shape=(len(self.is_outside), len(rows)))
            self._moments[moment] = (to_places, weights)

    def matrices(self, order: Order) -> Iterator[sparse.csr_array]:
        for lower in map(Order, range(order, -1, -1)):
            yield self._joined(methodcaller("matrices", lower))

    def references(self, order: Order) -> Iterator[sparse.csr_array]:
        yield self._joined(methodcaller("references", order))

    def _joined(
        self, matrices: Callable[[Weights], Iterator[sparse.csr_array]]
    ) -> sparse.csr_array:
        parts = [sparse.csr_array((len(self.is_outside), self._size))] * self._count
        for moment, (to_places, weights) in self._moments.items():
            parts[moment] = to_places @ next(matrices(weights))
        return sparse.hstack(parts, format="csr")


class SameProbes:
    """Places that are the source's own probes, which may be too few to interpolate between."""

    def __init__(self, source: Source, wanted: Mapping[str, Array]) -> None:
        from scipy.spatial import KDTree

        own = np.column_stack([source.nodes[label].values for label in wanted])
        distances, self._rows = KDTree(own).query(np.column_stack(list(wanted.values())))
        self.is_outside: NDArray[np.bool_] = distances > 1e-5 * (np.ptp(own) or 1.0)
        self._count = len(own)

    def matrices(self, order: Order) -> Iterator[sparse.csr_array]:
        yield sparse.eye_array(self._count, format="csr")[self._rows]

    references = matrices
