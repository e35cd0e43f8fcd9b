"""The form of a reading: its axes, shape and coordinates, stored once for all that share it.

No form is the right one here. Jobs note which one they found, and the most common one wins later.
"""

import io
import itertools
import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.arrays.shards import ShardLayout
from orchestrator.campaign.fs.atomic import Stage, write_synced
from orchestrator.campaign.fs.paths import Folder
from orchestrator.readers.mesh.unstructured import FACE_COORDINATES
from orchestrator.readers.variable import Variable, same_grid
from orchestrator.study.fingerprints import fingerprint

SCALAR = ""  # the id of the one form that is not stored
_FORMAT_1 = "schema-"  # and an output's name: its part of the one schema that format 1 has
_MESH_DIMS = {"cell", "point"}


@dataclass(frozen=True)
class Axis:
    """Where a coordinate's values are stored."""

    file: Path
    dims: tuple[str, ...]
    units: str | None
    moves: bool = False  # each sample has its own values then, and these are the first one's


@dataclass(frozen=True)
class OutputGrid:
    id: str
    dims: tuple[str, ...]
    layout: ShardLayout
    axes: Mapping[str, Axis]

    @cached_property
    def coordinates(self) -> dict[str, Variable]:
        return {
            name: Variable(np.load(each.file), each.dims, each.units)
            for name, each in self.axes.items()
        }

    def holds(self, variable: Variable) -> bool:
        if (variable.dims, variable.values.shape) != (self.dims, self.layout.shape):
            return False
        # In format 1, an output also has the coordinates that others gave to its dims.
        # It lacks the times that a table gives to the dim of its rows, and the faces of polyhedra.
        own = set(variable.coordinates)
        if is_of_format_1(self.id):
            own -= {*self.dims, *FACE_COORDINATES} - self.axes.keys()
        if not (own <= self.axes.keys() if is_of_format_1(self.id) else own == self.axes.keys()):
            return False
        return all(
            self._has_coordinate(name, each.values)
            for name, each in variable.coordinates.items()
            if name in own
        )

    def is_equivalent(self, other: "OutputGrid") -> bool:
        """Whether their readings can share an array.

        An imported table's columns have forms of their own. So do the jobs of release 1.0.0, which
        may add theirs after a later release's job has.
        """
        if self.id == other.id or self.layout != other.layout:
            return self.id == other.id
        old, new = (self, other) if is_of_format_1(self.id) else (other, self)
        if any(each.moves for each in (*old.axes.values(), *new.axes.values())):
            return False
        values = np.broadcast_to(0.0, new.layout.shape)
        return old.holds(Variable(values, new.dims, coordinates=new.coordinates))

    def _has_coordinate(self, name: str, values: NDArray[Any]) -> bool:
        own = self.coordinates[name].values
        return own.shape == values.shape if self.axes[name].moves else same_grid(values, own)


def format_1_grid(output: str) -> str:
    return _FORMAT_1 + output


def is_of_format_1(grid: str) -> bool:
    return grid.startswith(_FORMAT_1)


def without_name(label: str, output: str) -> str:
    """Axes that are named after their output are stored without its name, which may change."""
    number = label.removeprefix(f"{output}_dim")
    return f"#{number}" if number != label and number.isdecimal() else label


def with_name(label: str, output: str) -> str:
    return f"{output}_dim{label[1:]}" if label.startswith("#") else label


def read_grid(folder: Folder, grid: str) -> OutputGrid | None:
    """None if it is not there, or does not show on this node yet."""
    if grid == SCALAR:
        return OutputGrid(SCALAR, (), ShardLayout((), (), "<f8"), {})
    try:
        if is_of_format_1(grid):
            return _from_schema(folder, grid.removeprefix(_FORMAT_1))
        table = json.loads((folder.grid(grid) / "form.json").read_bytes())
    except FileNotFoundError:
        return None
    axes = _axes(folder.grid(grid), table["coordinates"])
    return OutputGrid(grid, tuple(table["dims"]), _layout(table["layout"]), axes)


def agree_on_grid(
    folder: Folder,
    stage: Stage,
    key: str,
    variable: Variable,
    earlier: str | None = None,
    moving: Collection[str] = (),
) -> tuple[OutputGrid, bool]:
    """The stored form that holds `variable`, and whether it had to be added.

    `key` is the output's, and `earlier` a form of format 1 that was read in the same way.
    The coordinates that are `moving` only have to agree in shape.
    """
    if not variable.dims:
        earlier = SCALAR
    if earlier is not None and (grid := read_grid(folder, earlier)) and grid.holds(variable):
        return grid, False
    labels = sorted(variable.coordinates) + sorted(moving)
    structure = fingerprint([variable.dims, variable.values.shape, labels])
    for serial in itertools.count():
        name = f"{key}-{structure}-{serial}"
        is_new = not folder.grid(name).exists() and _add(folder, stage, name, variable, moving)
        grid = read_grid(folder, name)
        if grid is None:
            raise FileNotFoundError(f"{folder.grid(name)} has lost its form.json")
        if is_new or grid.holds(variable):
            return grid, is_new
    raise AssertionError


def _add(
    folder: Folder, stage: Stage, name: str, variable: Variable, moving: Collection[str]
) -> bool:
    draft = stage.path / name
    draft.mkdir(exist_ok=True)  # a commit is repeated after an outage
    for index, coordinate in enumerate(variable.coordinates.values()):
        encoded = io.BytesIO()
        np.save(encoded, coordinate.values, allow_pickle=False)
        write_synced(draft / f"{index}.npy", encoded.getvalue())
    dtype = "<f4" if variable.values.dtype.str[1:] == "f4" else "<f8"
    table = {
        "dims": variable.dims,
        "layout": asdict(ShardLayout.choose(variable.values.shape, dtype)),
        "coordinates": {
            label: {"dims": each.dims, "units": each.units, "moves": label in moving}
            for label, each in variable.coordinates.items()
        },
    }
    write_synced(draft / "form.json", json.dumps(table, indent=1).encode())
    folder.grids.mkdir(exist_ok=True)
    try:
        draft.rename(folder.grid(name))  # refused once a rival's folder is there
    except OSError:
        if read_grid(folder, name):
            return False
        raise
    return True


def _from_schema(folder: Folder, output: str) -> OutputGrid | None:
    schema = json.loads((folder.schema / "schema.json").read_bytes())
    if output not in schema["outputs"]:
        return None
    table, axes = schema["outputs"][output], {}
    dims = set(table["dims"])
    for label, axis in _axes(folder.schema, schema["coordinates"]).items():
        if set(axis.dims) <= dims or (label.startswith("mesh_") and dims & _MESH_DIMS):
            own = tuple(without_name(dim, output) for dim in axis.dims)
            axes[without_name(label, output)] = Axis(axis.file, own, axis.units)
    own = tuple(without_name(dim, output) for dim in table["dims"])
    return OutputGrid(format_1_grid(output), own, _layout(table["layout"]), axes)


def _axes(home: Path, coordinates: Mapping[str, Any]) -> dict[str, Axis]:
    return {
        label: Axis(
            home / f"{index}.npy", tuple(each["dims"]), each["units"], each.get("moves", False)
        )
        for index, (label, each) in enumerate(coordinates.items())
    }


def _layout(table: Mapping[str, Any]) -> ShardLayout:
    return ShardLayout(tuple(table["shape"]), tuple(table["chunk"]), table["dtype"])
