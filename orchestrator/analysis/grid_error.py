"""The grid error of an output's mean, from a few samples that were also solved on other grids.

It holds a few whole fields for each grid, however many samples there are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.analysis.grid_differences import GridPair
from orchestrator.analysis.level_points import features_of, subset_weights
from orchestrator.analysis.richardson import DECIDING_GRIDS, Convergence, observe_convergence
from orchestrator.analysis.transfer import NotComparableError
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.summary import norm
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.kernels.features import position
from orchestrator.collocation.rule import Rule
from orchestrator.common.types import Array

_ROUNDING = 16  # units in the last place, within which two grids agree


@dataclass(frozen=True)
class GridError:
    """The arrays lie on the study's own grid, and are NaN where another grid has no value."""

    convergence: Convergence
    error: Array
    shift: Array | None  # the extrapolated mean minus the mean
    cell_sizes: list[float]
    differences: list[float]  # for each grid, the norm of its mean minus the own mean
    samples: int
    interpolation_share: float


def estimate_grid_error(
    snapshot: Snapshot, output: str, rule: Rule, warnings: list[WarningRecord]
) -> GridError | None:
    """Return None if no other grid has the output. Raises `DamagedSampleError`.

    Each grid that cannot be used adds an entry to `warnings`.
    """
    pairs = _usable_pairs(snapshot, output, warnings)
    while pairs:
        chosen, samples = _at_common_samples(pairs)
        try:
            found = _estimate(snapshot, output, rule, chosen, samples)
        except _LevelFailedError as error:
            warnings.append(_not_comparable(snapshot, error.level, error.reason))
            del pairs[error.level]
            continue
        for name, pair in pairs.items():
            if pair.twins.keys().isdisjoint(samples):
                warnings.append(_of_level("grid_without_shared_points", snapshot, name))
        return found
    return None


class _LevelFailedError(Exception):
    """A level's moving mesh could be interpolated at one sample, but not at another."""

    def __init__(self, level: str, reason: NotComparableError) -> None:
        self.level, self.reason = level, reason


def _not_comparable(snapshot: Snapshot, level: str, reason: Exception) -> WarningRecord:
    return _of_level("level_not_comparable", snapshot, level, reason=str(reason))


def _of_level(kind: str, snapshot: Snapshot, level: str, **values: str) -> WarningRecord:
    return WarningRecord(kind, {"level": snapshot.study.levels[level].label, **values})


def _usable_pairs(
    snapshot: Snapshot, output: str, warnings: list[WarningRecord]
) -> dict[str, GridPair]:
    """The grids that have the output at some sample's point, from the finest to the coarsest."""
    pairs = {}
    for name in snapshot.study.grid_levels:
        if name in snapshot.levels and snapshot.levels[name].readings.get(output):
            try:
                if (pair := GridPair(snapshot, name, output)).twins:
                    pairs[name] = pair
                else:
                    warnings.append(_of_level("grid_without_shared_points", snapshot, name))
            except NotComparableError as error:
                warnings.append(_not_comparable(snapshot, name, error))
    identical = [name for name, pair in pairs.items() if pair.is_identical]
    for name in identical:
        warnings.append(_of_level("grid_without_effect", snapshot, name))
    # Beside a grid that differs, an identical one would pass for perfect convergence.
    return {name: pair for name, pair in pairs.items() if name not in identical} or pairs


def _at_common_samples(pairs: Mapping[str, GridPair]) -> tuple[dict[str, GridPair], list[int]]:
    """The grids that can be compared with the finer ones, and the samples that they all have."""
    chosen: dict[str, GridPair] = {}
    common = set(next(iter(pairs.values())).twins)
    for name, pair in pairs.items():
        shared = common & pair.twins.keys()
        sizes = {1.0, *(finer.cell_size for finer in chosen.values())}
        decides = sum(size < pair.cell_size for size in sizes) < DECIDING_GRIDS
        if pair.cell_size not in sizes and (shared if decides else shared == common):
            chosen[name], common = pair, shared
    return chosen, sorted(common)


