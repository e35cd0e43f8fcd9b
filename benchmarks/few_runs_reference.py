"""The true statistics of a problem, from so many solves that their own error does not count."""

import functools
from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter
from scipy.stats import qmc

from benchmarks.few_runs_problems import Problem
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.sequences import at_levels

PROBABILITIES = (0.05, 0.5, 0.95)
EXCEEDED = (0.3, 0.05)  # the thresholds are the values that are exceeded so often
POWER, PREDICTIONS = 17, 64


@dataclass(frozen=True)
class Reference:
    mean: np.ndarray
    std: np.ndarray
    quantile: np.ndarray
    thresholds: np.ndarray  # of a field, those of its middle cell
    exceedance: np.ndarray
    sobol_first: np.ndarray
    sobol_total: np.ndarray
    noise: float
    points: np.ndarray  # at which predictions are judged
    prediction: np.ndarray

    @functools.cached_property
    def unit(self) -> float:
        return float(np.linalg.norm(self.std))


def distributions(problem: Problem) -> dict[str, Distribution]:
    return TypeAdapter(dict[str, Distribution]).validate_python(problem.parameters)


def reference(problem: Problem) -> Reference:
    parameters = distributions(problem)
    levels = qmc.Sobol(2 * len(parameters), rng=12345).random_base2(POWER)
    a, b = (at_levels(parameters, half) for half in np.hsplit(levels, 2))
    values = np.concatenate([problem.solve(a, seed=1), problem.solve(b, seed=2)])
    variance = values.var(axis=0).sum()
    at_a, at_b = problem.formula(*a.T), problem.formula(*b.T) - values.mean(axis=0)
    first, total = [], []
    for column in np.eye(len(parameters), dtype=bool):
        change = problem.formula(*np.where(column, b, a).T) - at_a
        first.append((at_b * change).mean(axis=0).sum() / variance)
        total.append((change**2).mean(axis=0).sum() / (2 * variance))
    columns = values.reshape(len(values), -1)
    thresholds = np.quantile(columns[:, columns.shape[1] // 2], 1 - np.array(EXCEEDED))
    return Reference(
        # Noise has the mean 0, so the mean is more exact without it.
        mean=(at_a.mean(axis=0) + at_b.mean(axis=0) + values.mean(axis=0)) / 2,
        std=values.std(axis=0),
        quantile=np.quantile(values, PROBABILITIES, axis=0),
        thresholds=thresholds,
        exceedance=np.array([(values > threshold).mean(axis=0) for threshold in thresholds]),
        sobol_first=np.array(first),
        sobol_total=np.array(total),
        noise=problem.noise**2 / variance,
        points=a[:PREDICTIONS].copy(),
        prediction=values[:PREDICTIONS].copy(),
    )
