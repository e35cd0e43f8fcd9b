"""An output's mean, spread and their errors, cell by cell, in one pass through its samples."""

import math
from collections.abc import Callable

import numpy as np

from orchestrator.analysis.cell_errors import CellErrors
from orchestrator.analysis.grid_error import GridError
from orchestrator.analysis.rules import estimate_small, is_small
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.summary import LISTED_VALUES, known, listed, norm, relative
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.coverage import voronoi_weights
from orchestrator.collocation.statistics.spread import variance_weights
from orchestrator.common.types import Array
from orchestrator.readers.variable import Variable
from orchestrator.reduction.arrays import OutputArrays
from orchestrator.reduction.correction import Correction
from orchestrator.reduction.moments import Processor, add_up
from orchestrator.reduction.sums import Sums

Chunk = dict[str, Array]  # by kind, the flat values of one chunk with its padding
_MOMENTS = ("mean", "std", "error", "std_error")


class CellStatistics:
    """Writes the statistics to `arrays`, and keeps what a summary needs of them."""

    def __init__(self, snapshot: Snapshot, name: str, rule: Rule, arrays: OutputArrays) -> None:
        self._snapshot, self._name, self._rule, self._arrays = snapshot, name, rule, arrays
        self._layout = snapshot.grids[name].layout
        # For each kind, a norm for each chunk: their sum does not depend on the threads' order.
        self._norms: dict[str, Array] = {}
        self._counts: dict[str, Array] = {}  # in the same way, the number of cells with a value
        self._lacking = np.zeros(self._layout.chunk_count, int)
        self.size = math.prod(self._layout.shape)

    @property
    def without_grid_error(self) -> int:
        """How many cells have a mean, but lie outside another grid."""
        return int(self._lacking.sum())

    def write(
        self, device: Processor, correction: Correction | None, grid: GridError | None
    ) -> None:
        """Make the pass through the samples. Raises `DamagedSampleError`."""
        snapshot, name, rule, layout = self._snapshot, self._name, self._rule, self._layout
        shares = voronoi_weights(rule) if snapshot.is_masked(name) else None
        optional = {
            "coverage": shares is not None,
            "correction": correction is not None,
            "grid_error": grid is not None,
            "extrapolated": grid is not None and grid.shift is not None,
        }
        kinds = [*_MOMENTS, *(kind for kind, exists in optional.items() if exists)]
        self._norms = {kind: np.full(layout.chunk_count, np.nan) for kind in kinds}
        self._counts = {kind: np.zeros(layout.chunk_count) for kind in kinds}

        def receive(chunk: int, values: Chunk) -> None:
            has_mean = ~np.isnan(values["mean"])
            if shares is not None:
                # Where all samples have a value it is exactly 1, without rounding.
                values["coverage"] = np.where(has_mean, 1, values["coverage"])
            if correction:
                self._add_correction(chunk, values, correction)
            if grid:
                self._add_grid_error(chunk, values, grid)
            for kind in kinds:
                writers[kind].write(chunk, values[kind])
                inside = layout.unpadded(chunk, values[kind])
                if (found := inside[~np.isnan(inside)]).size:
                    self._norms[kind][chunk] = norm(found)
                    self._counts[kind][chunk] = found.size

        with self._arrays.filling(dict.fromkeys(kinds)) as writers:
            if is_small(snapshot, name):
                receive(0, _from_records(snapshot, name, rule, shares))
            else:
                _from_shards(snapshot, name, rule, shares, device, receive)

    def listed(self, kind: str) -> list[float | None]:
        array = self._arrays.variables.get(kind)
        return listed(array.values) if isinstance(array, Variable) else []

    def relative(self, kind: str) -> float | None:
        """The norm of a statistic, where it is known, over that of the mean."""
        norms = self._norms[kind]
        return None if np.isnan(norms).all() else self.over_mean(norm(np.nan_to_num(norms)))

    def root_mean_squares(self) -> dict[str, float | None]:
        """The size of each statistic where it is known, unless a summary lists all values."""
        if self.size <= LISTED_VALUES:
            return {}
        sizes: dict[str, float | None] = {}
        for kind in (*_MOMENTS, "grid_error"):
            if kind in self._norms:
                count, total = self._counts[kind].sum(), norm(np.nan_to_num(self._norms[kind]))
                sizes[kind] = known(total / count**0.5) if count else None
        return sizes

    def over_mean(self, size: float) -> float | None:
        return relative(np.array([size]), np.array([norm(np.nan_to_num(self._norms["mean"]))]))

    def _add_correction(self, chunk: int, values: Chunk, correction: Correction) -> None:
        values["correction"] = self._padded_chunk(correction.values, chunk)
        values["mean"] = values["mean"] + values["correction"]
        values["error"] = np.hypot(
            self._padded_chunk(correction.error_of_differences, chunk),
            correction.coarse_error_by_spread * values["std"],
        )

    def _add_grid_error(self, chunk: int, values: Chunk, grid: GridError) -> None:
        error = self._padded_chunk(grid.error, chunk)
        has_mean = ~np.isnan(values["mean"])
        values["grid_error"] = np.where(has_mean, error, np.nan)
        self._lacking[chunk] = np.count_nonzero(has_mean & np.isnan(error))
        if grid.shift is not None:
            values["extrapolated"] = values["mean"] + self._padded_chunk(grid.shift, chunk)

    def _padded_chunk(self, whole: Array, chunk: int) -> Array:
        padded = np.zeros(self._layout.chunk_size)
        self._layout.unpadded(chunk, padded)[...] = whole[self._layout.region(chunk)]
        return padded


def _from_records(snapshot: Snapshot, name: str, rule: Rule, shares: Array | None) -> Chunk:
    for shard in snapshot.shards(name):
        shard.read()  # the records have the values too, but damage to the store has to be found
    estimate = estimate_small(snapshot, name, rule)
    values = {kind: np.ravel(getattr(estimate, kind)) for kind in _MOMENTS}
    if shares is not None:
        readings = snapshot.readings[name]
        has_value = ~np.isnan([readings[sample].values for sample in snapshot.used(name)])
        values["coverage"] = shares @ has_value
    return values


def _from_shards(
    snapshot: Snapshot,
    name: str,
    rule: Rule,
    shares: Array | None,
    device: Processor,
    receive: Callable[[int, Chunk], None],
) -> None:
    shards, for_variance = snapshot.shards(name), variance_weights(rule)
    rows = [rule.weights] if for_variance is rule.weights else [rule.weights, for_variance]
    weights = np.stack([*rows, np.full(len(shards), 1 / len(shards))])
    totals, errors = weights.sum(axis=1), CellErrors(rule)

    def finish(chunk: int, sums: Sums) -> None:
        weighted, unweighted = (sums.scaled_variance(row, totals[row]) for row in (-2, -1))
        values = {"mean": sums.mean(0, totals[0]), "coverage": sums.covered}
        receive(chunk, values | errors(weighted, unweighted, sums.scale))

    add_up(shards, weights, device, finish, shares)
