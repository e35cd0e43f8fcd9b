"""Statistics by cell, from the interpolant: Sobol indices, quantiles and exceedance.

A field's interpolant is linear in the samples. At one cell it is m + sum_k z_k l_k(y), where m is
the samples' average there, z are their coordinates in an orthonormal basis of the sample space,
and l_k is the interpolant of basis vector k. Only m and z depend on the cell. So each Sobol index
is a ratio of two quadratic forms in z, and draws of the interpolant are one matrix product.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.collocation.parameters.joint import correlation_of
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.sensitivity import draws, sobol_design, sobol_indices
from orchestrator.common.types import Array

Maps = dict[str, Array]  # by kind, each (levels, cells)
MOST_COMPONENTS = 256  # with more samples, the leading components stand for them
_KERNEL_VALUES = 4e8  # to spend on the indices
_DRAWS_FOR_ONE_CELL = 2**22  # more cells get fewer, by the square root: time against accuracy
_DRAWS_IN_A_TAIL = 16  # at least, beyond the most extreme quantile
_BLOCK_VALUES = 2**18  # of one temporary array, so that it stays in the cache
_TWO_LEVELS = 0.85  # of the largest variance possible; evenly spread samples have a third
_SLACK = 0.005  # of the samples' range: less is no overshoot


@dataclass(frozen=True)
class Wanted:
    sobol: bool = False
    probabilities: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.sobol or self.probabilities or self.thresholds)

    def levels(self, dimension: int) -> dict[str, int | None]:
        """The kinds of maps, and how many there are of each. Of the overshoot there is just one."""
        counts = {
            "sobol_first_map": dimension * self.sobol,
            "sobol_total_map": dimension * self.sobol,
            "quantile": len(self.probabilities),
            "exceedance": len(self.thresholds),
        }
        return {**{kind: count for kind, count in counts.items() if count}, "overshoot": None}


def most_overshoot(samples: int, *, jumps: bool = True) -> float:
    """How often an interpolant may leave the samples' range without rippling.

    A new sample does so with probability 2 / (N + 1), and chance can make that four times as much.
    But not where the output `jumps` between two levels, as at a front.
    """
    return min(max((2 if jumps else 8) / (samples + 1), 0.05), 0.5)


class Cells:
    """What the maps need of some cells, gathered from one batch of samples after another."""

    def __init__(self, projection: Array, size: int) -> None:
        self._projection = projection
        self.projected = np.zeros((projection.shape[1], size))  # z, and then m less `shift`
        self.shift, self.low, self.high = np.empty((3, size))
        self._rounding = 0.0

    @property
    def extent(self) -> Array:
        """The range of the samples. It is 0 where they differ by no more than rounding."""
        extent = self.high - self.low
        return np.where(extent <= self._rounding * np.abs(self.shift), 0, extent)

    def most_overshoot(self) -> Array:
        """For each cell. Samples at two levels are told by nearly attaining the Bhatia-Davis
        bound: variance <= (high - mean) (mean - low)."""
        count, extent = len(self._projection), np.where(self.extent > 0, self.extent, np.inf)
        z = self.projected[:-1] / extent
        place = (self.shift - self.low + self.projected[-1]) / extent
        jumps = np.einsum("kn,kn->n", z, z) / count > _TWO_LEVELS * place * (1 - place)
        return np.where(jumps, most_overshoot(count), most_overshoot(count, jumps=False))

    def add(self, first: int, fields: NDArray[Any]) -> None:
        if first == 0:
            self.shift[:] = self.low[:] = self.high[:] = fields[0]
            self._rounding = 4 * float(np.finfo(fields.dtype).eps)
        np.minimum(self.low, fields.min(axis=0), out=self.low)
        np.maximum(self.high, fields.max(axis=0), out=self.high)
        rows = self._projection[first : first + len(fields)].T
        for part in _blocks(len(self.shift), len(rows)):
            self.projected[:, part] += rows @ (fields[:, part] - self.shift[part])


class Mapper:
    """For an output of `size` values. `left_out` is the share of its variance that it ignores."""

    def __init__(self, rule: Rule, wanted: Wanted, size: int) -> None:
        self._rule, self._wanted = rule, wanted
        count, dimension = rule.nodes.shape
        basis, self.left_out = _basis(rule.values)
        self.projection = np.column_stack([basis, np.full(count, 1 / count)])
        if size == 1 or count == 1:
            return
        if wanted.sobol and count >= dimension + 2:
            self._forms = _sobol_forms(rule, basis)
        points = generate_points(rule.parameters, _count_of_draws(wanted, size, dimension), "sobol")
        # With orthonormal columns nothing cancels, so that single precision will do.
        modes, self._to_modes = np.linalg.qr(rule.interpolate(points, basis))
        self._modes = np.ascontiguousarray(modes.T, np.float32)

    def maps(self, cells: Cells) -> Maps:
        """NaN where a sample has no value. Sobol indices are 0 where all have the same."""
        count, dimension = self._rule.nodes.shape
        extent, maps = cells.extent, self._of_constants(cells.shift)
        varying = np.flatnonzero(extent > 0)
        for part in _blocks(len(varying), self.projection.shape[1]):
            chosen = varying[part]
            found = self._of_varying(cells, chosen, extent[chosen])
            for kind, values in found.items():
                maps[kind][:, chosen] = values
        for kind, values in maps.items():
            is_unknown = kind.startswith("sobol") and count < dimension + 2
            values[:, np.isnan(extent) | is_unknown] = np.nan
        return maps

    def _of_constants(self, values: Array) -> Maps:
        levels = self._wanted.levels(self._rule.nodes.shape[1])
        maps = {kind: np.zeros((count or 1, len(values))) for kind, count in levels.items()}
        if "quantile" in maps:
            maps["quantile"][:] = values
        if "exceedance" in maps:
            maps["exceedance"][:] = np.less.outer(self._wanted.thresholds, values)
        return maps

    def _of_varying(self, cells: Cells, chosen: NDArray[np.intp], extent: Array) -> Maps:
        """In units of each cell's range, in which nothing overflows or vanishes."""
        rule, wanted = self._rule, self._wanted
        projected = cells.projected[:, chosen]
        z, center = projected[:-1] / extent, cells.shift[chosen] + projected[-1]
        low = (cells.low[chosen] - cells.shift[chosen] - projected[-1]) / extent
        with np.errstate(over="ignore"):
            thresholds = np.subtract.outer(wanted.thresholds, center) / extent
        limits = np.vstack([low - _SLACK, low + 1 + _SLACK, thresholds])
        is_single = rule.values.shape[1] == 1  # so that it may be logarithmic
        if is_single:
            drawn = (draws(rule).T - center) / extent
            quantiles, above = _read_off(drawn, wanted.probabilities, limits)
        else:
            quantiles, above = self._by_draws(z, limits)
        maps = {"overshoot": 1 - above[:1] + above[1:2]}
        if wanted.probabilities:
            maps["quantile"] = center + quantiles * extent
        if wanted.thresholds:
            maps["exceedance"] = above[2:]
        if wanted.sobol and len(rule.nodes) >= rule.nodes.shape[1] + 2:
            first, total = np.array(sobol_indices(rule))[..., None] if is_single else self._sobol(z)
            maps |= {"sobol_first_map": first, "sobol_total_map": total}
        return maps

    def _by_draws(self, z: Array, limits: Array) -> tuple[Array, Array]:
        amounts = (z.T @ self._to_modes.T).astype(np.float32)
        amounts[np.abs(amounts) < 1e-20] = 0  # denormal products are a hundred times slower
        found = [
            _read_off(amounts[part] @ self._modes, self._wanted.probabilities, limits[:, part])
            for part in _blocks(len(amounts), self._modes.shape[1] // 4)
        ]
        quantiles, above = zip(*found, strict=True)
        return np.hstack(quantiles), np.hstack(above)

    def _sobol(self, z: Array) -> tuple[Array, Array]:
        parts = np.array([np.einsum("kn,kn->n", form @ z, z) for form in self._forms])
        first, total = np.split(parts[1:] / np.where(parts[0] > 0, parts[0], np.inf), 2)
        total = np.clip(total, 0, 1)
        most = total if correlation_of(self._rule.parameters) is None else 1
        return np.clip(first, 0, most), total


def _count_of_draws(wanted: Wanted, size: int, dimension: int) -> int:
    """A power of two. Sobol points lose some of their advantage in more dimensions."""
    if not (wanted.probabilities or wanted.thresholds):
        return 2**9  # for the overshoot alone
    tail = min((min(p, 1 - p) for p in wanted.probabilities), default=0.5)
    count = max(_DRAWS_FOR_ONE_CELL / size**0.5, 2 * _DRAWS_IN_A_TAIL / (tail or 1e-9))
    return 1 << int(np.clip(math.log2(count), 11 if dimension <= 4 else 12, 15))


def _basis(sketches: Array) -> tuple[Array, float]:
    """Orthonormal (N, K) columns that add up to 0: all there are, or the leading components."""
    count, centered = len(sketches), sketches - sketches.mean(axis=0)
    kept = min(count - 1, MOST_COMPONENTS, sketches.shape[1])
    modes, sizes, _ = np.linalg.svd(centered / (np.abs(centered).max() or 1), full_matrices=False)
    basis = np.linalg.qr(np.column_stack([np.ones(count), modes[:, :kept]]))[0][:, 1:]
    return basis, float((sizes[kept:] ** 2).sum() / ((sizes**2).sum() or 1))


def _sobol_forms(rule: Rule, basis: Array) -> Array:
    """The (K, K) matrices of the variance, of the D first-order parts and of the D total ones.

    The estimators and the design are those of `sobol_indices`, and so is the meaning.
    """
    count, dimension = rule.nodes.shape
    power = np.clip(math.log2(_KERNEL_VALUES / (count * dimension * (dimension + 2))), 12, 14)
    design = sobol_design(rule.parameters, int(power))
    a, b = (rule.interpolate(points, basis) for points in design[:2])
    center = (a.mean(axis=0) + b.mean(axis=0)) / 2
    first, total = [], []
    for points in design[2:]:
        change = rule.interpolate(points, basis) - a
        first.append((b - center).T @ change)
        total.append(change.T @ change / 2)
    variance = ((a - center).T @ (a - center) + (b - center).T @ (b - center)) / 2
    return np.array([variance, *first[:dimension], *total[-dimension:]])


def _read_off(
    drawn: NDArray[Any], probabilities: tuple[float, ...], limits: Array
) -> tuple[Array, Array]:
    """From (n, Q) draws, Q a power of two: the quantiles, and the shares above (L, n) `limits`."""
    drawn.sort(axis=1)
    count, starts = drawn.shape[1], np.arange(len(drawn)) * drawn.shape[1]
    places = np.array(probabilities) * (count - 1)
    left, right = (drawn[:, each(places).astype(int)].astype(float) for each in (np.floor, np.ceil))
    quantiles = left + (right - left) * (places % 1)
    # A bisection of all rows at once.
    flat, below = drawn.ravel(), np.zeros(limits.shape, np.intp)
    for step in (*(count >> each for each in range(1, count.bit_length())), 1):
        below += step * (flat[starts + below + (step - 1)] <= limits)
    return quantiles.T, 1 - below / count


def _blocks(count: int, width: int) -> list[slice]:
    size = max(_BLOCK_VALUES // width, 1)
    return [slice(start, start + size) for start in range(0, count, size)]
