"""A product kernel's Gram matrix at the nodes, and its derivatives, which share much work."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from orchestrator.collocation.kernels.product import ProductKernel, including, warped
from orchestrator.common.types import Array

_WARP_STEP = 1e-4  # of a central difference


class Linearized:
    def __init__(self, kernel: ProductKernel, nodes: Array) -> None:
        self._kernel, self._nodes, self._arguments = kernel, nodes, kernel.arguments(nodes)
        self._factors = [f.among(u) for f, u in zip(kernel.factors, self._arguments, strict=True)]
        self.gram = functools.reduce(including, (factor.gram for factor in self._factors))

    def derivatives(self, times: float = 1.0) -> Iterator[Array]:
        """Yield the derivatives of `times * gram` by each of the kernel's `settings`."""
        kernel, factors, others = self._kernel, self._factors, self._others(times)
        for axis in range(len(kernel.axes)):
            yield from (others[axis] * change for change in factors[axis].by_shape())
        if not kernel.warps.size:
            return
        along_index = others[-1] * factors[-1].slope if kernel.single_index.size else np.zeros(())
        for axis, (family, warp) in enumerate(zip(kernel.axes, kernel.warps, strict=True)):
            t, slope = family.standardize(self._nodes[:, axis]), others[axis] * factors[axis].slope
            if kernel.single_index.size:
                slope += kernel.single_index[axis] * along_index
            above, below = (warped(family, t, warp + step) for step in (_WARP_STEP, -_WARP_STEP))
            yield _moved(slope, (above - below) / (2 * _WARP_STEP))
        if kernel.single_index.size:
            yield from (_moved(along_index, u) for u in self._arguments[:-1])
            yield others[-1] * factors[-1].gram

    def gradients(self, coefficients: Array) -> Array:
        """Return the (D, N, M) derivatives of an interpolant by the warped parameters."""
        pairs = zip(self._factors, self._others(1.0), strict=True)
        return np.array([(factor.slope * others) @ coefficients for factor, others in pairs])

    def _others(self, times: float) -> list[Array]:
        """Return for each factor the product of the other factors and `times`."""
        whole = [1 + factor.gram for factor in self._factors]
        first = np.full_like(self.gram, times)
        others = list(itertools.accumulate(whole[:-1], np.multiply, initial=first))
        after = itertools.accumulate(whole[:0:-1], np.multiply)
        for before, rest in zip(others[-2::-1], after, strict=True):
            before *= rest
        return others


def _moved(slope: Array, motion: Array) -> Array:
    """Return how a Gram matrix changes when its (N,) arguments move."""
    half = slope * motion[:, np.newaxis]
    return half + half.T
