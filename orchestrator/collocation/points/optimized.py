"""Points that leave the mean of a typical output the least variance.

A typical output is a Gaussian process in the normal scores z, with the ANOVA kernel

    k(z, z') = product over the coordinates d of (1 + r_d c(z_d, z'_d)).

r_d is the share of the variance that is expected from coordinate d, and c is a kernel of one
variable with mean 0. With the Gram matrix A, weights w that add up to 1 leave the mean the
variance w' A w - 1 (O'Hagan, 1991). The points start as a scrambled Sobol sequence and move
down the gradient of that variance. They move in blocks, each with the earlier ones fixed, so a
larger study begins with the points of a smaller one.
"""

import functools
import itertools

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from orchestrator.common.types import Array

# Each block has a weight for some numbers of points, so that a study may stop inside a block.
_BLOCKS = (
    {4: 0.1, 8: 0.3, 12: 0.5, 16: 2.0, 20: 0.5, 24: 1.0, 28: 0.5, 32: 2.0},
    {40: 1.0, 48: 1.0, 56: 0.5, 64: 2.0},
    {80: 1.0, 96: 1.0, 112: 0.5, 128: 2.0},
)
# Pairs of points times coordinates. A larger block would take too long, and keeps Sobol's points.
_MOST_PAIRS = 2**20
# Each coordinate is spread evenly within these ranges of rows, and stays so when they are shuffled.
_UNSHUFFLED, _SHUFFLED_ROWS = 12, (0, 16, 32, 64, 128, 256)
# Unless some coordinate has this share, the descent hardly separates pairs, so all are shuffled.
_LEADING_SHARE = 0.049
# c is a series of Hermite polynomials, whose variances fall by this factor from degree to degree.
# More suits rough outputs, and less suits outputs that are nearly linear.
_DECAY, _DEGREES = 0.45, 8
# The variance of a rough term in c, which keeps the points apart in few dimensions.
_ROUGHNESS = 0.03
# Outputs often curve the same way along all coordinates. Without a term for that, the points in
# many dimensions would lie too close to the center.
_COMMON_CURVATURE = 1.0
_EQUAL_WEIGHTS = 0.3  # how much the plain average counts, which is what few samples fall back on
_INTERACTION = 0.5  # the sum of all r_d: less expects a more additive output
_NOISE = 0.01  # more keeps the weights nearer to equal, and gains less on smooth outputs
_MOST_STEPS, _MOST_WORK = 200, 2**26  # the work is the steps times the pairs
_STEP_SIZE, _MOMENTUM, _LONGEST_STEP = 0.1, 0.85, 0.1
_SHORTER_ON_A_LINE = 5
_DECIMALS = 4  # of a score, so that the rounding errors of another machine give the same points


def optimized_levels(relevance: Array, count: int) -> Array:
    """Return (count, D) points in the unit cube, for coordinates with these shares r_d."""
    levels = _start(relevance, count)
    starts = [0, *map(max, _BLOCKS[:-1])]
    blocks = sum(
        start < count and max(block) ** 2 * len(relevance) <= _MOST_PAIRS
        for start, block in zip(starts, _BLOCKS, strict=True)
    )
    moved = _scores(tuple(relevance.tolist()), blocks)[:count]
    levels[: len(moved)] = special.ndtr(moved)
    return levels


def _start(relevance: Array | tuple[float, ...], count: int) -> Array:
    """Return Sobol's points, with the later coordinates of the first ones shuffled.

    Among few points, some of those coordinates are copies of each other, and would stay so.
    """
    power = (max(count, _SHUFFLED_ROWS[-1]) - 1).bit_length()
    levels, rng = qmc.Sobol(len(relevance), rng=0).random_base2(power), np.random.default_rng(0)
    unshuffled = _UNSHUFFLED if max(relevance) > _LEADING_SHARE else 0
    for start, end in itertools.pairwise(_SHUFFLED_ROWS):
        block = levels[start:end, unshuffled:]
        block[:] = np.take_along_axis(block, rng.random(block.shape).argsort(axis=0), axis=0)
    return np.asarray(levels[:count])