class _Differences:
    """The differences of L grids from the own one, gathered over K samples."""

    def __init__(self, grids: int, shape: tuple[int, ...]) -> None:
        self.means, self.interpolation_errors = np.zeros((2, grids, *shape))
        self.typical = np.zeros(shape)  # the size of a difference in one sample
        self.sketches: list[Array] = []  # K of (L, M)
        self.error_norms: list[list[float]] = []  # K of (L,), of the interpolation


def _gather(
    pairs: Mapping[str, GridPair],
    sizes: list[float],
    weights: Mapping[int, float],
    gathered: _Differences,
) -> None:
    for sample, weight in weights.items():
        differences, errors = np.zeros((2, *gathered.means.shape))
        for name, pair in pairs.items():
            row = sizes.index(pair.cell_size)
            try:
                differences[row], errors[row] = pair.at(sample)
            except NotComparableError as error:
                raise _LevelFailedError(name, error) from None
        gathered.means += weight * differences
        gathered.interpolation_errors += weight * errors
        largest = np.abs(differences[:DECIDING_GRIDS]).max(axis=0)
        gathered.typical += abs(weight) * largest
        lacking = np.isnan(largest)  # the order is taken from cells that all grids have
        gathered.sketches.append(np.array([sketch(np.where(lacking, 0, x)) for x in differences]))
        gathered.error_norms.append([norm(np.where(lacking, 0, np.nan_to_num(x))) for x in errors])


def _estimate(
    snapshot: Snapshot, output: str, rule: Rule, pairs: Mapping[str, GridPair], samples: list[int]
) -> GridError:
    layout, used = snapshot.grids[output].layout, snapshot.used(output)
    sizes = sorted([1.0, *(pair.cell_size for pair in pairs.values())])
    rows = [used.index(sample) for sample in samples]
    features = features_of([rule.values], position(rule.parameters, rule.nodes))
    weights = subset_weights(features, rule.weights, rows)
    gathered = _Differences(len(sizes), layout.shape)
    _gather(pairs, sizes, dict(zip(samples, weights.tolist(), strict=True)), gathered)

    sketches = np.array(gathered.sketches)
    convergence = observe_convergence(
        sizes,
        sketches.swapaxes(0, 1).reshape(len(sizes), -1),
        resolution=norm(np.array(gathered.error_norms)[:, :2]),
        rounding=_ROUNDING * float(np.finfo(layout.dtype).eps) * norm(rule.values[rows]),
    )
    bounds = convergence.bounds
    solver_error, interpolation_error = (
        np.max([np.abs(_combine(bound, fields)) for bound in bounds], axis=0)
        for fields in (gathered.means, gathered.interpolation_errors)
    )
    # The few samples give the mean difference only roughly. Each cell gets a part of that error.
    moves = _jackknife_moves(features, rule.weights, rows)
    subset_norm = max(norm(moves @ (bound @ sketches)) for bound in bounds)
    subset_error = gathered.typical / (_norm(gathered.typical) or 1) * subset_norm
    error = np.hypot(np.hypot(solver_error, interpolation_error), subset_error)
    extrapolation = convergence.extrapolation
    return GridError(
        convergence,
        error,
        None if extrapolation is None else _combine(extrapolation, gathered.means),
        sizes,
        [_norm(mean) for mean in gathered.means],
        len(samples),
        _norm(interpolation_error) / (_norm(error) or 1),
    )


def _jackknife_moves(features: Array, weights: Array, rows: Sequence[int]) -> Array:
    """(K, K): how the weights of the K rows change when each is left out in turn.

    A single row cannot be checked, so its whole value counts as uncertain.
    """
    if len(rows) == 1:
        return np.ones((1, 1))
    without = [
        np.insert(subset_weights(features, weights, [*rows[:i], *rows[i + 1 :]]), i, 0)
        for i in range(len(rows))
    ]
    return np.asarray(np.array(without) - subset_weights(features, weights, rows))


def _combine(factors: Array, fields: Array) -> Array:
    """The weighted sum of the grids' fields. NaN in a grid with the factor 0 does not spread."""
    terms = (factor * field for factor, field in zip(factors, fields, strict=True) if factor)
    return np.asarray(sum(terms, np.zeros(fields.shape[1:])))


def _norm(values: Array) -> float:
    return norm(np.nan_to_num(values))
