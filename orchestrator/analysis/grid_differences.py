"""How far an output on another grid is from that on the study's own, at the same sample."""

from typing import NamedTuple

import numpy as np

from orchestrator.analysis.transfer import check_units, interpolation, layout_of, read_values
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.common.types import Array
from orchestrator.readers.resampling.interpolation import Interpolation


class Difference(NamedTuple):
    """Both lie on the study's own grid, and are NaN where either grid has no value."""

    values: Array  # the level's result minus the study's own
    interpolation_error: Array  # an estimate, with a sign


class GridPair:
    """One output on the study's own grid and on a level's. Raises `NotComparableError`.

    Interpolating a coarse result to a fine grid errs by about as much as the coarse solver does.
    So the two results are subtracted on the coarser grid, to which the finer result can be
    interpolated well. Only their difference, which is small, is ever interpolated the other way.
    """

    def __init__(self, snapshot: Snapshot, name: str, output: str) -> None:
        self._snapshot, self._level, self._output = snapshot, snapshot.levels[name], output
        self.cell_size = snapshot.study.levels[name].cell_size or 1.0
        stored, shared = set(self._level.with_values(output)), snapshot.shared_samples(name)
        # For each own sample that was solved on both grids, the level's sample.
        self.twins = {s: shared[s] for s in snapshot.used(output) if shared.get(s) in stored}
        self._moves = bool(snapshot.moving_coordinates(output))
        if self.twins:
            check_units(snapshot, self._level, output)
            self._sample = next(iter(self.twins))
            self._to_own, self._to_level = self._interpolations()

    @property
    def is_identical(self) -> bool:
        """True if the level has exactly the own results, as when its constants change nothing."""
        own, other = self._snapshot.readings[self._output], self._level.readings[self._output]
        pairs = self.twins.items()
        return all(np.array_equal(own[s].sketch, other[twin].sketch) for s, twin in pairs)

    def at(self, sample: int) -> Difference:
        """The difference at one of the `twins`. Raises `DamagedSampleError`."""
        if self._moves and sample != self._sample:
            self._sample = sample
            self._to_own, self._to_level = self._interpolations()
        to_own, to_level = self._to_own, self._to_level
        own = read_values(self._snapshot, self._output, sample)
        other = read_values(self._level, self._output, self.twins[sample])
        # The coarser result, taken to the finer grid and back, shows the interpolation's error.
        # That result bends only at its nodes, and there more sharply than the finer one does, by
        # the ratio of the cell sizes.
        if self.cell_size < 1:
            values = to_own(other) - own
            error = (to_own(to_level(own)) - own) * self.cell_size
        else:
            values = to_own(other - to_level(own))
            error = to_own(to_level(to_own(other)) - other) / self.cell_size
        # The way there and back may lose more cells at the edge of a mask. They keep their value.
        return Difference(values, np.where(np.isnan(error), 0 * values, error))

    def _interpolations(self) -> tuple[Interpolation, Interpolation]:
        own = layout_of(self._snapshot, self._output, self._sample)
        other = layout_of(self._level, self._output, self.twins[self._sample])
        return interpolation(other, own), interpolation(own, other)
