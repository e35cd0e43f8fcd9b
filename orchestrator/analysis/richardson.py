"""The observed order of convergence, Richardson's extrapolation, and a bound for the grid error.

A result on a grid of cell size h is taken to be u(h) = u(0) + c h^p, where u(0) and c vary from
cell to cell and from sample to sample, and the order p is the same for all. Three grids give p
from the norms of their two differences. The extrapolation and the error are then linear
combinations of the grids' results, so they hold for the mean as they do for one sample.

The safety factor is that of Roache's grid convergence index. Where no order fits, the error
comes from the range of the results, as Eça and Hoekstra propose.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from orchestrator.campaign.store.summary import norm
from orchestrator.common.types import Array

DECIDING_GRIDS = 3  # the finest ones; coarser grids are further from the asymptotic range
_SAFETY, _RANGE_SAFETY = 1.25, 3.0
_ASSUMED_ORDER = 2.0
_LOWEST_ORDER, _HIGHEST_ORDER = 0.5, 10.0
# A high order can be an accident, where two terms of the error cancel. So the error does not
# trust more than these orders, between the finer two grids and between the coarser two.
_TRUSTED_ORDERS = (2.0, 4.0)
# In the asymptotic range the two differences are parallel. This allows an angle of 45 degrees.
_LEAST_COSINE = 0.7


@dataclass(frozen=True)
class Convergence:
    """The arrays have a factor for each of the L grids."""

    converges: bool | None  # None if the results cannot show it
    order: float | None
    is_order_assumed: bool
    extrapolation: Array | None  # (L,): gives the limit minus the study's own result
    bounds: Array  # (K, L): the grid error is the largest absolute value among these K sums


def observe_convergence(
    sizes: Sequence[float], differences: Array, resolution: float = 0.0, rounding: float = 0.0
) -> Convergence:
    """Judge results on grids with these cell `sizes`, which rise and include the study's own, 1.

    `differences` is (L, M): each grid's results minus those on the study's own grid. A difference
    between the two finest grids may come from the interpolation if its norm is below `resolution`.
    Grids agree if the norms of their differences are below `rounding`.
    """
    grids = _Grids(sizes)
    deciding = range(min(len(sizes), DECIDING_GRIDS))
    steps = np.diff(differences[: len(deciding)], axis=0)
    if max(map(norm, steps)) <= rounding:
        return Convergence(True, None, False, None, grids.pairs(deciding))
    # An error that is large enough for a solver of first order.
    first_order = _SAFETY * grids.extrapolation(0, order=1)[np.newaxis]
    if norm(steps[0]) < resolution:
        return Convergence(None, None, False, None, first_order)
    if len(sizes) == 2:
        extrapolation = grids.extrapolation(0, _ASSUMED_ORDER)
        return Convergence(None, _ASSUMED_ORDER, True, extrapolation, first_order)

    order = _observed_order(sizes, *steps)
    if order is None:
        # Grids that are close together have a small range, however wrong they all are.
        span = min(sizes[2] / sizes[0] - 1, 1)
        return Convergence(False, None, False, None, _RANGE_SAFETY / span * grids.pairs(deciding))
    bounds = [
        grids.extrapolation(pair, min(order, trusted))
        for pair, trusted in enumerate(_TRUSTED_ORDERS)
    ]
    extrapolation = grids.extrapolation(0, order)
    return Convergence(True, order, False, extrapolation, _SAFETY * np.array(bounds))


def _observed_order(sizes: Sequence[float], finer: Array, coarser: Array) -> float | None:
    """The order that explains the two differences, or None if the grids do not converge."""

    def growth(order: float) -> float:
        first, second, third = (size**order for size in sizes[:3])
        return float((third - second) / (second - first))

    small, large = norm(finer), norm(coarser)
    if large >= growth(_HIGHEST_ORDER) * small:
        return _HIGHEST_ORDER
    if large < growth(_LOWEST_ORDER) * small or (finer / small) @ (coarser / large) < _LEAST_COSINE:
        return None
    return float(brentq(lambda p: growth(p) - large / small, _LOWEST_ORDER, _HIGHEST_ORDER))


class _Grids:
    """Makes the factors of linear combinations of the grids' results."""

    def __init__(self, sizes: Sequence[float]) -> None:
        self._sizes, self._own = sizes, sizes.index(1)
        self._units = np.eye(len(sizes))

    def extrapolation(self, pair: int, order: float) -> Array:
        """The limit minus the own result, with c from the grids `pair` and `pair + 1`."""
        sizes, units = self._sizes, self._units
        c = (units[pair + 1] - units[pair]) / (sizes[pair + 1] ** order - sizes[pair] ** order)
        return np.asarray(units[0] - c * sizes[0] ** order - units[self._own])

    def pairs(self, grids: Sequence[int]) -> Array:
        """The differences between every two of these grids and the study's own."""
        pairs = itertools.combinations(sorted({*grids, self._own}), 2)
        return np.array([self._units[first] - self._units[second] for first, second in pairs])
