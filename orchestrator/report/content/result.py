"""The store's statistics, output by output, with each dim's role: time, entry or place.

Nothing here asks the study, which may have changed since the statistics were published.
"""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import xarray

from orchestrator.api import Campaign
from orchestrator.campaign.fs.lock import live_holder
from orchestrator.campaign.store.history import LISTED_VALUES, history_of
from orchestrator.campaign.store.publish import open_group, statistics_attributes
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.section import PlotAxis, with_units

Made = TypeVar("Made")
MAPS = ("quantile", "exceedance", "sobol_first_map", "sobol_total_map")
_SHARES = ("coverage", "overshoot", "exceedance", "sobol_first_map", "sobol_total_map")
_TITLES = {
    "mean": "mean",
    "std": "standard deviation",
    "error": "error of the mean",
    "coverage": "coverage",
    "points_std": "spread of the mesh's points",
    "overshoot": "probability of overshoot",
}
_POSITIONS = ("xyz", "XYZ", ("lon", "lat"), ("longitude", "latitude"))
_SPACE_NAMES = {*"xyzijk", "cell", "point"}
_MOST_UNNAMED_ENTRIES = 4  # an axis this short, with no coordinate, is taken for a vector's


@dataclass(frozen=True)
class Layer:
    """One statistic, or one level of a map."""

    kind: str
    title: str
    key: str  # its name in an exported file
    array: xarray.DataArray
    units: str | None
    level: str = ""  # a map's probability, threshold or parameter

    @property
    def is_share(self) -> bool:
        return self.kind in _SHARES


@dataclass(frozen=True)
class Entry:
    """One component of a vector, or one of a few probes."""

    choice: str  # empty if the output has no entries
    label: str
    index: Mapping[str, int]


