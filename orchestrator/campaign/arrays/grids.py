"""The grid of a reading: its dims, shape and coordinates, stored once for all that share it.

A job only notes which grid it found. Later, the grid that most samples have becomes the output's.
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

from orchestrator.campaign import format1
from orchestrator.campaign.arrays.shards import ShardLayout
from orchestrator.campaign.fs.atomic import Stage, make_directory, sync_path, write_synced
from orchestrator.campaign.fs.damage import reading
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.stored_names import SCALAR
from orchestrator.readers.variable import Variable, same_grid
from orchestrator.study.fingerprints import fingerprint

_DESCRIPTION = "form.json"  # in a grid's folder
_ADVICE = (
    "Restore it from a backup. Or move its whole folder out of the campaign and run `colloc "
    "resume`, which reads that output again, or solves again where the files were not kept."
)


@dataclass(frozen=True)
class Axis:
    """Where a coordinate's values are stored."""

    file: Path
    dims: tuple[str, ...]
    units: str | None
    moves: bool = False  # then each sample has its own values, and `file` has the first sample's


@dataclass(frozen=True)
class OutputGrid:
    id: str
    dims: tuple[str, ...]
    layout: ShardLayout
    axes: Mapping[str, Axis]

    @cached_property
    def coordinates(self) -> dict[str, Variable]:
        coordinates = {}
        for label, axis in self.axes.items():
            with reading(axis.file, format1.ADVICE if format1.is_grid(self.id) else _ADVICE):
                coordinates[label] = Variable(np.load(axis.file), axis.dims, axis.units)
        return coordinates

    def holds(self, variable: Variable) -> bool:
        """True if the variable lies on this grid."""
        if (variable.dims, variable.values.shape) != (self.dims, self.layout.shape):
            return False
        own = variable.coordinates
        if format1.is_grid(self.id):
            labels = format1.comparable_labels(own, self.axes, self.dims)
        else:
            labels = set(own) if own.keys() == self.axes.keys() else None
        if labels is None:
            return False
        return all(self._has_coordinate(label, own[label].values) for label in labels)

    def is_equivalent(self, other: "OutputGrid") -> bool:
        """True if readings on the two grids can share an array.

        Equal grids can have different ids. An imported table's columns have grids of their own,
        and so do the jobs of release 1.0.0.
        """
        if self.id == other.id:
            return True
        axes = (*self.axes.values(), *other.axes.values())
        if self.layout != other.layout or any(axis.moves for axis in axes):
            return False
        old, new = (self, other) if format1.is_grid(self.id) else (other, self)
        values = np.broadcast_to(0.0, new.layout.shape)
        return old.holds(Variable(values, new.dims, coordinates=new.coordinates))

    def _has_coordinate(self, name: str, values: NDArray[Any]) -> bool:
        own = self.coordinates[name].values
        return own.shape == values.shape if self.axes[name].moves else same_grid(values, own)


def without_name(label: str, output: str) -> str:
    """An axis that is named after its output is stored without that name, which may change."""
    number = label.removeprefix(f"{output}_dim")
    return f"#{number}" if number != label and number.isdecimal() else label


def with_name(label: str, output: str) -> str:
    return f"{output}_dim{label[1:]}" if label.startswith("#") else label


def read_grid(folder: Folder, grid: str) -> OutputGrid | None:
    """Return None if the grid is not stored, or does not show on this node yet."""
    if grid == SCALAR:
        return OutputGrid(SCALAR, (), ShardLayout((), (), "<f8"), {})
    home = folder.grid(grid)
    try:
        with reading(home / _DESCRIPTION, _ADVICE):
            if format1.is_grid(grid):
                table = format1.grid_table(folder, grid, without_name)
            else:
                table = json.loads((home / _DESCRIPTION).read_bytes())
            return None if table is None else _from_table(grid, home, table)
    except FileNotFoundError:
        return None


def agree_on_grid(
    folder: Folder,
    stage: Stage,
    key: str,
    variable: Variable,
    earlier: str | None = None,
    moving: Collection[str] = (),
) -> tuple[OutputGrid, bool]:
    """Return the stored grid that holds `variable`, and whether it had to be added.

    `key` is the output's key, and `earlier` is a grid to try first. The coordinates that are
    `moving` only have to agree in shape.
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
            raise FileNotFoundError(f"{folder.grid(name) / _DESCRIPTION} is missing. {_ADVICE}")
        if is_new or grid.holds(variable):
            stage.sync_later(folder.grids)  # the job that added it may not have synced it yet
            return grid, is_new
    raise AssertionError


def _add(
    folder: Folder, stage: Stage, name: str, variable: Variable, moving: Collection[str]
) -> bool:
    """Return False if another job has added a grid of this name first."""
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
            label: {"dims": coordinate.dims, "units": coordinate.units, "moves": label in moving}
            for label, coordinate in variable.coordinates.items()
        },
    }
    write_synced(draft / _DESCRIPTION, json.dumps(table, indent=1).encode())
    sync_path(draft)
    make_directory(folder.grids)
    try:
        draft.rename(folder.grid(name))  # this fails if a rival's folder is there
    except OSError:
        if read_grid(folder, name):
            return False
        raise
    return True


def _from_table(grid: str, home: Path, table: Mapping[str, Any]) -> OutputGrid:
    axes = {
        label: Axis(
            entry.get("file", home / f"{index}.npy"),
            tuple(entry["dims"]),
            entry["units"],
            entry.get("moves", False),
        )
        for index, (label, entry) in enumerate(table["coordinates"].items())
    }
    shape, chunk, dtype = (table["layout"][key] for key in ("shape", "chunk", "dtype"))
    layout = ShardLayout(tuple(shape), tuple(chunk), dtype)
    return OutputGrid(grid, tuple(table["dims"]), layout, axes)
