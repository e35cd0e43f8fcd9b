"""Choosing the next points from what is known of the outputs, for all outputs together.

Each candidate point gets features for `least_variance`, which show where the output changes. They
are the output's coarse results, unless the samples have shown those to be of no use, and its
interpolant once there is one. Without coarse results, the kernel that `auto` has fitted counts too,
since it knows which points its own weights need. Before any result, the points are the optimized
ones.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orchestrator.collocation.columns import varies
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
_MOST_KERNELS = 8  # further outputs share these kernels
_MOST_FITTED = 4  # each takes a second or two
_MOST_COMPONENTS = 48  # of an interpolated field
_FIRST_GUIDED_BATCH = 16
# Failures count as a region if there are so many, and cross-validation leaves at most this share
# of their variance. Laxer limits let a stray crash close a whole slab of the parameters.
_FEWEST_FAILURES, _MOST_UNEXPLAINED = 3, 0.7
# A candidate with a higher risk of failing is passed over. A higher limit comes closer to a region
# of failures, and loses more solves.
_MOST_RISK = 0.15
# Where no sample is near, an interpolant is flat. So the parameters join its features, with this
# share of its relative leave-one-out error: more explores more, and refines less.
_EXPLORATION = 0.3
# The size of the parameters as features, beside coarse results that no sample has confirmed yet.
# More spreads the points where the coarse model is blind, and gains less from a good one.
_DISTRUST = 0.1


@dataclass(frozen=True)
class OutputModel:
    """An output's coarse results, and its rule once there are `fewest_to_tune` samples."""

    low_fidelity: LowFidelityModel | None
    rule: Rule | None


def batch_size(chosen: int, solved: int, dimension: int, is_guided: bool) -> int:
    """Return how many points to choose together. More fit together better; fewer learn sooner."""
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
    """Return `count` new points, or fewer if the parameters can take no more.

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
            priors = _priors(outputs, every)
            more = _best_of(priors, len(points), weights, allowed, total - len(points))
            points = np.vstack([points, every[more]])
        if len(points) == total:
            return points[len(present) :]
    rest = distinct_points(parameters, total, "optimized")
    points = np.vstack([points, rest[places_among(parameters, rest, points) < 0]])
    return points[len(present) : total]


def _pools(
    parameters: Mapping[str, Distribution], outputs: Sequence[OutputModel]
) -> Iterator[tuple[Array, Array]]:
    """Yield candidates with their quadrature weights: first the coarse points, then others."""
    if models := [output.low_fidelity for output in outputs if output.low_fidelity]:
        fullest = max(models, key=lambda model: len(model.nodes))
        yield fullest.nodes, fullest.rule.weights
    draws = generate_points(parameters, _CANDIDATES, "optimized")
    _, firsts, counts = np.unique(draws, axis=0, return_index=True, return_counts=True)
    yield draws[np.sort(firsts)], counts[firsts.argsort()] / len(draws)


def _are_likely_to_fail(
    parameters: Mapping[str, Distribution], candidates: Array, solved: Array, failed: Array
) -> Mask:
    """Judge by the nearest point that has ended, and by a kernel regression of the failures.

    The regression learns which parameters cause them, and so sees a region as a whole.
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
    """Return the chosen rows of the `present` points followed by the candidates."""
    padding, count = (present, 0), min(count, int(allowed.sum()))
    weights, allowed = np.pad(weights, padding), np.pad(allowed, padding)
    if not priors:
        return [int(row) for row in np.flatnonzero(allowed)[:count]]
    return least_variance(priors, weights, range(present), allowed, count)


def _priors(outputs: Sequence[OutputModel], points: Array) -> list[Prior]:
    kernels = [found for output in outputs if (found := _kernel_of(output, points))]
    if not kernels:
        return []
    groups = (kernels[first::_MOST_KERNELS] for first in range(min(len(kernels), _MOST_KERNELS)))
    shared = (
        group[0][0].among(np.hstack([features for _, features in group]) / len(group) ** 0.5)
        for group in groups
    )
    unguided = [output.rule for output in outputs if output.rule and not output.low_fidelity]
    return [*map(Prior, shared), *_fitted(unguided, points)]


def _fitted(rules: Sequence[Rule], points: Array) -> list[Prior]:
    """Return the fitted kernels of the outputs with the largest errors."""

    def among(kernel: ProductKernel) -> Gram:
        at, size = kernel.against(points), kernel.gram(points[:256], points[:256]).diagonal().mean()
        return lambda rows: at(points[rows]) / (size or 1)

    errors = [(_relative_error(rule), rule.product_kernel) for rule in rules if rule.product_kernel]
    worst = sorted(errors, key=lambda pair: -pair[0])[:_MOST_FITTED]
    return [Prior(among(kernel), error / worst[0][0]) for error, kernel in worst if error]


def _relative_error(rule: Rule) -> float:
    """Return the error of the mean over the standard deviation."""
    return float(np.linalg.norm(rule.error_for(standardized(rule.values))))


def _kernel_of(output: OutputModel, points: Array) -> tuple[FeatureKernel, Array] | None:
    low_fidelity, rule = output.low_fidelity, output.rule
    if rule is None:
        if low_fidelity is None:
            return None
        own = _DISTRUST * position(low_fidelity.parameters, points)
        return FeatureKernel(), np.hstack([low_fidelity.features_at(points), own])
    if not varies(rule.values):
        return None
    components = principal_components(rule.values, _MOST_COMPONENTS)
    shape = standardized(rule.interpolate(points, components))
    if isinstance(rule, GuidedRule):  # the samples show where the fine grid resolves more
        features = np.hstack([shape, rule.features_at(points)]) / 2**0.5
        return FeatureKernel(rule.choice.kernel.name), features
    share = _EXPLORATION * min(_relative_error(rule) * len(rule.nodes) ** 0.5, 1)
    features = np.hstack([shape, share * position(rule.parameters, points)])
    return FeatureKernel(scale=1), features
