"""The mathematics alone: from points and values in memory to their statistics."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import TypeAdapter, ValidationError

from orchestrator.collocation.method import MAX_COORDINATES, MAX_SAMPLES, Method, Sequence
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import Correlation, Joint, check_method_suits
from orchestrator.collocation.points.confounding import confounded_parameters, describe_confounding
from orchestrator.collocation.points.sequences import check_support, distinct_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.errors import Moments
from orchestrator.collocation.statistics.plateaus import PlateauFinder
from orchestrator.collocation.statistics.quantiles import OutputDraws
from orchestrator.collocation.statistics.reliability import describe_plateau
from orchestrator.collocation.statistics.sensitivity import Sensitivity, sensitivity
from orchestrator.collocation.statistics.spread import moments_of, std_error
from orchestrator.collocation.statistics.suspects import find_suspects
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array

log = logging.getLogger(__name__)
_MOST_DRAWN_VALUES = 1024


@dataclass(frozen=True)
class Estimate:
    """One output's statistics. Every error is a standard error, and `error` is that of `mean`."""

    mean: Array
    std: Array
    error: Array
    _rule: Rule = field(repr=False)
    _moments: Moments = field(repr=False)

    def without(self, absent: NDArray[np.bool_]) -> Self:
        """Return the statistics with NaN in these entries, for which the rule had no values."""
        mean, std, error = (
            np.where(absent, np.nan, values)[()] for values in (self.mean, self.std, self.error)
        )
        return replace(self, mean=mean, std=std, error=error)

    @property
    def weights(self) -> Array:
        return self._rule.weights

    @property
    def method(self) -> Mapping[str, Any]:
        """The kernel and the settings that were chosen."""
        return self._rule.settings

    @cached_property
    def std_error(self) -> Array:
        return self._shaped(std_error(self._rule, self._moments))

    @property
    def sobol_first(self) -> Array:
        """For each parameter, the share of the variance that it causes alone."""
        return self.sensitivity.first

    @property
    def sobol_total(self) -> Array:
        """For each parameter, the share of the variance that it has a part in."""
        return self.sensitivity.total

    @property
    def sobol_first_error(self) -> Array:
        return self.sensitivity.first_error

    @property
    def sobol_total_error(self) -> Array:
        return self.sensitivity.total_error

    @property
    def noise(self) -> float:
        """The share of the variance that no parameter explains."""
        return self.sensitivity.noise

    @property
    def noise_error(self) -> float:
        return self.sensitivity.noise_error

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return sensitivity(self._rule)

    @cached_property
    def suspects(self) -> list[int]:
        """The rows of the values that the others predict far too badly. They still count."""
        return find_suspects(self._rule)

    def quantile(self, probability: ArrayLike) -> Array:
        levels = probabilities(probability)
        return self._shaped(self._draws.quantile(levels.ravel()), levels.shape)

    def quantile_error(self, probability: ArrayLike) -> Array:
        levels = probabilities(probability)
        return self._shaped(self._draws.quantile_error(levels.ravel()), levels.shape)

    def exceedance(self, threshold: ArrayLike) -> Array:
        """Return the probability that the output is above `threshold`."""
        limits = thresholds(threshold)
        return self._shaped(self._draws.exceedance(self._by_column(limits)), limits.shape)

    def exceedance_error(self, threshold: ArrayLike) -> Array:
        limits = thresholds(threshold)
        errors = self._draws.exceedance_error(self._by_column(limits))
        return self._shaped(errors, limits.shape)

    @cached_property
    def draws(self) -> Array:
        """Equally likely values of the output, with its noise, along a first axis."""
        values = self._draws.values
        return self._shaped(self._draws.flatten(values), values.shape[:1])

    @cached_property
    def _draws(self) -> OutputDraws:
        if self.mean.size > min(self._rule.values.shape[1], _MOST_DRAWN_VALUES):
            raise InputError("a field has no quantiles here: make the value you need an output")
        return OutputDraws(self._rule, self._moments)

    def _by_column(self, limits: Array) -> Array:
        return limits.reshape(-1, 1).repeat(self.mean.size, axis=1)

    def _shaped(self, values: Array, levels: tuple[int, ...] = ()) -> Array:
        return np.where(np.isnan(self.mean), np.nan, values.reshape(levels + self.mean.shape))[()]