class Result:
    def __init__(
        self, statistics: xarray.Dataset, name: str, samples: int, has_warning: bool = False
    ) -> None:
        self._statistics, self.name, self.samples = statistics, name, samples
        self.has_warning = has_warning  # on its maps
        self.mean = statistics[f"{name}_mean"]
        self.units: str | None = self.mean.attrs.get("units")
        # Format 1 has one set of axes for all outputs, and so no names of the store's own.
        stored = statistics.attrs.get("labels", {}).get(name)
        self._labels: Mapping[str, str] = stored or {str(k): str(k) for k in self._former_labels()}
        self._own = {theirs: ours for ours, theirs in self._labels.items()}
        dims = [str(dim) for dim in self.mean.dims]
        time = next((dim for dim in dims if self._is_time(dim)), None)
        space = [dim for dim in dims if dim != time and not self._lists_entries(dim)]
        if time and len(space) == 1 and self._lists_probes(space[0]):
            space = []
        if time and all(self.mean.sizes[dim] == 1 for dim in space):
            space = [time]
            time = None
        self.time = time  # of a field or a profile; a series has it for its space
        self.space = tuple((space or dims[-1:])[-1 if self._lies_on_mesh(space) else -3 :])
        self.entry_dims = tuple(dim for dim in dims if dim != time and dim not in self.space)

    @property
    def is_small(self) -> bool:
        return bool(self.mean.size <= LISTED_VALUES)

    @property
    def is_drawn(self) -> bool:
        """As a field or a line, and not number by number."""
        has_places = self.is_on_mesh or any(self._has_numbers(dim) for dim in self.space)
        places = np.prod([self.mean.sizes[dim] for dim in self.space])
        return not self.is_small or bool(has_places and places > 2)

    @property
    def is_on_mesh(self) -> bool:
        return self._lies_on_mesh(list(self.space))

    @property
    def is_by_cell(self) -> bool:
        return self.is_on_mesh and self.coordinate("mesh_types").dims == self.space

    @property
    def named_dims(self) -> list[str]:
        """Those that list components or names, as their file says."""
        return [dim for dim in self.entry_dims if self._is_named(dim)]

    @property
    def source(self) -> str:
        return f"from {self.samples} sample{'s' * (self.samples != 1)}"

    @property
    def times(self) -> PlotAxis | None:
        return self.axis(self.time) if self.time else None

    @cached_property
    def entries(self) -> list[Entry]:
        names = [self.names_along(dim) for dim in self.entry_dims]
        found = []
        for index in np.ndindex(*map(len, names)):
            words = [each[i] for each, i in zip(names, index, strict=True)]
            label = self.name + "".join(f"[{word}]" for word in words)
            found.append(
                Entry(", ".join(words), label, dict(zip(self.entry_dims, index, strict=True)))
            )
        return found

    @cached_property
    def layers(self) -> list[Layer]:
        """The mean, the standard deviation, and whatever else the store has."""
        return [layer for kind in (*_TITLES, *MAPS) for layer in self._layers(kind)]

    @property
    def moves_in_time(self) -> bool:
        names = ("mesh_points", *(name for names in _POSITIONS for name in names))
        found = (self.coordinate(name).dims for name in names if name in self._labels)
        return any(self.time in dims and len(dims) > 1 for dims in found)

    def spread_coordinates(self, step: int = -1) -> dict[str, xarray.DataArray]:
        """Those that give each place's position, as on a curved grid."""
        for names in _POSITIONS:
            found = {name: self._at(name, step) for name in names if self._has_numbers_for(name)}
            own = {k: v.transpose(*self.space) for k, v in found.items() if self._is_spread(v)}
            if len(own) > (len(self.space) > 1):
                return own
        return {}

    def as_a_block(self) -> Self:
        """With time for one more axis."""
        block = copy.copy(self)
        dims = map(str, self.mean.dims)
        block.time, block.space = None, tuple(dim for dim in dims if dim not in self.entry_dims)
        return block

    def of_kind(self, *kinds: str) -> list[Layer]:
        return [layer for layer in self.layers if layer.kind in kinds]

    def select(self, array: xarray.DataArray, entry: Entry, step: int) -> xarray.DataArray:
        """What is left has only places for dims."""
        index = {**entry.index, **({self.time: step} if self.time else {})}
        return array.isel(index, missing_dims="ignore")

    def axis(self, dim: str) -> PlotAxis:
        own = self._own.get(dim, dim)
        name = "index" + own[1:] if own.startswith("#") else own
        if not self._has_numbers(dim):
            return PlotAxis(name, name, np.arange(self.mean.sizes[dim], dtype=float))
        coordinate = self._statistics[dim]
        label = with_units(name, coordinate.attrs.get("units"))
        return PlotAxis(name, label, coordinate.values.astype(float))

    def names_along(self, dim: str) -> list[str]:
        if self._has_text(dim):
            return [str(each) for each in self._statistics[dim].values]
        return [str(index) for index in range(self.mean.sizes[dim])]

    def coordinate(self, label: str) -> xarray.DataArray:
        return self._statistics[self._labels[label]]

    def mesh(self, step: int = -1) -> CellMesh:
        names = (label for label in self._labels if label.startswith("mesh_"))
        return CellMesh.stored({label: self._at(label, step).values for label in names})

    def _at(self, label: str, step: int) -> xarray.DataArray:
        moment = {self.time: step} if self.time else {}
        return self.coordinate(label).isel(moment, missing_dims="ignore")

    def _layers(self, kind: str) -> Iterator[Layer]:
        key = f"{self.name}_{kind}"
        is_anothers = kind == "points_std" and f"{self.name}_points_mean" in self._statistics
        if key not in self._statistics.data_vars or is_anothers:
            return
        array = self._statistics[key]
        if kind == "points_std" and not self.is_on_mesh:  # only some of a grid's axes may move
            missing = {dim: self.mean.sizes[dim] for dim in self.space if dim not in array.dims}
            array = array.expand_dims(missing).transpose(..., *self.space)
        units = None if kind in _SHARES else array.attrs.get("units")
        if kind not in MAPS:
            yield Layer(kind, _TITLES[kind], key, array, units)
            return
        for index, level in enumerate(array[array.dims[0]].values.tolist()):
            word = level if isinstance(level, str) else f"{level:.12g}"
            title = self._map_title(kind, level)
            yield Layer(kind, title, f"{key}_{word}", array[index], units, word)

    def _map_title(self, kind: str, level: Any) -> str:
        if kind == "quantile":
            return f"{100 * level:.6g}% quantile"
        if kind == "exceedance":
            return f"probability above {level:.6g} {self.units or ''}".strip()
        return f"{'total' if 'total' in kind else 'first-order'} index for {level}"

    def _former_labels(self) -> list[Any]:
        is_on_mesh = bool({"cell", "point"} & set(self.mean.dims))
        mesh = [each for each in self._statistics.coords if str(each).startswith("mesh_")]
        return [*self.mean.dims, *self.mean.coords, *mesh * is_on_mesh]

    def _lies_on_mesh(self, space: list[str]) -> bool:
        if not (space and {"mesh_points", "mesh_types"} <= self._labels.keys()):
            return False
        points, cells = self.coordinate("mesh_points"), self.coordinate("mesh_types")
        return space[-1] in (points.dims[-2], cells.dims[0])

    def _is_time(self, dim: str) -> bool:
        return self._own.get(dim, dim).lower() in ("time", "t") and not self._has_text(dim)

    def _lists_entries(self, dim: str) -> bool:
        own = self._own.get(dim, dim)
        is_bare = dim not in self._statistics.coords and own not in _SPACE_NAMES
        is_short = self.mean.sizes[dim] <= _MOST_UNNAMED_ENTRIES
        return self._is_named(dim) or (is_bare and is_short)

    def _is_named(self, dim: str) -> bool:
        return self._own.get(dim, dim) == "component" or self._has_text(dim)

    def _lists_probes(self, dim: str) -> bool:
        is_named = self._own.get(dim, dim) == "probe"
        is_few = self.mean.sizes[dim] <= LISTED_VALUES and not self._has_numbers(dim)
        return is_named or (is_few and not self._lies_on_mesh([dim]))

    def _is_spread(self, coordinate: xarray.DataArray) -> bool:
        return set(coordinate.dims) == set(self.space) and coordinate.name not in self.space

    def _has_numbers_for(self, label: str) -> bool:
        return label in self._labels and self._has_numbers(self._labels[label])

    def _has_numbers(self, name: str) -> bool:
        return name in self._statistics.variables and self._statistics[name].dtype.kind in "fiu"

    def _has_text(self, name: str) -> bool:
        return name in self._statistics.variables and self._statistics[name].dtype.kind in "OSTU"


def results_of(statistics: xarray.Dataset) -> dict[str, Result]:
    history = history_of(statistics.attrs) if "summary" in statistics.attrs else []
    outputs = history[-1].outputs if history else {}
    return {
        name: Result(statistics, name, each.samples or 0, bool(each.warnings))
        for name, each in outputs.items()
    }


def with_statistics(campaign: Campaign, use: Callable[[xarray.Dataset], Made]) -> Made:
    """What `use` makes of one refresh. It is read on demand, unless others follow meanwhile."""
    folder = campaign.folder
    if not live_holder(folder):
        statistics = open_group(folder, "statistics", in_chunks=False)
        made = use(statistics)
        if statistics_attributes(folder)["refresh"] == statistics.attrs["refresh"]:
            return made
    return use(campaign.statistics)
