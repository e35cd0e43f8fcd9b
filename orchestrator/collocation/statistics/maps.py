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

from orchestrator.collocation.columns import sample_std, varies
from orchestrator.collocation.parameters.joint import entries_of
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.errors import Moments, index_errors, unseen_probability
from orchestrator.collocation.statistics.plateaus import PlateauFinder
from orchestrator.collocation.statistics.quantiles import (
    MOST_POWER,
    Draws,
    OutputDraws,
    draw_inputs,
)
from orchestrator.collocation.statistics.sensitivity import (
    as_indices,
    has_indices,
    sensitivity,
    sobol_terms,
)
from orchestrator.collocation.statistics.spread import moments_of
from orchestrator.common.types import Array

Maps = dict[str, Array]  # by kind, each (levels, cells)
MOST_COMPONENTS = 256  # with more samples, the leading components stand for them
_KERNEL_VALUES = 4e8  # to spend on the indices
_DRAWS_FOR_ONE_CELL = 2**25  # more cells divide these among them: time against accuracy
_LARGE_FIELD = 2**20  # cells, from which a field of few parameters gets half the draws
_DRAWS_IN_A_TAIL = 16  # at least, beyond the most extreme quantile
_DRAWS_FOR_OVERSHOOT = 2**10
_BLOCK_VALUES = 2**18  # of one temporary array, so that it stays in the cache
_TWO_LEVELS = 0.85  # of the largest variance possible; evenly spread samples have a third
_SOBOL_KINDS = (
    "sobol_first_map",
    "sobol_total_map",
    "sobol_first_map_error",
    "sobol_total_map_error",
)
# These two are shares of the samples' range: a rounding error, and the least overshoot.
_ROUNDING = 1e-9
_SLACK = 0.005


@dataclass(frozen=True)
class Wanted:
    sobol: bool = False
    probabilities: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    errors: bool = False

    def __bool__(self) -> bool:
        return bool(self.sobol or self.probabilities or self.thresholds)

    def levels(self, entries: int) -> dict[str, int | None]:
        """Return the kinds of maps, and how many there are of each. There is one overshoot."""
        counts = {
            "sobol_first_map": entries if self.sobol else 0,
            "sobol_total_map": entries if self.sobol else 0,
            "quantile": len(self.probabilities),
            "exceedance": len(self.thresholds),
        }
        if self.errors:
            counts |= {f"{kind}_error": count for kind, count in counts.items()}
        return {**{kind: count for kind, count in counts.items() if count}, "overshoot": None}


