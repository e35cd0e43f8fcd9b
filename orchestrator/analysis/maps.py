"""An output's maps, streamed from the store, and the warnings about them."""

import math
from collections.abc import Callable

import numpy as np

from orchestrator.analysis.overshoot import Overshoot
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.arrays.stream import stream
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import (
    MOST_COMPONENTS,
    Cells,
    Mapper,
    Maps,
    Wanted,
)
from orchestrator.collocation.threads import one_thread

_BATCH = 64  # samples in one matrix product
_NOTABLE_LOSS = 1e-3  # of a field's variance


def wanted_maps(snapshot: Snapshot, name: str) -> Wanted:
    """The maps that the study asks for. A scalar's Sobol indices need no map."""
    if (output := snapshot.study.outputs.get(name)) is None:
        return Wanted()
    has_cells = bool(snapshot.grids[name].dims)
    return Wanted(output.sobol_maps and has_cells, output.quantiles, output.thresholds, errors=True)


def map_output(
    snapshot: Snapshot,
    name: str,
    rule: Rule,
    wanted: Wanted,
    receive: Callable[[int, Maps], None],
) -> list[WarningRecord]:
    """Pass each chunk's maps to `receive`, from any thread, and return the warnings.

    Raises `DamagedSampleError`, possibly after the last chunk: use nothing before it returns.
    """
    layout = snapshot.grids[name].layout
    overshoot = Overshoot(name, snapshot.grids[name], rule)

    def begin(chunk: int) -> Cells:
        return Cells(mapper.projection, layout.chunk_size)

    def end(chunk: int, cells: Cells) -> None:
        maps = mapper.maps(cells)
        overshoot.add(chunk, maps["overshoot"][0], cells)
        receive(chunk, maps)

    with one_thread():  # the chunks already run side by side
        mapper = Mapper(rule, wanted, size := math.prod(layout.shape))
        if size <= SKETCH_SIZE:
            cells, readings = begin(0), snapshot.readings[name]
            cells.add(0, np.array([readings[sample].values for sample in snapshot.used(name)]))
            end(0, cells)
        else:
            width = 8 * (mapper.projection.shape[1] + 3)
            stream(snapshot.shards(name), begin, end, bytes_per_cell=width, batch=_BATCH)
    warnings = overshoot.warnings()
    if mapper.left_out > _NOTABLE_LOSS:
        values = {"components": MOST_COMPONENTS, "left_out": mapper.left_out}
        warnings.append(WarningRecord("maps_truncated", values))
    return warnings
