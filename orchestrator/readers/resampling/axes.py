"""Interpolation along axes that have one coordinate each: series and rectilinear grids."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array

# A masked neighbor with less than this weight is ignored. Rounded positions can give it that much.
NEGLIGIBLE_WEIGHT = 1e-4
_ROUNDING = 1e-6  # as a share of the extent, for files with six or seven digits


class Bracket(NamedTuple):
    """The entries on both sides of each wanted position. The upper one's weight is NaN outside."""

    lower: NDArray[np.intp]
    upper: NDArray[np.intp]
    weight: Array


def rounding_of(positions: NDArray[Any], least_extent: float = 0.0) -> float:
    """How far beyond these positions a point may lie, and still count as on their boundary."""
    low, high = float(positions.min()), float(positions.max())
    size = max(abs(low), abs(high))
    precision = float(np.finfo(np.float32 if positions.dtype == np.float32 else np.float64).eps)
    return _ROUNDING * (max(high - low, least_extent) or size or 1.0) + precision * size


def is_in_order(positions: NDArray[Any]) -> bool:
    steps = np.diff(positions.astype(float))
    return bool((steps >= 0).all() or (steps <= 0).all())


def between_points(positions: NDArray[Any], wanted: Array) -> Bracket:
    """Brackets for values at points in any order. Where two are equal, the later one counts."""
    order = np.argsort(positions, kind="stable")
    ordered, margin = positions[order].astype(float), rounding_of(positions)
    within = np.clip(wanted, ordered[0], ordered[-1])
    lower = np.searchsorted(ordered, within, side="right") - 1
    upper = np.minimum(lower + 1, len(ordered) - 1)
    step = ordered[upper] - ordered[lower]
    weight = (within - ordered[lower]) / np.where(step > 0, step, 1)
    is_inside = np.abs(wanted - within) <= margin
    return Bracket(order[lower], order[upper], np.where(is_inside, weight, np.nan))


def within_cells(edges: NDArray[Any], wanted: Array) -> Bracket:
    """Brackets that give each position the value of its cell."""
    lower, upper, weight = between_points(edges, wanted)
    cell = np.minimum(np.minimum(lower, upper), max(len(edges) - 2, 0))
    return Bracket(cell, cell, weight * 0)


def between_centers(edges: NDArray[Any], wanted: Array) -> Bracket:
    """Brackets between the cells' centers. Beyond the outermost centers, the value is constant."""
    centers = (edges[:-1] + edges[1:].astype(float)) / 2
    return between_points(centers, np.clip(wanted, centers.min(), centers.max()))


def interpolate_along(values: NDArray[Any], brackets: Sequence[Bracket]) -> Array:
    """Interpolate linearly in the last axes of `values`, with one bracket for each axis."""
    shape = (*values.shape[: -len(brackets)], *brackets[0].weight.shape)
    total, absent = np.zeros(shape), np.zeros(shape)
    ends = [((lower, 1 - weight), (upper, weight)) for lower, upper, weight in brackets]
    for corner in itertools.product(*ends):
        indices, factors = zip(*corner, strict=True)
        neighbor, weight = values[(..., *indices)], math.prod(factors)
        is_absent = np.isnan(neighbor)
        total += weight * np.where(is_absent, 0, neighbor)
        absent += weight * is_absent
    return np.asarray(total / np.where(absent < NEGLIGIBLE_WEIGHT, 1 - absent, np.nan))