def most_overshoot(samples: int, *, jumps: bool = True) -> float:
    """Return how often an interpolant may leave the samples' range without counting as rippling.

    A new sample does so with probability 2 / (N + 1), and chance can make that four times as much.
    There is no such chance where the output `jumps` between two levels, as at a front.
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
        """Return `most_overshoot` for each cell.

        Samples lie at two levels if they nearly attain the Bhatia-Davis bound on the variance,
        (high - mean) (mean - low).
        """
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
    """Makes the maps of an output of `size` values.

    `left_out` is the share of the output's variance that the basis does not hold.
    """

    def __init__(self, rule: Rule, wanted: Wanted, size: int) -> None:
        self._rule, self._wanted = rule, wanted
        count, self._dimension = rule.nodes.shape
        self._levels = wanted.levels(len(entries_of(rule.parameters)))
        self._has_indices = wanted.sobol and has_indices(rule)
        self._basis, self.left_out = _basis(rule.values)
        self.projection = np.column_stack([self._basis, np.full(count, 1 / count)])
        self._finder = PlateauFinder(rule)
        if size == 1 or count == 1:
            return
        self._residuals = rule.residuals_of(self._basis)
        if self._has_indices:
            terms = sobol_terms(rule, self._basis, _KERNEL_VALUES, powers=(10, 14))
            self._forms: list[Array] = []
            for left, right in terms:
                self._forms.append(left.T @ right / len(left))
                self._sobol_draws = len(left)
        power = _power_of_draws(wanted, size, self._dimension)
        points, scores = draw_inputs(rule.parameters, power)
        drawn = rule.interpolate(points, self._basis)
        self._centers, self._covariance = drawn.mean(axis=0), np.atleast_2d(np.cov(drawn.T))
        # With orthonormal columns nothing cancels, so that single precision will do.
        modes, self._to_modes = np.linalg.qr(drawn)
        self._modes = np.ascontiguousarray(np.vstack([modes.T, scores]), np.float32)

    def maps(self, cells: Cells) -> Maps:
        """Return the maps. They are NaN where a sample has no value."""
        extent, maps = cells.extent, self._of_constants(cells.shift)
        varying = np.flatnonzero(extent > 0)
        is_single = self._rule.values.shape[1] == 1  # and so it may be logarithmic
        width = self._modes.shape[1] // 4 if len(varying) and not is_single else 1
        for part in _blocks(len(varying), width):
            chosen = varying[part]
            found = self._of_single() if is_single else self._of_varying(cells, chosen, extent)
            for kind in maps.keys() & found.keys():
                maps[kind][:, chosen] = found[kind]
        for kind, values in maps.items():
            is_unknown = kind.startswith("sobol") and not self._has_indices
            is_unknown |= kind.endswith("_error") and not self._rule.has_errors
            values[:, np.isnan(extent) | is_unknown] = np.nan
        return maps

    def _of_constants(self, values: Array) -> Maps:
        maps = {kind: np.zeros((count or 1, len(values))) for kind, count in self._levels.items()}
        if "quantile" in maps:
            maps["quantile"][:] = values
        if "exceedance" in maps:
            maps["exceedance"][:] = np.less.outer(self._wanted.thresholds, values)
        if "exceedance_error" in maps and not varies(self._rule.values):
            maps["exceedance_error"][:] = unseen_probability(len(self._rule.nodes))
        return maps

    def _of_single(self) -> Maps:
        rule = self._rule
        drawn = OutputDraws(rule, moments_of(rule))
        thresholds = np.array(self._wanted.thresholds)[:, np.newaxis]
        maps = self._read_off(drawn, thresholds)
        maps["overshoot"] = _overshoot((drawn.smooth.T - rule.values.min()) / np.ptp(rule.values))
        if self._has_indices:
            indices = np.array(sensitivity(rule)[: len(_SOBOL_KINDS)])[..., np.newaxis]
            maps |= dict(zip(_SOBOL_KINDS, indices, strict=True))
        return maps

    def _of_varying(self, cells: Cells, chosen: NDArray[np.intp], extents: Array) -> Maps:
        """Work in units of each cell's range, in which nothing overflows or vanishes."""
        extent = extents[chosen]
        projected, low, high = cells.projected[:, chosen], cells.low[chosen], cells.high[chosen]
        z, center = projected[:-1] / extent, cells.shift[chosen] + projected[-1]
        moments = self._moments(z)
        amounts = np.column_stack([z.T @ self._to_modes.T, moments.residuals.scatter_of_solves])
        amounts = amounts.astype(np.float32)
        amounts[np.abs(amounts) < 1e-20] = 0  # denormal products are a hundred times slower
        smooth = amounts[:, :-1] @ self._modes[:-1, :_DRAWS_FOR_OVERSHOOT]
        smooth -= ((low - cells.shift[chosen] - projected[-1]) / extent)[:, np.newaxis]
        maps = {"overshoot": _overshoot(smooth)}
        if self._wanted.probabilities or self._wanted.thresholds:
            with np.errstate(over="ignore"):
                thresholds = np.subtract.outer(self._wanted.thresholds, center) / extent
            drawn = Draws(amounts @ self._modes, moments, self._finder, self._dimension)
            maps |= self._read_off(drawn, thresholds)
        if "quantile" in maps:
            quantiles = center + maps["quantile"] * extent
            for end in (low, high):  # so that a plateau keeps its exact value
                quantiles = np.where(np.abs(quantiles - end) < _ROUNDING * extent, end, quantiles)
            maps["quantile"] = quantiles
        if "quantile_error" in maps:
            maps["quantile_error"] *= extent
        return maps | self._sobol(z, moments) if self._has_indices else maps

    def _moments(self, z: Array) -> Moments:
        rule, residuals, samples = self._rule, self._residuals.combined(z), self._basis @ z
        variance = np.einsum("kn,kn->n", self._covariance @ z, z) + residuals.scatter_of_solves**2
        error = residuals.jackknife(rule.weights)
        if rule.confounded_share:
            error = np.hypot(error, rule.confounded_share**0.5 * sample_std(samples))
        return Moments(
            samples, rule.weights, residuals, self._centers @ z, error, np.sqrt(variance)
        )

    def _read_off(self, found: Draws, thresholds: Array) -> Maps:
        probabilities = np.array(self._wanted.probabilities)
        readers = {
            "quantile": (found.quantile, probabilities),
            "quantile_error": (found.quantile_error, probabilities),
            "exceedance": (found.exceedance, thresholds),
            "exceedance_error": (found.exceedance_error, thresholds),
        }
        return {
            kind: read(levels) for kind, (read, levels) in readers.items() if kind in self._levels
        }

    def _sobol(self, z: Array, moments: Moments) -> Maps:
        parts = np.array([np.einsum("kn,kn->n", form @ z, z) for form in self._forms])
        variance = parts[0] + moments.residuals.noise**2
        variance = np.where(variance > 0, variance, np.inf)
        first, total = as_indices(self._rule, parts[1:] / variance)
        missed, count = moments.residuals.typical**2 / variance, len(moments.samples)
        of_draws = np.sqrt(total / self._sobol_draws) / 2
        errors = np.hypot(
            index_errors(first, total, missed, count, self._rule.confounded_share), of_draws
        )
        return dict(zip(_SOBOL_KINDS, (first, total, *errors), strict=True))


