"""Choosing the next points from what is known of the outputs, for all of them together.

An output is known by its coarse results, unless its samples have shown those to be of no use, and
by its interpolant once it has one. These give each candidate its features for `least_variance`.
Features find where an output changes. Without coarse results, the kernel that `auto` has fitted
votes too, since it knows which points its own weights need.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orchestrator.collocation.kernels.features import FeatureKernel, position, standardized
from orchestrator.collocation.kernels.product import ProductKernel
from orchestrator.collocation.low_fidelity import GuidedRule, LowFidelityModel
from orchestrator.collocation.method import Method, fewest_to_tune
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.least_variance import Gram, Prior, least_variance
from orchestrator.collocation.points.sequences import (
    distinct_points,
    generate_points,
    is_supported,
    places_among,
)
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.likelihood import principal_components
from orchestrator.common.types import Array

Mask = NDArray[np.bool_]
_CANDIDATES = 4096  # without coarse runs: more choose a little better, in quadratic time
_MOST_CHOSEN = 2048  # later points follow the sequence, since choosing takes cubic time
_MOST_KERNELS = 8  # further outputs share them
_MOST_FITTED = 4  # each takes a second or two
_INTERACTION = 1 / 3  # of parameters, before any result: less expects a more additive output
_MOST_COMPONENTS = 48  # of an interpolated field
_FIRST_GUIDED_BATCH = 16
# Failures count as a region if there are so many, and cross-validation leaves at most this share
# of their variance. Laxer limits let a stray crash close a whole slab of the parameters.
_FEWEST_FAILURES, _MOST_UNEXPLAINED = 3, 0.7
_MOST_RISK = 0.15  # of failing: more comes closer to a region of failures, and loses more solves
# Where no sample is near, an interpolant is flat. So the parameters join its features, with this
# share of its relative leave-one-out error: more explores more, and refines less.
_EXPLORATION = 0.3
# Their size beside coarse results that no sample has confirmed yet: more spreads the points where
# the coarse model is blind, and gains less from a good one.
_DISTRUST = 0.1


@dataclass(frozen=True)
class OutputModel:
    """Of one output: its coarse results, and its rule once there are `fewest_to_tune` samples."""

    low_fidelity: LowFidelityModel | None
    rule: Rule | None


fewest_to_adapt = fewest_to_tune


def batch_size(chosen: int, solved: int, dimension: int, is_guided: bool) -> int:
    """How many points to choose together. More fit each other better, and fewer learn sooner."""
    first = fewest_to_tune(dimension)
    if is_guided:
        return max(max(first, _FIRST_GUIDED_BATCH) - chosen, 0) or chosen
    return max(first - chosen, 1) if solved < first else math.ceil(chosen / 4)


def choose_points(
    parameters: Mapping[str, Distribution],
    outputs: Sequence[OutputModel],
    present: Array,
    count: int,
    *,
    solved: Sequence[int] = (),
    failed: Sequence[int] = (),
) -> Array:
    """`count` new points, or fewer if the parameters can take no more.

    The (N, D) `present` points all count, whether they are `solved`, `failed` or still running.
    """
    points, total = present, len(present) + count
    ended = present[list(solved)], present[list(failed)]
    for candidates, weights in _pools(parameters, outputs) if total <= _MOST_CHOSEN else ():
        allowed = is_supported(parameters, candidates)
        allowed &= places_among(parameters, candidates, points) < 0
        safe = allowed & ~_are_likely_to_fail(parameters, candidates, *ended)
        allowed = safe if safe.sum() >= total - len(points) else allowed
        if allowed.any():
            every = np.vstack([points, candidates])
            priors = _priors(parameters, outputs, every)
            more = _best_of(priors, len(points), weights, allowed, total - len(points))
            points = np.vstack([points, every[more]])
        if len(points) == total:
            return points[len(present) :]
    rest = distinct_points(parameters, total, "halton")
    return np.vstack([points, rest[places_among(parameters, rest, points) < 0]])[
        len(present) : total
    ]


def _pools(
    parameters: Mapping[str, Distribution], outputs: Sequence[OutputModel]
) -> Iterator[tuple[Array, Array]]:
    """Candidates with their quadrature weights: the coarse points, and when those run out, more."""
    if guides := [each.low_fidelity for each in outputs if each.low_fidelity]:
        fullest = max(guides, key=lambda each: len(each.nodes))
        yield fullest.nodes, fullest.rule.weights
    draws = generate_points(parameters, _CANDIDATES, "halton")
    _, firsts, counts = np.unique(draws, axis=0, return_index=True, return_counts=True)
    yield draws[np.sort(firsts)], counts[firsts.argsort()] / len(draws)


def _are_likely_to_fail(
    parameters: Mapping[str, Distribution], candidates: Array, solved: Array, failed: Array
) -> Mask:
    """By the nearest point that has ended, or by a kernel regression of the failures.

    That learns which parameters cause them, and so sees a region as a whole.
    """
    if not (len(failed) and len(solved)):
        return np.zeros(len(candidates), bool)
    ended = np.vstack([failed, solved])
    has_failed = np.arange(len(ended)) < len(failed)
    nearest = KDTree(position(parameters, ended)).query(position(parameters, candidates))[1]
    order = np.random.default_rng(0).permutation(len(ended))  # tuning sees only the first ones
    rule = Rule(ended[order], has_failed[order, np.newaxis].astype(float), parameters, Method())
    unexplained = np.mean(rule.leave_one_out()[1] ** 2) / has_failed.var()
    if len(failed) < _FEWEST_FAILURES or unexplained > _MOST_UNEXPLAINED:
        return np.asarray(has_failed[nearest])
    risk = rule.interpolate(candidates)[:, 0]
    return np.asarray(has_failed[nearest] | (risk > max(_MOST_RISK, np.quantile(risk, 0.25))))


def _best_of(
    priors: Sequence[Prior], present: int, weights: Array, allowed: Mask, count: int
) -> list[int]:
    """By their indices among the `present` points followed by the candidates."""
    padding, count = (present, 0), min(count, int(allowed.sum()))
    weights, allowed = np.pad(weights, padding), np.pad(allowed, padding)
    return least_variance(priors, weights, range(present), allowed, count)


def _priors(
    parameters: Mapping[str, Distribution], outputs: Sequence[OutputModel], points: Array
) -> list[Prior]:
    kernels = [found for each in outputs if (found := _kernel_of(each, points))]
    if not kernels:
        return [_unfitted(position(parameters, points))]
    groups = (kernels[first::_MOST_KERNELS] for first in range(min(len(kernels), _MOST_KERNELS)))
    shared = (g[0][0].among(np.hstack([z for _, z in g]) / len(g) ** 0.5) for g in groups)
    unguided = [each.rule for each in outputs if each.rule and not each.low_fidelity]
    return [*map(Prior, shared), *_fitted(unguided, points)]


def _unfitted(positions: Array) -> Prior:
    """An ANOVA kernel like those of `auto`, for a fairly smooth output of any parameters."""
    columns, factor = positions.T * positions.shape[1] ** 0.5, FeatureKernel(scale=1)

    def gram(rows: slice) -> Array:
        factors = (factor.at_distance(np.abs(each[rows, np.newaxis] - each)) for each in columns)
        return np.asarray(math.prod(1 + _INTERACTION * (each - 1) for each in factors))

    return Prior(gram)


def _fitted(rules: Sequence[Rule], points: Array) -> list[Prior]:
    """The kernels that give the weights, of the outputs with the largest errors."""

    def among(kernel: ProductKernel) -> Gram:
        at, size = kernel.against(points), kernel.gram(points[:256], points[:256]).diagonal().mean()
        return lambda rows: at(points[rows]) / (size or 1)

    errors = [(_relative_error(each), k) for each in rules if (k := each.product_kernel)]
    worst = sorted(errors, key=lambda each: -each[0])[:_MOST_FITTED]
    return [Prior(among(kernel), error / worst[0][0]) for error, kernel in worst if error]


def _relative_error(rule: Rule) -> float:
    """Of the mean, over the standard deviation."""
    return float(np.linalg.norm(rule.error_for(standardized(rule.values))))


def _kernel_of(output: OutputModel, points: Array) -> tuple[FeatureKernel, Array] | None:
    low_fidelity, rule = output.low_fidelity, output.rule
    if rule is None:
        if low_fidelity is None:
            return None
        own = _DISTRUST * position(low_fidelity.parameters, points)
        return FeatureKernel(), np.hstack([low_fidelity.features_at(points), own])
    if not np.ptp(rule.values, axis=0).any():
        return None
    components = principal_components(rule.values, _MOST_COMPONENTS)
    shape = standardized(rule.interpolate(points, components))
    if isinstance(rule, GuidedRule):  # the samples show where the fine grid resolves more
        features = np.hstack([shape, rule.features_at(points)]) / 2**0.5
        return FeatureKernel(rule.choice.kernel.name), features
    share = _EXPLORATION * min(_relative_error(rule) * len(rule.nodes) ** 0.5, 1)
    features = np.hstack([shape, share * position(rule.parameters, points)])
    return FeatureKernel(scale=1), features
