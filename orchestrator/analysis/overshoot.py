"""The cells in which the interpolant leaves the range of the samples too often, as at a front."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.grids import OutputGrid, with_name
from orchestrator.campaign.store.summary import norm
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.columns import sample_std
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import Cells
from orchestrator.common.types import Array
from orchestrator.readers.resampling.geometry import corner_means
from orchestrator.readers.variable import Variable

_NOTABLE_RANGE = 0.1  # of a field's typical spread: a cell that varies less gets no warning


class Overshoot:
    """Gathers those cells chunk by chunk, from any thread, and says where they are."""

    def __init__(self, name: str, grid: OutputGrid, rule: Rule) -> None:
        self._name, self._grid = name, grid
        self._size = math.prod(grid.layout.shape)
        self._least_range = _NOTABLE_RANGE * norm(sample_std(rule.values)) / self._size**0.5
        self._lock = threading.Lock()
        self._marked: NDArray[np.bool_] | None = None
        self._worst = 0.0, tuple[int, ...]()  # the highest probability, and its cell

    def add(self, chunk: int, overshoot: Array, cells: Cells) -> None:
        layout = self._grid.layout
        counts = (cells.extent > self._least_range) & (overshoot > cells.most_overshoot())
        probabilities = layout.unpadded(chunk, np.where(counts, overshoot, 0))
        if not probabilities.any():
            return
        region: Any = layout.region(chunk)
        inside = np.unravel_index(probabilities.argmax(), probabilities.shape)
        cell = tuple(int(index) + part.start for index, part in zip(inside, region, strict=True))
        with self._lock:
            if self._marked is None:
                self._marked = np.zeros(layout.shape, bool)
            self._marked[region] = probabilities > 0
            self._worst = max(self._worst, (float(probabilities.max()), cell))

    def warnings(self) -> list[WarningRecord]:
        if self._marked is None:
            return []
        probability, cell = self._worst
        if not self._grid.dims:
            return [WarningRecord("overshoot", {"probability": probability})]
        box, place = {}, {}
        for label, axis in _axes(self._grid).items():
            axes = [self._grid.dims.index(dim) for dim in axis.dims]
            others = tuple(set(range(self._marked.ndim)) - set(axes))
            marked = axis.values.transpose(np.argsort(axes))[self._marked.any(axis=others)]
            ends = (marked.min(), marked.max()) if marked.dtype.kind in "fiu" else marked[[0, -1]]
            name = with_name(label, self._name)
            box[name] = [end.item() for end in ends]
            place[name] = axis.values[tuple(cell[index] for index in axes)].item()
        counts = {"cells": int(self._marked.sum()), "total_cells": self._size}
        values = {"probability": probability, **counts, "box": box, "place": place}
        return [WarningRecord("overshoot", values)]


def _axes(grid: OutputGrid) -> dict[str, Variable]:
    """The coordinates that locate a value. A dim that has none is located by its index."""
    coordinates = _mesh_positions(grid) | {
        label: axis
        for label, axis in grid.coordinates.items()
        if not label.startswith("mesh_") and _can_be_stored(axis.values)
    }
    located: dict[str, Variable] = {}
    for dim, size in zip(grid.dims, grid.layout.shape, strict=True):
        along = {
            label: axis
            for label, axis in coordinates.items()
            if dim in axis.dims and set(axis.dims) <= set(grid.dims)
        }
        located |= along or {dim: Variable(np.arange(size), (dim,))}
    return located


def _can_be_stored(values: NDArray[Any]) -> bool:
    """True if JSON has a form for all of the values."""
    if values.dtype.kind == "f":
        return bool(np.isfinite(values).all())
    return values.dtype.kind in "iuU"


def _mesh_positions(grid: OutputGrid) -> dict[str, Variable]:
    """The x, y and z of an unstructured mesh's points, or of its cells if the values lie there."""
    if "mesh_points" not in grid.coordinates:
        return {}
    positions, dim = grid.coordinates["mesh_points"].values, "point"
    if "cell" in grid.dims:
        positions, dim = corner_means(grid.coordinates), "cell"
    return {axis: Variable(x, (dim,)) for axis, x in zip("xyz", positions.T, strict=False)}