def _overshoot(drawn: NDArray[Any]) -> Array:
    """Return the share of (M, Q) draws outside the samples' range, which is scaled to [0, 1]."""
    return np.asarray(np.count_nonzero(np.abs(drawn - 0.5) > 0.5 + _SLACK, axis=1) / drawn.shape[1])


def _power_of_draws(wanted: Wanted, size: int, dimension: int) -> int:
    """Return the binary logarithm of the count. Sobol points gain less in more dimensions."""
    if not (wanted.probabilities or wanted.thresholds):
        return 9  # for the overshoot alone
    tail = min((min(p, 1 - p) for p in wanted.probabilities), default=0.5)
    count = max(_DRAWS_FOR_ONE_CELL / size, 2 * _DRAWS_IN_A_TAIL / (tail or 1e-9))
    least = 11 if dimension <= 4 and size > _LARGE_FIELD else 12
    return int(np.clip(math.log2(count), least, MOST_POWER))


def _basis(sketches: Array) -> tuple[Array, float]:
    """Return orthonormal (N, K) columns that add up to 0, and the variance that they leave out."""
    count, centered = len(sketches), sketches - sketches.mean(axis=0)
    kept = min(count - 1, MOST_COMPONENTS, sketches.shape[1])
    modes, sizes, _ = np.linalg.svd(centered / (np.abs(centered).max() or 1), full_matrices=False)
    basis = np.linalg.qr(np.column_stack([np.ones(count), modes[:, :kept]]))[0][:, 1:]
    return basis, float((sizes[kept:] ** 2).sum() / ((sizes**2).sum() or 1))


def _blocks(count: int, width: int) -> list[slice]:
    size = max(_BLOCK_VALUES // width, 1)
    return [slice(start, start + size) for start in range(0, count, size)]
