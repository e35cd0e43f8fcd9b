"""How well a kernel explains data: a Gaussian process's restricted likelihood."""

import math

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from orchestrator.collocation.polynomials import Array

HOPELESS = 1e7


def misfit(gram: Array, data: Array, slope: bool = False) -> tuple[float, Array]:
    """-2 log of it with the mean and variance fitted; with `slope`, its derivative by `gram`."""
    count = len(data)
    factor, failed = lapack.dpotrf(gram, lower=True)
    if failed:
        return HOPELESS, np.zeros_like(gram)
    right = np.column_stack([np.ones(count), data])
    whitened = linalg.solve_triangular(factor, right, lower=True, check_finite=False)
    ones, rest = whitened[:, :1], whitened[:, 1:]
    precision = (ones**2).sum()  # of the fitted mean
    rest -= ones @ (ones.T @ rest) / precision
    residual = (rest**2).sum()
    volume = 2 * np.log(factor.diagonal()).sum() + math.log(precision)
    cost = float((count - 1) * math.log(residual) + volume)
    if not slope:
        return cost, np.empty(0)
    scaled = np.hstack([ones / precision**0.5, rest * ((count - 1) / residual) ** 0.5])
    solved = linalg.solve_triangular(factor, scaled, lower=True, trans="T", check_finite=False)
    inverse, _ = lapack.dpotri(factor, lower=True)
    return cost, inverse + np.tril(inverse, -1).T - solved @ solved.T


def principal_components(values: Array, most: int) -> Array:
    """A few columns with nearly the inner products of the centered (N, M) values."""
    centered = values - values.mean(axis=0)
    scaled = centered / (np.abs(centered).max() or 1)
    if values.shape[1] <= most:
        return np.asarray(scaled)
    if len(values) > values.shape[1]:
        return np.asarray(scaled @ linalg.eigh(scaled.T @ scaled)[1][:, -most:])
    squares, modes = linalg.eigh(scaled @ scaled.T)
    return np.asarray((modes * np.sqrt(np.abs(squares)))[:, -most:])


def can_judge(nodes: Array, values: Array) -> bool:
    """With fewer samples than settings to fit, the likelihood rewards nonsense."""
    return len(nodes) >= 2 * nodes.shape[1] + 3 and bool(np.ptp(values, axis=0).any())
