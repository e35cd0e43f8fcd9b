"""`correction = true`: the coarse runs as a control variate for the mean.

    mean = sum_i w_i u_i + T (sum_j v_j c_j - sum_i w_i c_i)

Here u are the samples, with the weights w, and c are the coarse results, whose own rule has the
weights v. T interpolates to the study's grid. The bracket is one weighted sum of coarse fields, so
it takes one pass of the usual reduction, and is interpolated once. The sampling error is then that
of the differences u - T c, together with that of the coarse mean.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.analysis.levels import has_enough_coarse_samples
from orchestrator.analysis.prediction import WeightedCells
from orchestrator.analysis.rules import is_small
from orchestrator.analysis.transfer import (
    NotComparableError,
    check_units,
    interpolation,
    layout_of,
    read_values,
)
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE, sketch
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.summary import norm
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.columns import sample_std
from orchestrator.collocation.low_fidelity import GuidedRule, LowFidelityModel
from orchestrator.collocation.rule import Rule
from orchestrator.common.types import Array
from orchestrator.reduction.moments import Processor, weighted_moments
from orchestrator.study.level_keys import COARSE


@dataclass(frozen=True)
class Correction:
    """The arrays have the output's shape."""

    values: Array  # 0 where the coarse runs have no value
    uncorrected_cells: int  # the number of such cells
    error_of_differences: Array
    coarse_error_by_spread: float  # times a cell's spread, the error of the coarse mean there
    coarse_share: float  # of the squared error, the part that comes from the coarse mean
    error_ratio: float  # the error with the correction over the error without it

    @property
    def is_useful(self) -> bool:
        return self.error_ratio < 1


def correct_mean(
    snapshot: Snapshot,
    output: str,
    rule: Rule,
    model: LowFidelityModel | None,
    device: Processor,
    warnings: list[WarningRecord],
) -> Correction | None:
    """Compute the correction if the study asks for it. Raises `DamagedSampleError`.

    If that is not possible, it returns None and adds the reason to `warnings`.
    """
    coarse, keys = snapshot.coarse, snapshot.study.coarse
    if not (coarse and keys and keys.correction):
        return None
    if model is None:
        # Otherwise all coarse results are equal, and there is nothing to correct with.
        if not has_enough_coarse_samples(snapshot, output):
            warnings.append(WarningRecord("correction_unavailable", {"reason": "too_few"}))
    elif coarse.with_values(output) != coarse.used(output):
        warnings.append(WarningRecord("correction_unavailable", {"reason": "not_stored"}))
    else:
        try:
            return _correct(snapshot, _CoarseSums(snapshot, output, device), rule, model)
        except NotComparableError as error:
            values = {"level": COARSE, "reason": str(error)}
            warnings.append(WarningRecord("level_not_comparable", values))
    return None


class _CoarseSums:
    """Weighted sums of one output's coarse results, interpolated to the study's grid."""

    def __init__(self, snapshot: Snapshot, output: str, device: Processor) -> None:
        coarse = snapshot.levels[COARSE]
        self.output, self._coarse, self._device = output, coarse, device
        self._samples = coarse.used(output)
        check_units(snapshot, coarse, output)
        # Any fixed linear map gives a correction of mean zero. So where the meshes move, the map
        # between the two meshes of one sample serves for all.
        shared, used = snapshot.shared_samples(COARSE), snapshot.used(output)
        sample = next((s for s in used if shared.get(s) in coarse.readings[output]), used[0])
        twin = shared[sample] if shared.get(sample) in self._samples else self._samples[0]
        self._to_own = interpolation(
            layout_of(coarse, output, twin), layout_of(snapshot, output, sample)
        )
        self._lacking = np.zeros(coarse.grids[output].layout.shape, bool)

    def full_sum(self, weights: Array) -> Array:
        """The sum over all coarse samples. It finds the cells that any of them lacks."""
        coarse, output = self._coarse, self.output
        if is_small(coarse, output):
            fields = np.array([read_values(coarse, output, sample) for sample in self._samples])
            total = np.tensordot(weights, fields, 1)
        else:
            moments = weighted_moments(coarse.shards(output), weights[np.newaxis], self._device)
            total = moments.mean[0]
        self._lacking = np.isnan(total)
        return self._to_own(total)

    def sparse_sum(self, weights: Array) -> Array:
        """A sum that reads one shard if only one weight is not 0. Call `full_sum` first."""
        rows = np.flatnonzero(weights)
        if len(rows) > 1:
            return self.full_sum(weights)
        field = weights[rows[0]] * read_values(self._coarse, self.output, self._samples[rows[0]])
        return self._to_own(np.where(self._lacking, np.nan, field))


def _correct(
    snapshot: Snapshot, sums: _CoarseSums, rule: Rule, model: LowFidelityModel
) -> Correction:
    output, used = sums.output, snapshot.used(sums.output)
    at_samples = model.sample_weights(rule.nodes)
    for_mean = model.rule.weights @ model.sample_weights(model.nodes)
    values = sums.full_sum(for_mean - rule.weights @ at_samples)
    masked = _masked_in_any(snapshot, output)
    uncorrected = np.isnan(values) & ~masked

    cells = WeightedCells(rule.weights, float(sample_std(rule.values).max()), values.size)
    sketches = []
    for row, sample in enumerate(used):
        field = np.where(masked, 0, read_values(snapshot, output, sample))
        field -= np.where(masked | uncorrected, 0, sums.sparse_sum(at_samples[row]))
        cells.add(row, field.reshape(1, -1))
        sketches.append(sketch(field))

    of_differences = rule.error_for(np.array(sketches)) * _caution(rule)
    by_cell = of_differences
    if values.size > SKETCH_SIZE:  # each cell gets a part of the whole field's error
        by_cell = cells.spread * norm(of_differences) / (norm(sample_std(np.array(sketches))) or 1)
    of_coarse = model.error_by_spread * norm(sample_std(rule.values))
    error = math.hypot(norm(of_differences), of_coarse)
    return Correction(
        np.where(masked, np.nan, np.where(uncorrected, 0, values)),
        int(uncorrected.sum()),
        np.where(masked, np.nan, by_cell.reshape(values.shape)),
        model.error_by_spread,
        (of_coarse / (error or 1)) ** 2,
        error / norm(rule.error) if rule.error.any() else math.inf,
    )


def _caution(rule: Rule) -> float:
    """The factor by which the rule has raised its error above that of cross-validation."""
    if isinstance(rule, GuidedRule):  # it has only added the error of the coarse mean
        return 1.0
    return max(norm(rule.error) / (norm(rule.error_for(rule.values)) or 1), 1.0)


def _masked_in_any(snapshot: Snapshot, output: str) -> NDArray[np.bool_]:
    masked = np.zeros(snapshot.grids[output].layout.shape, bool)
    for sample in snapshot.used(output) if snapshot.is_masked(output) else ():
        masked |= np.isnan(read_values(snapshot, output, sample))
    return masked
