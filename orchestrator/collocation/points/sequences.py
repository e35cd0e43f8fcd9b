"""Where to sample."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import qmc

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.collocation.points.sparse_grid import sparse_grid
from orchestrator.errors import InputError

_LISTED_ROWS = 10


def generate_points(parameters: Mapping[str, Distribution], count: int, sequence: str) -> Array:
    """(count, D) points in the parameters' units, or fewer on a sparse grid. More only append."""
    dimension = len(parameters)
    if sequence == "sparse-grid":
        return sparse_grid(parameters, count)[0]
    if sequence == "halton":
        levels = qmc.Halton(dimension, scramble=False).random(count + 1)[1:]
    elif sequence == "sobol":
        levels = qmc.Sobol(dimension, rng=0).random_base2(count.bit_length())[:count]
    else:
        levels = np.random.default_rng(0).random((count, dimension))
    return at_levels(parameters, levels)


def at_levels(parameters: Mapping[str, Distribution], levels: Array) -> Array:
    """The points with these (N, D) cumulative probabilities."""
    laws = (each.law() for each in parameters.values())
    inside = np.clip(levels, 1e-15, 1 - 1e-15).T
    return np.column_stack([law.ppf(each) for law, each in zip(laws, inside, strict=True)])


def check_support(
    parameters: Mapping[str, Distribution], points: Array, rows: Sequence[int]
) -> None:
    """`rows` are the numbers by which the user knows the points."""
    for (name, parameter), values in zip(parameters.items(), points.T, strict=True):
        low, high = parameter.law().support()
        slack = 1e-6 * parameter.law().std()  # for an end that a table has rounded
        inside = np.isfinite(values) & (low - slack <= values) & (values <= high + slack)
        if parameter.logarithmic:
            inside &= values > 0
        if not inside.all():
            where = f" in {_listed(rows, ~inside)}" if len(points) > 1 else ""
            raise InputError(
                f"{name} is {values[~inside][0]:g}{where}, outside its distribution's support "
                f"from {low:g} to {high:g}"
            )


def check_distinct(points: Array, rows: Sequence[int]) -> None:
    _, groups, counts = np.unique(points + 0.0, axis=0, return_inverse=True, return_counts=True)
    if (repeated := counts[groups] > 1).any():
        first = groups == groups[repeated][0]
        others = repeated & ~first
        more = f" There are more repeats in {_listed(rows, others)}." if others.any() else ""
        raise InputError(f"{_listed(rows, first)} are the same point: keep one.{more}")


def _listed(rows: Sequence[int], chosen: Array) -> str:
    numbers = [str(rows[index]) for index in np.flatnonzero(chosen).tolist()]
    rest = f" and {len(numbers) - _LISTED_ROWS} more" if len(numbers) > _LISTED_ROWS else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(numbers[:_LISTED_ROWS])}{rest}"