def probabilities(given: ArrayLike) -> Array:
    levels = np.asarray(given, float)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"a quantile's probability must be from 0 to 1, not {levels}")
    return levels


def thresholds(given: ArrayLike) -> Array:
    if np.isnan(limits := np.asarray(given, float)).any():
        raise InputError(f"a threshold must be a number, not {limits}")
    return limits


def sample_points(
    parameters: Mapping[str, Any],
    count: int,
    *,
    correlation: Correlation | None = None,
    points: str = "optimized",
) -> Array:
    """Return the (count, D) points at which a study would solve, in the parameters' units.

    A larger count gives the same points, followed by new ones. There are fewer than `count` on a
    sparse grid, and if discrete parameters have no more combinations.
    """
    if points not in get_args(Sequence):
        raise InputError(f"points must be one of {', '.join(get_args(Sequence))}, not {points!r}")
    if not (isinstance(count, Integral) and 1 <= count <= MAX_SAMPLES):
        raise InputError(f"count must be a whole number from 1 to {MAX_SAMPLES}, not {count!r}")
    distributions, _ = _validated(parameters, correlation, {"points": points})
    return np.array(distinct_points(distributions, int(count), points))


def _validated(
    parameters: Mapping[str, Any], correlation: Correlation | None, method: Mapping[str, Any]
) -> tuple[Joint, Method]:
    try:
        marginals = TypeAdapter(dict[str, Distribution]).validate_python(parameters)
        pairs = TypeAdapter(dict[str, dict[str, float]]).validate_python(correlation or {})
        distributions, settings = Joint(marginals, pairs), Method.model_validate(method)
        check_method_suits(distributions, settings)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except ValueError as error:
        raise InputError(str(error)) from None
    if not 1 <= len(distributions) <= MAX_COORDINATES:
        raise InputError(f"give 1 to {MAX_COORDINATES} parameters, not {len(distributions)}")
    return distributions, settings


def estimate(
    points: ArrayLike,
    /,
    values: ArrayLike,
    parameters: Mapping[str, Any],
    *,
    correlation: Correlation | None = None,
    **method: Any,
) -> Estimate:
    """Return the statistics of (N, ...) `values` at (N, D) `points`, which may repeat.

    Further keywords are the keys of `[method]`. It logs a warning if the errors may be too small.
    """
    distributions, settings = _validated(parameters, correlation, method)
    nodes, data = np.asarray(points, float), np.asarray(values, float)
    if nodes.shape[1:] != (len(distributions),) or nodes.shape[:1] != data.shape[:1]:
        raise InputError(
            f"points must have the shape (N, {len(distributions)}) and values (N, ...), "
            f"not {nodes.shape} and {data.shape}"
        )
    if not 1 <= len(nodes) <= MAX_SAMPLES:
        raise InputError(f"give 1 to {MAX_SAMPLES} points, not {len(nodes)}")
    columns = data.reshape(len(data), -1)
    if bad := np.flatnonzero(~np.isfinite(np.hstack([nodes, columns])).all(axis=1)).tolist():
        raise InputError(f"rows {bad} hold a point or a value that is not finite")
    check_support(distributions, nodes, range(len(nodes)))
    rule = Rule(nodes, columns, distributions, settings)
    _warn_of_small_errors(rule)
    return summarize(rule, data.shape[1:])


def _warn_of_small_errors(rule: Rule) -> None:
    if groups := confounded_parameters(rule.parameters, rule.nodes):
        log.warning(
            "Warning: the points %s. An effect that cancels at all of them is invisible, so every "
            "statistic may be further off than its error says.",
            describe_confounding(groups),
        )
    if others := PlateauFinder(rule).too_few_others():
        log.warning("%s", describe_plateau("the output", others, len(rule.repeats.firsts)))


def summarize(rule: Rule, shape: tuple[int, ...]) -> Estimate:
    """Return the statistics of a rule that was fitted to a whole output of this shape."""
    moments = moments_of(rule)
    mean, std, error = (row.reshape(shape)[()] for row in (moments.mean, moments.std, rule.error))
    return Estimate(mean, std, error, rule, moments)
