"""One output's arrays, with the role of each dim: time, entry or place.

The arrays are statistics, a prediction or a comparison. Nothing here reads the study, which may
have changed since the statistics were published.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray

from orchestrator.campaign.store.summary import LISTED_VALUES
from orchestrator.common.wording import counted
from orchestrator.readers.time_names import is_time_dim
from orchestrator.report.content.layers import KINDS, Layer, layers_of
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.section import PlotAxis

_POSITIONS = ("xyz", "XYZ", ("lon", "lat"), ("longitude", "latitude"))
_SPACE_NAMES = {*"xyzijk", "cell", "point"}
_MOST_UNNAMED_ENTRIES = 4  # a dim this short, with no coordinate, is taken for vector components


@dataclass(frozen=True)
class Entry:
    """One component of a vector, or one of a few probes."""

    choice: str  # empty if the output has no entries
    label: str
    index: Mapping[str, int]
    suffix: str  # the part of the label after the output's name, such as "[0]"


class Result:
    """`arrays` gives the dataset's variable for each kind in `KINDS`, and maybe for others."""

    def __init__(
        self, dataset: xarray.Dataset, name: str, samples: int, arrays: Mapping[str, str]
    ) -> None:
        self.dataset = dataset
        self.name = name
        self.samples = samples
        self.arrays = arrays
        self.main = dataset[next(arrays[kind] for kind in KINDS if kind in arrays)]
        self.units: str | None = self.main.attrs.get("units")
        # The dataset's name for each dim and coordinate that the output's own file named.
        self.labels: Mapping[str, str] = (
            dataset.attrs.get("labels", {}).get(name) or self._labels_of_format_1()
        )
        self._own_names = {stored: own for own, stored in self.labels.items()}
        self.time, self.space = self._time_and_space()
        others = (dim for dim in self.main.dims if dim != self.time and dim not in self.space)
        self.entry_dims = tuple(map(str, others))

    @property
    def is_small(self) -> bool:
        return bool(self.main.size <= LISTED_VALUES)

    @property
    def is_drawn(self) -> bool:
        """True if the output is shown as a field or a line, and not as single numbers."""
        has_places = self.is_on_mesh or any(self.has_numbers(dim) for dim in self.space)
        places = math.prod(self.main.sizes[dim] for dim in self.space)
        return not self.is_small or (has_places and places > 2)

    @property
    def is_series(self) -> bool:
        return len(self.space) == 1 and self._is_time(self.space[0])

    @property
    def is_on_mesh(self) -> bool:
        return self._lies_on_mesh(list(self.space))

    @property
    def is_by_cell(self) -> bool:
        return self.is_on_mesh and self.coordinate("mesh_types").dims == self.space

    @property
    def named_dims(self) -> list[str]:
        """The dims that the output's file itself marks as components or names."""
        return [dim for dim in self.entry_dims if self._is_named(dim)]

    @property
    def source(self) -> str:
        return f"from {counted(self.samples, 'sample')}"

    @property
    def times(self) -> PlotAxis | None:
        return self.axis(self.time) if self.time else None

    @cached_property
    def entries(self) -> list[Entry]:
        return self.entries_along(self.entry_dims)

    @cached_property
    def layers(self) -> list[Layer]:
        """All that can be drawn like the output itself. The main array comes first."""
        kinds = (kind for kind in KINDS if kind in self.arrays)
        return [layer for kind in kinds for layer in layers_of(kind, self._array(kind), self.units)]

    @property
    def moves_in_time(self) -> bool:
        names = ("mesh_points", *(name for names in _POSITIONS for name in names))
        found = (self.coordinate(name).dims for name in names if name in self.labels)
        return any(self.time in dims and len(dims) > 1 for dims in found)

    def entries_along(self, dims: tuple[str, ...]) -> list[Entry]:
        names = [self._names_along(dim) for dim in dims]
        found = []
        for index in np.ndindex(*map(len, names)):
            words = [along[i] for along, i in zip(names, index, strict=True)]
            suffix = "".join(f"[{word}]" for word in words)
            by_dim = dict(zip(dims, index, strict=True))
            found.append(Entry(", ".join(words), self.name + suffix, by_dim, suffix))
        return found

    def positions(self, step: int = -1) -> dict[str, xarray.DataArray]:
        """The coordinates that have a value for each place, as on a curved grid or for probes."""
        for names in _POSITIONS:
            found = {name: self._at(name, step) for name in names if self._has_numbers_for(name)}
            own = {
                name: coordinate.transpose(*self.space)
                for name, coordinate in found.items()
                if set(coordinate.dims) == set(self.space) and coordinate.name not in self.space
            }
            if len(own) >= (2 if len(self.space) > 1 else 1):
                return own
        return {}

    def as_a_block(self) -> Self:
        """The same result, with its time as one more axis in space."""
        block = copy.copy(self)
        block.time = None
        block.space = tuple(str(dim) for dim in self.main.dims if dim not in self.entry_dims)
        return block

    def with_coordinates(self, coordinates: Mapping[str, Any]) -> "Result":
        """The same result on a moved mesh. `coordinates` has values by the dataset's names."""
        moved = {
            name: (self.dataset[name].dims, at, self.dataset[name].attrs)
            for name, at in coordinates.items()
        }
        return Result(self.dataset.assign_coords(moved), self.name, self.samples, self.arrays)

    def of_kind(self, *kinds: str) -> list[Layer]:
        """The layers of these kinds, in the order of the kinds."""
        return [layer for kind in kinds for layer in self.layers if layer.kind == kind]

    def error_of(self, layer: Layer) -> Layer | None:
        errors = self.of_kind(KINDS[layer.kind].error or "")
        return next((error for error in errors if error.level == layer.level), None)

    def select(self, array: xarray.DataArray, entry: Entry, step: int) -> xarray.DataArray:
        """One entry at one time. Only the dims in space are left."""
        return array.isel(self.index_of(entry, step), missing_dims="ignore")

    def index_of(self, entry: Entry, step: int) -> dict[str, int]:
        return {**entry.index, self.time: step} if self.time else dict(entry.index)

    def own_name(self, dim: str) -> str:
        """The dim's name in the output's own file."""
        return self._own_names.get(dim, dim)

    def axis(self, dim: str) -> PlotAxis:
        own = self.own_name(dim)
        name = "index" + own[1:] if own.startswith("#") else own
        if not self.has_numbers(dim):
            return PlotAxis(name, None, np.arange(self.main.sizes[dim], dtype=float))
        coordinate = self.dataset[dim]
        return PlotAxis(name, coordinate.attrs.get("units"), coordinate.values.astype(float))

    def has_numbers(self, name: str) -> bool:
        return name in self.dataset.variables and self.dataset[name].dtype.kind in "fiu"

    def coordinate(self, label: str) -> xarray.DataArray:
        return self.dataset[self.labels[label]]

    def mesh(self, step: int = -1) -> CellMesh:
        names = (label for label in self.labels if label.startswith("mesh_"))
        return CellMesh.stored({label: self._at(label, step).values for label in names})

    def _time_and_space(self) -> tuple[str | None, tuple[str, ...]]:
        """A series has no `time`: it is drawn along its time, which is therefore its space."""
        dims = [str(dim) for dim in self.main.dims]
        time = next((dim for dim in dims if self._is_time(dim)), None)
        space = [dim for dim in dims if dim != time and not self._lists_entries(dim)]
        if time and len(space) == 1 and self._lists_probes(space[0]):
            space = []
        if time and all(self.main.sizes[dim] == 1 for dim in space):
            return None, (time,)
        most = 1 if self._lies_on_mesh(space) else 3
        return time, tuple((space or dims[-1:])[-most:])

    def _array(self, kind: str) -> xarray.DataArray:
        array = self.dataset[self.arrays[kind]]
        if kind == "points_std" and not self.is_on_mesh:  # only some of a grid's axes may move
            missing = {dim: self.main.sizes[dim] for dim in self.space if dim not in array.dims}
            return array.expand_dims(missing).transpose(..., *self.space)
        return array

    def _names_along(self, dim: str) -> list[str]:
        if self._has_text(dim):
            return [str(name) for name in self.dataset[dim].values]
        return [str(index) for index in range(self.main.sizes[dim])]

    def _at(self, label: str, step: int) -> xarray.DataArray:
        time_step = {self.time: step} if self.time else {}
        return self.coordinate(label).isel(time_step, missing_dims="ignore")

    def _labels_of_format_1(self) -> dict[str, str]:
        """Format 1 has one set of axes for all outputs, and stores them under their own names."""
        names = [*self.main.dims, *self.main.coords]
        if {"cell", "point"} & set(self.main.dims):
            names += [name for name in self.dataset.coords if str(name).startswith("mesh_")]
        return {str(name): str(name) for name in names}

    def _lies_on_mesh(self, space: list[str]) -> bool:
        if not (space and {"mesh_points", "mesh_types"} <= self.labels.keys()):
            return False
        points, cells = self.coordinate("mesh_points"), self.coordinate("mesh_types")
        return space[-1] in (points.dims[-2], cells.dims[0])

    def _is_time(self, dim: str) -> bool:
        units = self.dataset[dim].attrs.get("units")
        return is_time_dim(self.own_name(dim), units) and not self._has_text(dim)

    def _lists_entries(self, dim: str) -> bool:
        has_no_coordinate = (
            dim not in self.dataset.coords and self.own_name(dim) not in _SPACE_NAMES
        )
        is_short = self.main.sizes[dim] <= _MOST_UNNAMED_ENTRIES
        return self._is_named(dim) or (has_no_coordinate and is_short)

    def _is_named(self, dim: str) -> bool:
        return self.own_name(dim) == "component" or self._has_text(dim)

    def _lists_probes(self, dim: str) -> bool:
        is_few = self.main.sizes[dim] <= LISTED_VALUES and not self.has_numbers(dim)
        return self.own_name(dim) == "probe" or (is_few and not self._lies_on_mesh([dim]))

    def _has_numbers_for(self, label: str) -> bool:
        return label in self.labels and self.has_numbers(self.labels[label])

    def _has_text(self, name: str) -> bool:
        return name in self.dataset.variables and self.dataset[name].dtype.kind in "OSTU"
