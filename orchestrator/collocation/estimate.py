"""The mathematics alone: from points and values in memory to their statistics."""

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
from orchestrator.collocation.points.sequences import check_distinct, check_support, distinct_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.sensitivity import draws, sobol_indices
from orchestrator.collocation.statistics.spread import standard_deviation, variance_weights
from orchestrator.collocation.statistics.suspects import find_suspects
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array

_MOST_DRAWN_VALUES = 1024


@dataclass(frozen=True)
class Estimate:
    """One output's statistics. `error` estimates the standard error of `mean`."""

    mean: Array
    std: Array
    error: Array
    _rule: Rule = field(repr=False)

    def without(self, absent: NDArray[np.bool_]) -> Self:
        """With NaN in these entries, of which the rule was given no values."""
        mean, std, error = (
            np.where(absent, np.nan, each)[()] for each in (self.mean, self.std, self.error)
        )
        return replace(self, mean=mean, std=std, error=error)

    @property
    def weights(self) -> Array:
        return self._rule.weights

    @property
    def method(self) -> Mapping[str, Any]:
        """What was chosen."""
        return self._rule.settings

    @property
    def sobol_first(self) -> Array:
        """By parameter, the share of the variance that it causes alone."""
        return self._sobol[0]

    @property
    def sobol_total(self) -> Array:
        """By parameter, the share of the variance that it has a part in."""
        return self._sobol[1]

    @cached_property
    def suspects(self) -> list[int]:
        """The rows of the values that the others predict far too badly. They still count."""
        return find_suspects(self._rule)

    def quantile(self, probability: ArrayLike) -> Array:
        return np.asarray(np.quantile(self.draws, probabilities(probability), axis=0))[()]

    def exceedance(self, threshold: ArrayLike) -> Array:
        """The probability that the output is above `threshold`."""
        limits = thresholds(threshold)
        shares = [(self.draws > limit).mean(axis=0) for limit in limits.ravel()]
        shaped = np.reshape(shares, (*limits.shape, *self.mean.shape))
        return np.where(np.isnan(self.mean), np.nan, shaped)[()]

    @cached_property
    def draws(self) -> Array:
        """Equally likely values of the interpolant, along a first axis."""
        if self.mean.size > min(self._rule.values.shape[1], _MOST_DRAWN_VALUES):
            raise InputError("a field has no quantiles here: make the value you need an output")
        drawn = draws(self._rule).reshape(-1, *self.mean.shape)
        return np.where(np.isnan(self.mean), np.nan, drawn)

    @cached_property
    def _sobol(self) -> tuple[Array, Array]:
        return sobol_indices(self._rule)


def probabilities(given: ArrayLike) -> Array:
    levels = np.asarray(given, float)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"a quantile's probability lies from 0 to 1, unlike {levels}")
    return levels


def thresholds(given: ArrayLike) -> Array:
    if np.isnan(limits := np.asarray(given, float)).any():
        raise InputError(f"a threshold is a number, unlike {limits}")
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
    """Statistics of (N, ...) `values` at (N, D) `points`. Further keywords are `[method]`'s."""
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
    check_distinct(nodes, range(len(nodes)))
    return summarize(Rule(nodes, columns, distributions, settings), data.shape[1:])


def summarize(rule: Rule, shape: tuple[int, ...]) -> Estimate:
    """For a rule that was fitted to the whole output."""
    weights, columns = rule.weights, rule.values
    shifted, share = columns - columns[0], variance_weights(rule)
    share = share / (share.sum() or 1)
    sizes = np.abs(shifted).max(axis=0)
    scaled = shifted / np.where(sizes > 0, sizes, 1)  # so that no square overflows or vanishes
    std = sizes * standard_deviation(share @ (scaled - share @ scaled) ** 2, scaled.var(axis=0))
    results = (weights @ shifted + weights.sum() * columns[0], std, rule.error)
    mean, std, error = (each.reshape(shape)[()] for each in results)
    return Estimate(mean, std, error, rule)
