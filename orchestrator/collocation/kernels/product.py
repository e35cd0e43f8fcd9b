"""The kernels of "auto", which are ANOVA kernels:

    k(y, y') = (1 + k_1(u_1, u_1')) ... (1 + k_D(u_D, u_D')) - 1

u_d is the standardized parameter d, and each k_d has a size as a factor. Small sizes make k
additive, and a size of 0 drops a parameter. The smooth families can do two more things:

- Input warping (Snoek, Swersky, Zemel and Adams, 2014), here with one number for each bounded
  parameter. It reads the parameter on a logarithmic scale, on which power laws are simple.
- A single-index term: one more factor 1 + k_0(a . u, a . u'), for a direction a. It suits an
  output that depends mostly on one combination of the parameters, such as a Reynolds number.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Self

import numpy as np

from orchestrator.collocation.kernels.factors import Factor, ProfileFactor, SeriesFactor
from orchestrator.collocation.kernels.means import line_mean
from orchestrator.collocation.kernels.radial import Profile
from orchestrator.collocation.parameters.polynomials import Polynomials
from orchestrator.collocation.points.cubature import in_blocks
from orchestrator.collocation.points.measures import Measure
from orchestrator.common.types import Array

SERIES = "polynomial"
_NEGLIGIBLE = 1e-17  # nodes with a smaller weight need not lie within the period of the waves
_TILE = 12_000  # values in a temporary array. A larger array costs a system call each time.
_RULE_BLOCK = 1024  # nodes of a rule at a time, each with a value for every wave


@dataclass(frozen=True, eq=False)
class ProductKernel:
    name: str
    axes: tuple[Polynomials, ...]
    shape: Array  # a row for each parameter's factor
    warps: Array = field(default_factory=lambda: np.empty(0))  # by parameter, or none
    single_index: Array = field(default_factory=lambda: np.empty(0))  # a and log size, or none

    @property
    def settings(self) -> Array:
        """All that can be tuned, in the order of `Linearized.derivatives`."""
        return np.concatenate([self.shape.ravel(), self.warps, self.single_index])

    def with_settings(self, settings: Array) -> Self:
        shape, rest = settings[: self.shape.size], settings[self.shape.size :]
        warps, single_index = rest[: self.warps.size], rest[self.warps.size :]
        return replace(
            self, shape=shape.reshape(self.shape.shape), warps=warps, single_index=single_index
        )

    def gram(self, left: Array, right: Array) -> Array:
        return self.against(right)(left)

    def against(self, right: Array) -> Callable[[Array], Array]:
        """Return `gram` as a function of its left side, with the work for the right side done."""
        prepared = self._features(right)

        def gram(left: Array) -> Array:
            total, rows = np.empty((len(left), len(right))), max(_TILE // len(right), 8)
            sides = list(zip(self.factors, self._features(left), prepared, strict=True))
            for start in range(0, len(left), rows):
                tile = slice(start, start + rows)
                total[tile] = reduce(including, (f.gram(a[tile], b) for f, a, b in sides))
            return total

        return gram

    def mean(self, nodes: Array, measures: Sequence[Measure] | None = None) -> Array:
        """Return the (N,) means of the nodes' kernels, under `measures` or else the `axes`."""
        if measures is None and self.warps.size:
            rules = (axis.fine_rule for axis in self.axes)
            measures = [
                Measure((index,), axis.restore(t)[:, np.newaxis], weights)
                for index, (axis, (t, weights)) in enumerate(zip(self.axes, rules, strict=True))
            ]
        if measures is not None:
            return in_blocks(partial(self._mean_by_rules, measures), nodes, 64)
        total = np.zeros(len(nodes))
        if self.name != SERIES:  # All terms of a series have the mean 0.
            for axis, t, shape in zip(self.axes, self.arguments(nodes), self.shape, strict=True):
                size, scale = np.exp(shape)
                total = including(
                    total, size * line_mean(Profile(self.name), scale, t, axis.distribution)
                )
        return total

    @property
    def _index_profile(self) -> Profile:
        return Profile("gaussian" if self.name == SERIES else self.name)

    @cached_property
    def factors(self) -> list[Factor]:
        factors: list[Factor] = [
            SeriesFactor(axis, shape)
            if self.name == SERIES
            else ProfileFactor(Profile(self.name), shape)
            for axis, shape in zip(self.axes, self.shape, strict=True)
        ]
        if self.single_index.size:
            factors.append(
                ProfileFactor(self._index_profile, np.array([self.single_index[-1], 0.0]))
            )
        return factors

    def arguments(self, points: Array) -> list[Array]:
        """Return one (N,) array for each factor."""
        u = list(itertools.starmap(self._argument, enumerate(points.T)))
        return [*u, self.single_index[:-1] @ np.array(u)] if self.single_index.size else u

    def _argument(self, axis: int, y: Array) -> Array:
        t = self.axes[axis].standardize(y)
        return warped(self.axes[axis], t, self.warps[axis]) if self.warps.size else t

    def _features(self, points: Array) -> list[Array]:
        pairs = zip(self.factors, self.arguments(points), strict=True)
        return [factor.features(u) for factor, u in pairs]

    def _mean_by_rules(self, measures: Sequence[Measure], nodes: Array) -> Array:
        """Integrate over each independent group of parameters by itself.

        That works for the single-index term too. By Bochner's theorem it is a mixture of waves
        exp(i f a . u), and a wave is a product over the parameters.
        """
        direction = self.single_index[:-1] if self.single_index.size else np.zeros(len(self.axes))
        fine = [
            np.array(
                [self._argument(axis, y) for axis, y in zip(rule.axes, rule.points.T, strict=True)]
            )
            for rule in measures
        ]
        indices = [direction[list(rule.axes)] @ u for rule, u in zip(measures, fine, strict=True)]
        arguments, frequencies, shares = self.arguments(nodes), np.empty(0), np.empty(0)
        if self.single_index.size:
            likely = [
                s[rule.weights > _NEGLIGIBLE] for rule, s in zip(measures, indices, strict=True)
            ]
            ends = [sum(map(np.min, likely)), sum(map(np.max, likely))]
            extent = np.ptp([*ends, *arguments[-1]])  # the nodes may lie outside the measures
            frequencies, shares = self._index_profile.waves(float(extent))
            shares = shares * np.exp(self.single_index[-1])
        plain, by_wave = np.zeros(len(nodes)), np.exp(-1j * np.outer(arguments[-1], frequencies))
        for measure, u, index in zip(measures, fine, indices, strict=True):
            own, own_by_wave = np.zeros_like(plain), np.zeros_like(by_wave)
            for start in range(0, len(index), _RULE_BLOCK):
                part = slice(start, start + _RULE_BLOCK)
                gram = np.zeros((len(nodes), len(index[part])))
                for axis, along in zip(measure.axes, u[:, part], strict=True):
                    factor = self.factors[axis]
                    sides = factor.features(arguments[axis]), factor.features(along)
                    gram = including(gram, factor.gram(*sides))
                waves = measure.weights[part, np.newaxis] * np.exp(
                    1j * np.outer(index[part], frequencies)
                )
                own += gram @ measure.weights[part]
                own_by_wave += waves.sum(axis=0) + gram @ waves
            plain, by_wave = including(plain, own), by_wave * own_by_wave
        return np.asarray(plain + by_wave.real @ shares)


def warped(axis: Polynomials, t: Array, warp: float) -> Array:
    """Return t on the logarithmic scale of a value that grows by exp(warp) over the support.

    The share s of the support below t becomes log(1 + (exp(warp) - 1) s) / warp.
    """
    if abs(warp) < 1e-12 or not axis.is_bounded:
        return t
    low, high = axis.support
    share = ((t - low) / (high - low)).clip(0, 1)
    return np.asarray(low + np.log1p(math.expm1(warp) * share) * ((high - low) / warp))


def including(total: Array, factor: Array) -> Array:
    """Return (1 + total) (1 + factor) - 1, without the cancellation."""
    result = total * factor
    result += total
    result += factor
    return result
