"""Weights for the samples from the results of coarse runs at many more points.

The kernel compares points by their coarse results (see `kernels/features.py`), and its means are
sums over the coarse points, under those points' own quadrature weights. The output's mean stays a
weighted sum of fine samples: no grid is interpolated, and the coarse grid's bias does not enter.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from orchestrator.collocation.columns import norms
from orchestrator.collocation.kernels.features import position, standardized
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.cubature import weighted_rows
from orchestrator.collocation.points.repeats import Repeats
from orchestrator.collocation.points.sequences import places_among
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.guided import tune_guided
from orchestrator.collocation.tuning.space import Space
from orchestrator.collocation.tuning.tuning import Problem
from orchestrator.common.types import Array

_FEWEST_SAMPLES = 4  # with fewer, cross-validation cannot tell whether the coarse results help


class LowFidelityModel:
    """One output's (C, M) coarse `values`, or their sketches, at (C, D) points.

    `uncovered_points` lie in regions with no coarse result. They count among the `nodes`, and the
    features there include the parameters, so that those regions get samples and weight.
    `fit` makes its rules from a label and a problem, for a caller that keeps what was tuned.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        parameters: Mapping[str, Distribution],
        uncovered_points: Array | None = None,
        fit: Callable[[str, Problem], Rule] | None = None,
    ) -> None:
        self._fit = fit
        self._points, self._features, self.parameters = points, standardized(values), parameters
        self.nodes = points if uncovered_points is None else np.vstack([points, uncovered_points])
        self._has_uncovered_points = len(self.nodes) > len(points)

    @cached_property
    def rule(self) -> Rule:
        """The rule on the coarse points. Features have both signs, so it is never logarithmic."""
        if not self._has_uncovered_points:
            return self._interpolant
        # The label is stored in tuning.json.
        return self._rule_for("coarse and blanks", self.nodes, self._results_at(self.nodes))

    @property
    def error_by_spread(self) -> float:
        """The error of the coarse mean, over the spread of the coarse results.

        At uncovered points, `rule` takes extrapolated values for results and misses their error.
        """
        return max(self.rule.error_by_spread, self._interpolant.error_by_spread)

    def features_at(self, points: Array) -> Array:
        if not self._has_uncovered_points:
            return self._results_at(points)
        own = position(self.parameters, points)
        nearest = KDTree(position(self.parameters, self.nodes)).query(own)[1]
        is_uncovered = (nearest >= len(self._points))[:, np.newaxis]
        return np.hstack([self._results_at(points), is_uncovered, is_uncovered * own])

    def sample_weights(self, points: Array) -> Array:
        """Return the (Q, C) weights of the coarse results in the coarse value at (Q, D) points."""
        places = places_among(self.parameters, points, self._points)
        weights = np.asarray(places[:, np.newaxis] == np.arange(len(self._points)), float)
        if (is_new := places < 0).any():
            weights[is_new] = self._interpolant.interpolation_weights(points[is_new])
        return weights

    @cached_property
    def _interpolant(self) -> Rule:
        """The rule on the solved coarse points alone, without the uncovered ones."""
        return self._rule_for("coarse", self._points, self._features)

    def _rule_for(self, label: str, nodes: Array, values: Array) -> Rule:
        if self._fit:
            return self._fit(label, Problem(nodes, values, self.parameters, Method()))
        return Rule(nodes, values, self.parameters, Method())

    def _results_at(self, points: Array) -> Array:
        """Return the coarse features where the points were solved, and interpolate the others."""
        places = places_among(self.parameters, points, self._points)
        features = self._features[places]
        if (is_new := places < 0).any():
            features[is_new] = self._interpolant.interpolate(points[is_new])
        return np.asarray(features)


class GuidedRule(Rule):
    """A rule whose kernel compares points by their coarse results.

    Its `error` includes `coarse_error`, the error of summing over no more than the coarse points.
    """

    def __init__(self, nodes: Array, values: Array, low_fidelity: LowFidelityModel) -> None:
        parameters, self._low_fidelity = low_fidelity.parameters, low_fidelity
        repeats = Repeats(nodes)
        distinct = nodes[repeats.firsts]
        self.choice = tune_guided(
            low_fidelity.features_at(distinct),
            position(parameters, distinct),
            repeats.average(values),
        )
        kernel, own = self.choice.kernel, self.features_at(nodes)

        def at(points: Array) -> Array:
            return kernel.gram(self.features_at(points), own)

        def among(points: Array) -> Array:
            features = self.features_at(points)
            return kernel.gram(features, features)

        coarse = {
            "samples": len(low_fidelity.nodes),
            "scale": kernel.scale,
            "position_share": self.choice.position_share,
        }
        description = {"kernel": f"{kernel.name} of the coarse results", "coarse": coarse}
        means = weighted_rows(at, low_fidelity.nodes, low_fidelity.rule.weights, len(nodes))
        space = Space(
            at, among, means, self.choice.regularization, False, description, self.choice.fitted
        )
        super().__init__(nodes, values, parameters, Method(), space=space)
        self.coarse_error = low_fidelity.rule.error_for(self.interpolate(low_fidelity.nodes))
        coarse["are_too_few"] = bool(norms(self.coarse_error) > norms(self.error))
        self.error = np.hypot(self.error, self.coarse_error)

    def features_at(self, points: Array) -> Array:
        coarse, share = self._low_fidelity.features_at(points), self.choice.position_share
        if not share:
            return coarse
        return np.hstack([coarse, share * position(self._low_fidelity.parameters, points)])


def best_rule(plain: Rule, low_fidelity: LowFidelityModel | None) -> Rule:
    """Return the guided rule on the same samples if its error is smaller, and otherwise `plain`.

    In both cases, the coarse results may raise the error of `plain`.
    """
    if low_fidelity is None or len(plain.nodes) < _FEWEST_SAMPLES:
        return plain
    plain.error = plain.error * max(_underestimation(plain, low_fidelity), 1)
    if not plain.method.is_automatic:
        return plain
    guided = GuidedRule(plain.nodes, plain.values, low_fidelity)
    size = np.abs(plain.error).max() or 1
    is_better = np.linalg.norm(guided.error / size) < np.linalg.norm(plain.error / size)
    return guided if is_better else plain


def _underestimation(plain: Rule, low_fidelity: LowFidelityModel) -> float:
    """Return the rule's true error over its estimate, on the coarse results with their known mean.

    Points that were chosen by their results may leave out whole ranges of the parameters, which
    leaving out one sample does not show.
    """
    own, pool = low_fidelity.features_at(plain.nodes), low_fidelity.features_at(low_fidelity.nodes)
    miss = np.linalg.norm(plain.weights @ own - low_fidelity.rule.weights @ pool)
    expected = np.linalg.norm([plain.error_for(own), low_fidelity.rule.error_for(pool)])
    return float(miss / expected) if expected else 1.0
