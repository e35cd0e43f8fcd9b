"""An output's maps, streamed from the store, and what there is to say about them."""

import math
import threading
from collections.abc import Callable

import numpy as np

from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.arrays.stream import stream
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.summary import norm
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import (
    MOST_COMPONENTS,
    Cells,
    Mapper,
    Maps,
    Wanted,
)
from orchestrator.collocation.statistics.spread import sample_std
from orchestrator.collocation.threads import one_thread
from orchestrator.common.types import Array

_BATCH = 64  # samples in one matrix product
_NOTABLE_LOSS = 1e-3  # of a field's variance
_NOTABLE_EXTENT = 0.1  # of a field's typical spread: a cell that varies less gets no warning


def wanted_maps(snapshot: Snapshot, name: str) -> Wanted:
    """A scalar's Sobol indices are there anyway."""
    if (output := snapshot.study.outputs.get(name)) is None:
        return Wanted()
    has_cells = bool(snapshot.grids[name].dims)
    return Wanted(output.sobol_maps and has_cells, output.quantiles, output.thresholds)


def map_output(
    snapshot: Snapshot,
    name: str,
    rule: Rule,
    wanted: Wanted,
    receive: Callable[[int, Maps], None],
) -> list[str]:
    """Hand on each chunk's maps, from any thread, and return remarks on them.

    Raises `DamagedSampleError`, possibly after the last chunk: use nothing before it returns.
    """
    layout, overshoot = snapshot.grids[name].layout, _Overshoot(snapshot, name, rule)

    def begin(chunk: int) -> Cells:
        return Cells(mapper.projection, layout.chunk_size)

    def end(chunk: int, cells: Cells) -> None:
        maps = mapper.maps(cells)
        overshoot.add(chunk, maps["overshoot"][0], cells)
        receive(chunk, maps)

    with one_thread():  # the chunks are what runs side by side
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
        warnings.append(
            f"Warning: the maps of {name} rest on its {MOST_COMPONENTS} leading components, which "
            f"leave out {mapper.left_out:.1%} of its variance. They are too narrow where that lies."
        )
    return warnings


class _Overshoot:
    """Where the interpolant leaves the range of the samples too often."""

    def __init__(self, snapshot: Snapshot, name: str, rule: Rule) -> None:
        self._name, self._schema = name, snapshot.schema
        self._output = self._schema.outputs[name]
        self._lock = threading.Lock()
        size = math.prod(self._output.layout.shape)
        self._least_extent = _NOTABLE_EXTENT * norm(sample_std(rule.values)) / size**0.5
        self._count, self._worst = 0, (0.0, tuple[int, ...]())
        self._corners: list[list[int]] = []

    def add(self, chunk: int, overshoot: Array, cells: Cells) -> None:
        layout = self._output.layout
        counts = (cells.extent > self._least_extent) & (overshoot > cells.most_overshoot())
        shares = layout.unpadded(chunk, np.where(counts, overshoot, 0))
        if not len(places := np.argwhere(shares > 0)):
            return
        places += np.array([each.start for each in layout.region(chunk)], int)
        worst = float(shares.max()), tuple(places[shares[shares > 0].argmax()].tolist())
        with self._lock:
            self._count, self._worst = self._count + len(places), max(self._worst, worst)
            self._corners += [places.min(axis=0).tolist(), places.max(axis=0).tolist()]

    def warnings(self) -> list[str]:
        if not self._count:
            return []
        (share, worst), dims = self._worst, self._output.dims
        cause = f"the interpolant leaves the range of the samples with probability {share:.2f}"
        if not dims:
            return [f"Warning: the quantiles and exceedance of {self._name} overshoot: {cause}."]
        ends = zip(dims, np.min(self._corners, axis=0), np.max(self._corners, axis=0), strict=True)
        box = ", ".join(f"{dim} {self._at(dim, a)} to {self._at(dim, b)}" for dim, a, b in ends)
        place = ", ".join(f"{dim} {self._at(dim, i)}" for dim, i in zip(dims, worst, strict=True))
        return [
            f"Warning: the maps of {self._name} overshoot in {self._count} of "
            f"{math.prod(self._output.layout.shape)} cells, as they do near a front, within {box}. "
            f"At {place}, {cause}. {self._name}_overshoot has this for each cell."
        ]

    def _at(self, dim: str, index: int) -> str:
        coordinate = self._schema.coordinates.get(dim)
        value = coordinate.values[index] if coordinate and coordinate.dims == (dim,) else index
        return f"{value:.4g}" if isinstance(value, np.floating) else str(value)
