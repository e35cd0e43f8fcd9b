"""The arrays that hold one output's statistics until they are published."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.analysis.rules import is_small
from orchestrator.campaign.arrays.chunk_writers import StagedShard, WholeArray
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.publish import Staged
from orchestrator.readers.variable import Variable

Writers = Mapping[str, WholeArray | StagedShard]  # by kind
_IN_OWN_UNITS = (
    "mean", "std", "error", "std_error", "quantile", "quantile_error",
    "correction", "grid_error", "extrapolated",
)  # fmt: skip


class OutputArrays:
    """Gathers `variables` by kind. Those of a field go to the stage's disk, chunk by chunk.

    A field's indices and probabilities have single precision.
    """

    def __init__(self, snapshot: Snapshot, name: str, stage: Stage) -> None:
        self._name, self._stage = name, stage
        self._output, self._is_small = snapshot.schema.outputs[name], is_small(snapshot, name)
        self.variables: dict[str, Variable | Staged] = {}

    def add(self, kind: str, values: ArrayLike, *dims: str, units: str | None = None) -> None:
        """Add an array that does not lie on the output's grid."""
        self.variables[kind] = Variable(np.asarray(values), dims, units)

    @contextlib.contextmanager
    def filling(self, levels: Mapping[str, int | None]) -> Iterator[Writers]:
        """Open an array on the output's grid for each kind, with a first dim of so many levels."""
        layout = self._output.layout
        if self._is_small:
            arrays = {kind: WholeArray(layout, count) for kind, count in levels.items()}
            yield arrays
            for kind, array in arrays.items():
                self.variables[kind] = Variable(array.values, self._dims(kind), self._units(kind))
            return
        with contextlib.ExitStack() as stack:
            shards = {}
            for kind, count in levels.items():
                dtype = "<f8" if kind in (*_IN_OWN_UNITS, "coverage") else "<f4"
                shards[kind] = StagedShard(self._stage, layout, count, dtype)
                stack.callback(shards[kind].close)
            yield shards
            for kind, shard in shards.items():
                shard.finish()
                self.variables[kind] = Staged(shard, self._dims(kind), self._units(kind))

    def _dims(self, kind: str) -> tuple[str, ...]:
        family = kind.partition("_")[0]
        if family in ("quantile", "exceedance"):
            return f"{self._name}_{family}_level", *self._output.dims
        if family == "sobol":
            return "parameter", *self._output.dims
        return self._output.dims

    def _units(self, kind: str) -> str | None:
        return self._output.units if kind in _IN_OWN_UNITS else None
