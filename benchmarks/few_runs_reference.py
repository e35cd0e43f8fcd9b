"""The true statistics of a problem, from a quarter of a million solves."""

import numpy as np
from pydantic import TypeAdapter
from scipy.stats import qmc

from benchmarks.few_runs_problems import Problem
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.sequences import at_levels

PROBABILITIES = (0.05, 0.5, 0.95)
EXCEEDED = (0.3, 0.05)  # the thresholds are the values that are exceeded so often
POWER = 16  # of each of the two sets of points in each of the two halves of the reference


def distributions(problem: Problem) -> dict[str, Distribution]:
    return TypeAdapter(dict[str, Distribution]).validate_python(problem.parameters)


def sobol_points(problem: Problem, count: int, seed: int) -> np.ndarray:
    levels = qmc.Sobol(len(problem.distributions), rng=seed).random(count)
    return at_levels(distributions(problem), levels)


def thresholds_of(problem: Problem) -> np.ndarray:
    """Return the thresholds of a scalar, or those of a field's middle cell."""
    values = problem.solve(sobol_points(problem, 4096, seed=99)).reshape(4096, -1)
    return np.quantile(values[:, values.shape[1] // 2], 1 - np.array(EXCEEDED))


def reference(problem: Problem) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the statistics by kind, and their own errors from two independent halves."""
    first, second = (_statistics(problem, seed) for seed in (100, 200))
    return (
        {kind: (first[kind] + second[kind]) / 2 for kind in first},
        {kind: np.abs(first[kind] - second[kind]) / 2 for kind in first},
    )


def _statistics(problem: Problem, seed: int) -> dict[str, np.ndarray]:
    parameters = distributions(problem)
    levels = qmc.Sobol(2 * len(parameters), rng=seed).random_base2(POWER)
    a, b = (at_levels(parameters, half) for half in np.hsplit(levels, 2))
    values = np.concatenate([problem.solve(a, seed), problem.solve(b, seed + 1)])
    at_a, at_b = problem.formula(*a.T), problem.formula(*b.T)
    mean = (at_a.mean(axis=0) + at_b.mean(axis=0)) / 2  # without the noise, whose mean is 0
    variance = values.var(axis=0).sum()
    changes = (
        problem.formula(*np.where(column, b, a).T) - at_a
        for column in np.eye(len(parameters), dtype=bool)
    )
    first, total = np.transpose(
        [[((at_b - mean) * change).sum(), (change**2).sum() / 2] for change in changes]
    ) / (len(a) * variance)
    return {
        "mean": mean,
        "std": values.std(axis=0),
        "quantile": np.quantile(values, PROBABILITIES, axis=0),
        "exceedance": np.array([(values > limit).mean(axis=0) for limit in thresholds_of(problem)]),
        "first": first,
        "total": total,
        "noise": np.array(problem.noise**2 / variance),
    }