@functools.lru_cache(maxsize=32)
def _scores(relevance: tuple[float, ...], blocks: int) -> Array:
    """Return the scores of so many blocks, by gradient descent with momentum.

    A line search would converge sooner, but its decisions would depend on rounding errors.
    """
    if not blocks:
        return np.empty((0, len(relevance)))
    fixed, counts = _scores(relevance, blocks - 1), _BLOCKS[blocks - 1]
    start = special.ndtri(_start(relevance, max(counts))[len(fixed) :].clip(0.01, 0.99))
    scores, velocity = np.vstack([fixed, start]), np.zeros_like(start)
    sizes = _INTERACTION * np.array(relevance)
    # On a line the points push each other hardest, and full steps would make them oscillate.
    step = _STEP_SIZE if len(relevance) > 1 else _STEP_SIZE / _SHORTER_ON_A_LINE
    for _ in range(min(_MOST_STEPS, _MOST_WORK // (len(scores) ** 2 * len(relevance)))):
        # The division lets coordinates of little relevance move as fast as the others.
        gradient = _gradient(scores, sizes, counts)[len(fixed) :] / (sizes / _INTERACTION) ** 0.5
        velocity = _MOMENTUM * velocity - step * gradient
        velocity = _LONGEST_STEP * np.tanh(velocity / _LONGEST_STEP)
        scores[len(fixed) :] += velocity
    return scores.round(_DECIMALS)


def _gradient(scores: Array, sizes: Array, counts: dict[int, float]) -> Array:
    """Return the gradient of the weighted logarithms of the variances at these `counts`."""
    features, slopes = _hermite_features(scores.T)
    features *= np.sqrt(sizes)[:, np.newaxis, np.newaxis]
    slopes *= np.sqrt(sizes)[:, np.newaxis, np.newaxis]
    levels = special.ndtr(scores.T)
    apart = levels[:, :, np.newaxis] - levels[:, np.newaxis, :]
    distances, rough_sizes = np.abs(apart), _ROUGHNESS * sizes[:, np.newaxis, np.newaxis]
    factors = 1 + features @ features.transpose(0, 2, 1)
    factors += rough_sizes * (1 + 6 * distances * (distances - 1))
    product = factors.prod(axis=0)
    shares = _COMMON_CURVATURE * sizes / _INTERACTION
    curvature = (scores**2 - 1) @ shares
    gram = product + np.outer(curvature, curvature) + _NOISE * np.eye(len(scores))
    by_gram = _by_gram(gram, counts)
    by_factors = by_gram * product / factors
    smooth = (by_factors @ features * slopes).sum(axis=2)
    rough = 6 * (by_factors * rough_sizes * (2 * apart - np.sign(apart))).sum(axis=2)
    densities = np.exp(-(scores**2) / 2) / (2 * np.pi) ** 0.5
    curved = 2 * np.outer(by_gram @ curvature, shares) * scores
    return np.asarray(2 * (smooth.T + rough.T * densities + curved))


def _by_gram(gram: Array, counts: dict[int, float]) -> Array:
    """Return the derivatives of the weighted logarithms of the variances by the Gram matrix."""
    cholesky, by_gram = linalg.cholesky(gram, lower=True), np.zeros_like(gram)
    for count, importance in counts.items():
        best = linalg.cho_solve((cholesky[:count, :count], True), np.ones(count))
        for weights, share in (
            (best / best.sum(), 1 - _EQUAL_WEIGHTS),
            (np.full(count, 1 / count), _EQUAL_WEIGHTS),
        ):
            variance = weights @ gram[:count, :count] @ weights - 1
            by_gram[:count, :count] += importance * share * np.outer(weights, weights) / variance
    return np.asarray(by_gram / sum(counts.values()))


def _hermite_features(z: Array) -> tuple[Array, Array]:
    """Return the terms of c and their derivatives, along a new last axis."""
    polynomials = [np.ones_like(z), z]
    for n in range(1, _DEGREES):
        polynomials.append((z * polynomials[n] - n**0.5 * polynomials[n - 1]) / (n + 1) ** 0.5)
    degrees, stacked = np.arange(1, _DEGREES + 1), np.stack(polynomials, axis=-1)
    deviations = np.sqrt(_DECAY**degrees / (_DECAY**degrees).sum())
    return stacked[..., 1:] * deviations, stacked[..., :-1] * deviations * np.sqrt(degrees)
