"""The sequences of points at which to solve, and checks of points that users give."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.spatial import KDTree
from scipy.stats import qmc

from orchestrator.collocation.parameters.distributions import Discrete, Distribution
from orchestrator.collocation.parameters.joint import (
    at_scores,
    by_column,
    correlation_of,
    prior_relevance,
    spreads_of,
)
from orchestrator.collocation.points.optimized import optimized_levels
from orchestrator.collocation.points.sparse_grid import sparse_grid
from orchestrator.common.errors import InputError
from orchestrator.common.types import Array
from orchestrator.common.wording import listed

Places = NDArray[np.intp]
_SAME_POINT = 1e-5  # standard deviations: a table may have rounded it
_LISTED_ROWS = 10
_MOST_DRAWS = 2**15  # in which to look for points of discrete parameters that are new


def generate_points(parameters: Mapping[str, Distribution], count: int, sequence: str) -> Array:
    """Return (count, D) points in the parameters' units. A sparse grid may have fewer.

    A larger count gives the same points, followed by new ones.
    """
    dimension = len(parameters)
    if sequence == "sparse-grid":
        return sparse_grid(parameters, count)[0]
    if sequence == "halton":
        levels = qmc.Halton(dimension, scramble=False).random(count + 1)[1:]
    elif sequence == "optimized":
        levels = optimized_levels(prior_relevance(parameters), count)
    elif sequence == "sobol":
        levels = qmc.Sobol(dimension, rng=0).random_base2((count - 1).bit_length())[:count]
    else:
        levels = np.random.default_rng(0).random((count, dimension))
    return at_levels(parameters, levels)


def distinct_points(parameters: Mapping[str, Distribution], count: int, sequence: str) -> Array:
    """Return the points of `generate_points` without repeats.

    Discrete parameters may not have `count` different points.
    """
    if not all(parameter.has_atoms for parameter in parameters.values()):
        return generate_points(parameters, count, sequence)
    points = generate_points(parameters, _MOST_DRAWS, sequence)
    atoms = [parameter.frozen().values for parameter in parameters.values()]
    if math.prod(map(len, atoms)) <= _MOST_DRAWS and correlation_of(parameters) is None:
        points = np.vstack([points, list(itertools.product(*atoms))])  # the rare ones
    return np.asarray(points[np.sort(np.unique(points, axis=0, return_index=True)[1])[:count]])


def at_levels(parameters: Mapping[str, Distribution], levels: Array) -> Array:
    """Turn (N, D) points that are uniform on the unit cube into those of the parameters."""
    inside = np.clip(levels, 1e-15, 1 - 1e-15)
    if (matrix := correlation_of(parameters)) is not None:
        return at_scores(parameters, special.ndtri(inside) @ np.linalg.cholesky(matrix).T)
    return by_column(parameters, lambda distribution, level: distribution.ppf(level), inside)


def places_among(parameters: Mapping[str, Distribution], points: Array, others: Array) -> Places:
    """Return for each point the row of `others` that holds the same point, or -1."""
    spreads = spreads_of(parameters)
    _, rows = KDTree(others / spreads).query(points / spreads, distance_upper_bound=_SAME_POINT)
    return np.where(rows < len(others), rows, -1)


def is_supported(parameters: Mapping[str, Distribution], points: Array) -> NDArray[np.bool_]:
    """Return for each point whether it lies in the support of the distributions."""
    pairs = zip(parameters.values(), points.T, strict=True)
    return np.asarray(np.all([_are_inside(*pair) for pair in pairs], axis=0))


def check_support(
    parameters: Mapping[str, Distribution], points: Array, rows: Sequence[int]
) -> None:
    """Raise InputError for points outside the support. Messages call the points by `rows`."""
    for (name, parameter), values in zip(parameters.items(), points.T, strict=True):
        low, high = parameter.frozen().support()
        inside, support = _are_inside(parameter, values), f"from {low:g} to {high:g}"
        if isinstance(parameter, Discrete):
            atoms = parameter.frozen().values
            support = f"of {', '.join(str(parameter.value_of(atom)) for atom in atoms)}"
        if not inside.all():
            where = f" in {_named_rows(rows, ~inside)}" if len(points) > 1 else ""
            raise InputError(
                f"{name} is {values[~inside][0]:g}{where}, outside its distribution's "
                f"support {support}"
            )


def check_distinct(points: Array, rows: Sequence[int]) -> None:
    _, groups, counts = np.unique(points + 0.0, axis=0, return_inverse=True, return_counts=True)
    if (repeated := counts[groups] > 1).any():
        first = groups == groups[repeated][0]
        others = repeated & ~first
        more = f" There are more repeats in {_named_rows(rows, others)}." if others.any() else ""
        raise InputError(f"{_named_rows(rows, first)} are the same point: keep one.{more}")


def _are_inside(parameter: Distribution, values: Array) -> NDArray[np.bool_]:
    if isinstance(parameter, Discrete):
        return np.isin(values, parameter.frozen().values)
    low, high = parameter.frozen().support()
    slack = 1e-6 * parameter.frozen().std()  # for an end that a table has rounded
    inside = np.isfinite(values) & (low - slack <= values) & (values <= high + slack)
    return np.asarray(inside & (values > 0) if parameter.logarithmic else inside)


def _named_rows(rows: Sequence[int], chosen: NDArray[np.bool_]) -> str:
    numbers = [rows[index] for index in np.flatnonzero(chosen).tolist()]
    return f"{'rows' if len(numbers) > 1 else 'row'} {listed(numbers, _LISTED_ROWS)}"
