"""The mathematics alone: from points and values in memory to their statistics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from orchestrator.collocation.distributions import Distribution
from orchestrator.collocation.method import MAX_SAMPLES, Method
from orchestrator.collocation.points import Array
from orchestrator.collocation.rule import Rule
from orchestrator.errors import InputError


@dataclass(frozen=True)
class Estimate:
    mean: Array
    std: Array
    error: Array
    weights: Array
    method: Mapping[str, Any]  # what was chosen


def estimate(
    points: ArrayLike, values: ArrayLike, parameters: Mapping[str, Any], **method: Any
) -> Estimate:
    """Statistics of (N, ...) `values` at (N, D) `points`. Keywords are the `[method]` keys."""
    try:
        laws = TypeAdapter(dict[str, Distribution]).validate_python(parameters)
        settings = Method.model_validate(method)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    nodes, data = np.asarray(points, float), np.asarray(values, float)
    if nodes.shape[1:] != (len(laws),) or nodes.shape[:1] != data.shape[:1]:
        raise InputError(
            f"points must have the shape (N, {len(laws)}) and values (N, ...), "
            f"not {nodes.shape} and {data.shape}"
        )
    if not 1 <= len(nodes) <= MAX_SAMPLES:
        raise InputError(f"give 1 to {MAX_SAMPLES} points, not {len(nodes)}")
    columns = data.reshape(len(data), -1)
    if bad := np.flatnonzero(~np.isfinite(np.hstack([nodes, columns])).all(axis=1)).tolist():
        raise InputError(f"rows {bad} hold a point or a value that is not finite")
    return summarize(Rule(nodes, columns, laws, settings), data)


def summarize(rule: Rule, values: Array) -> Estimate:
    weights, columns = rule.weights, values.reshape(len(values), -1)
    shifted, share = columns - columns[0], weights / (weights.sum() or 1)
    variance = share @ (shifted - share @ shifted) ** 2
    std = standard_deviation(variance, shifted.var(axis=0))
    results = (weights @ columns, std, rule.error(columns))
    mean, std, error = (each.reshape(values.shape[1:])[()] for each in results)
    return Estimate(mean, std, error, weights, rule.settings)


def standard_deviation(weighted: Array, unweighted: Array) -> Array:
    """From two variances. Negative weights can make the first negative; the second stands in."""
    return np.sqrt(np.where(weighted > 0, weighted, np.maximum(unweighted, 0)))
