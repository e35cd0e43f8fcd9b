"""The weights with which values at one set of places give the values at another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orchestrator.common.types import Array
from orchestrator.readers.mesh.unstructured import Rows
from orchestrator.readers.resampling.axes import rounding_of


class Order(IntEnum):
    NEAREST = 0
    LINEAR = 1
    HIGH = 2  # cubic along an axis, and quadratic on a mesh


class Weights(Protocol):
    """Each matrix has a row for each wanted place, and a column for each value of the source."""

    @property
    def is_outside(self) -> NDArray[np.bool_]:
        """For each place, whether the source does not reach it. Its rows then mean nothing."""

    def matrices(self, order: Order) -> Iterator[sparse.csr_array]:
        """The best matrix, and then those to try in turn where it meets a masked value."""

    def references(self, order: Order) -> Iterator[sparse.csr_array]:
        """The same for another interpolation, which differs by about the first one's error."""


class AxisWeights:
    """Lagrange polynomials through the nearest positions along one axis."""

    def __init__(self, positions: NDArray[Any], wanted: Array, reach: float) -> None:
        """`reach` is how far to extrapolate, as a share of the outermost step."""
        self._count = len(positions)
        # A series writes a jump as two rows at one time, and the later row counts.
        self._nodes, from_the_end = np.unique(positions[::-1].astype(float), return_index=True)
        self._columns = self._count - 1 - from_the_end
        steps = np.diff(self._nodes) if len(self._nodes) > 1 else np.zeros(1)
        margins = reach * steps[[0, -1]] + rounding_of(positions)
        low, high = self._nodes[0] - margins[0], self._nodes[-1] + margins[1]
        self.is_outside = ~((low <= wanted) & (wanted <= high))
        self._wanted = np.where(self.is_outside, self._nodes[0], wanted)

    def matrices(self, order: Order) -> Iterator[sparse.csr_array]:
        return self._of_degrees([(0,), (1, 0), (3, 1, 0)][order])

    def references(self, order: Order) -> Iterator[sparse.csr_array]:
        return self._of_degrees([(1, 0), (3, 2, 0), (5, 4, 2, 0)][order])

    def _of_degrees(self, degrees: Sequence[int]) -> Iterator[sparse.csr_array]:
        """Beside a mask, a stencil first moves to one side, and then it shrinks."""
        for degree in degrees:
            # The last shifts leave the wanted place just outside of the stencil.
            shifts = range(-((degree + 1) // 2), degree // 2 + 2) if degree else [0]
            if degree < len(self._nodes):
                for shift in sorted(shifts, key=abs):
                    yield self._of_degree(degree, shift)

    def _of_degree(self, degree: int, shift: int = 0) -> sparse.csr_array:
        nodes, wanted = self._nodes, self._wanted
        if degree == 0:
            first = np.searchsorted((nodes[:-1] + nodes[1:]) / 2, wanted)
        else:
            first = np.searchsorted(nodes, wanted) - (degree + 1) // 2 - shift
        stencil = first.clip(0, len(nodes) - degree - 1)[:, np.newaxis] + np.arange(degree + 1)
        places, weights = nodes[stencil], np.ones(stencil.shape)
        for own in range(degree + 1):
            for other in set(range(degree + 1)) - {own}:
                weights[:, own] *= (wanted - places[:, other]) / (places[:, own] - places[:, other])
        # Very uneven steps would magnify the values' noise. Even steps stay below this limit.
        is_unstable = (np.abs(weights).sum(axis=1) > 2 ** (degree + 1)) & (degree > 1)
        weights[is_unstable] = 0
        starts = np.arange(len(wanted) + 1) * (degree + 1)
        entries = (weights.ravel(), self._columns[stencil].ravel(), starts)
        matrix = sparse.csr_array(entries, shape=(len(wanted), self._count))
        if is_unstable.any():
            matrix += self._of_degree(degree - 1).multiply(is_unstable[:, np.newaxis]).tocsr()
        matrix.eliminate_zeros()  # A masked neighbor of weight 0 must not mask the result.
        return matrix


@dataclass(frozen=True)
class ProductWeights:
    """Weights for the same places along several independent groups of dims, in C order."""

    factors: Sequence[Weights]

    @property
    def is_outside(self) -> NDArray[np.bool_]:
        return np.asarray(np.any([factor.is_outside for factor in self.factors], axis=0))

    def matrices(self, order: Order) -> Iterator[sparse.csr_array]:
        for lower in map(Order, range(order, -1, -1)):
            yield reduce(_kronecker_by_row, (next(own.matrices(lower)) for own in self.factors))

    def references(self, order: Order) -> Iterator[sparse.csr_array]:
        yield reduce(_kronecker_by_row, (next(own.references(order)) for own in self.factors))


def _kronecker_by_row(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    counts = np.diff(first.indptr)
    row_of_entry = np.repeat(np.arange(len(counts)), counts)
    partners = Rows(np.arange(second.nnz), second.indptr).take(row_of_entry)
    own = np.repeat(np.arange(first.nnz), partners.sizes)
    weights = first.data[own] * second.data[partners.values]
    columns = (
        first.indices[own].astype(np.int64) * second.shape[1] + second.indices[partners.values]
    )
    shape = (first.shape[0], first.shape[1] * second.shape[1])
    return sparse.csr_array((weights, columns, partners.offsets[first.indptr]), shape=shape)
