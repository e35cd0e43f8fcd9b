"""One output's statistics, read from the store together with the grid that they lie on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from orchestrator.campaign.store.array_names import array_names
from orchestrator.campaign.store.history import history_of
from orchestrator.common.types import Array
from orchestrator.readers.resampling.interpolation import Layout
from orchestrator.readers.variable import Variable

if TYPE_CHECKING:
    import xarray

_KINDS = ("mean", "std", "error", "grid_error")


@dataclass(frozen=True)
class StoredOutput:
    """`layout` has the names that the output's reader gave. A moving mesh is the mean mesh."""

    arrays: Mapping[str, Array]  # by kind; there may be no "grid_error"
    layout: Layout
    units: str | None

    @classmethod
    def read(cls, statistics: "xarray.Dataset", output: str) -> Self | None:
        """None if the output has no statistics yet."""
        names = array_names(statistics.attrs, statistics.variables).get(output, {})
        if "mean" not in names:
            return None
        mean = statistics[names["mean"]]
        labels = statistics.attrs.get("labels", {}).get(output)
        if labels is None:  # release 1.0.0 stored the readers' own names
            meshes = [name for name in statistics.variables if str(name).startswith("mesh_")]
            on_mesh = not {"cell", "point"}.isdisjoint(mean.dims)
            labels = {name: name for name in [*mean.coords, *(meshes if on_mesh else ())]}
        own_name = {stored: label for label, stored in labels.items()}

        def own_dims(array: "xarray.DataArray") -> tuple[str, ...]:
            return tuple(own_name.get(dim, dim) for dim in array.dims)

        coordinates = {}
        for label, stored in labels.items():
            if stored in statistics.variables:
                axis = statistics[stored]
                coordinates[label] = Variable(axis.values, own_dims(axis), axis.attrs.get("units"))
        arrays = {kind: statistics[names[kind]].values for kind in _KINDS if kind in names}
        if history_of(statistics.attrs)[-1].outputs[output].samples == 1:
            arrays["std"] = np.full(mean.shape, np.nan)  # the store has 0, but it is unknown
        return cls(arrays, Layout(own_dims(mean), mean.shape, coordinates), mean.attrs.get("units"))
