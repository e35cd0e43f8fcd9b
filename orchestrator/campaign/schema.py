"""The shapes, coordinates and units that all samples share. The first to finish sets them."""

import io
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from orchestrator.campaign.atomic import Stage, write_synced
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.shards import ShardLayout
from orchestrator.errors import CollocError
from orchestrator.readers.variable import Variable, same_grid


class MismatchError(CollocError):
    """A sample's outputs do not fit those of the others."""


@dataclass(frozen=True)
class Description:
    dims: tuple[str, ...]
    units: str | None
    layout: ShardLayout

    @property
    def is_scalar(self) -> bool:
        return not self.dims


@dataclass(frozen=True)
class Schema:
    outputs: Mapping[str, Description]
    coordinates: Mapping[str, Variable]


def read_schema(folder: Folder) -> Schema | None:
    try:
        table = json.loads((folder.schema / "schema.json").read_bytes())
    except FileNotFoundError:
        return None
    outputs = {}
    for name, each in table["outputs"].items():
        shape, chunk, dtype = (each["layout"][key] for key in ("shape", "chunk", "dtype"))
        layout = ShardLayout(tuple(shape), tuple(chunk), dtype)
        outputs[name] = Description(tuple(each["dims"]), each["units"], layout)
    coordinates = {
        name: Variable(np.load(folder.schema / f"{index}.npy"), tuple(each["dims"]), each["units"])
        for index, (name, each) in enumerate(table["coordinates"].items())
    }
    return Schema(outputs, coordinates)


def agree_on_schema(folder: Folder, stage: Stage, outputs: Mapping[str, Variable]) -> Schema:
    """The campaign's schema, which `outputs` either set or are checked against."""
    proposed = _describe(outputs)
    established = read_schema(folder) or _establish(folder, stage, proposed)
    _compare(proposed, established)
    return established


def _describe(outputs: Mapping[str, Variable]) -> Schema:
    descriptions = {}
    coordinates: dict[str, Variable] = {}
    sizes: dict[str, int] = {}
    for name, output in outputs.items():
        dtype = "<f4" if output.values.dtype.str[1:] == "f4" and output.dims else "<f8"
        layout = ShardLayout.choose(output.values.shape, dtype)
        descriptions[name] = Description(output.dims, output.units, layout)
        for variable in (output, *output.coordinates.values()):
            for dim, size in zip(variable.dims, variable.values.shape, strict=True):
                if sizes.setdefault(dim, size) != size:
                    raise MismatchError(
                        f"{name} has {size} values along {dim}, but another output has "
                        f"{sizes[dim]}: give them different dims"
                    )
        for label, coordinate in output.coordinates.items():
            if not same_grid(coordinates.setdefault(label, coordinate).values, coordinate.values):
                raise MismatchError(
                    f"{name} and another output differ in the coordinate {label}: "
                    "give them different dims"
                )
    return Schema(descriptions, coordinates)


def _establish(folder: Folder, stage: Stage, schema: Schema) -> Schema:
    draft = stage.path / "schema"
    draft.mkdir()
    for index, coordinate in enumerate(schema.coordinates.values()):
        encoded = io.BytesIO()
        np.save(encoded, coordinate.values, allow_pickle=False)
        write_synced(draft / f"{index}.npy", encoded.getvalue())
    table = {
        "outputs": {name: asdict(each) for name, each in schema.outputs.items()},
        "coordinates": {
            name: {"dims": each.dims, "units": each.units}
            for name, each in schema.coordinates.items()
        },
    }
    write_synced(draft / "schema.json", json.dumps(table, indent=1).encode())
    try:
        draft.rename(folder.schema)  # refused once a rival's folder is there
    except OSError:
        if rival := read_schema(folder):
            return rival
        raise
    return schema


def _compare(proposed: Schema, established: Schema) -> None:
    if proposed.outputs.keys() != established.outputs.keys():
        raise MismatchError(
            f"the outputs are {sorted(proposed.outputs)}, "
            f"but other samples have {sorted(established.outputs)}"
        )
    for name, output in proposed.outputs.items():
        shape, expected = output.layout.shape, established.outputs[name].layout.shape
        if shape != expected:
            raise MismatchError(f"{name} has the shape {shape}, but other samples have {expected}")
        dims = established.outputs[name].dims
        if output.dims != dims:
            raise MismatchError(f"{name} has the axes {output.dims}, but other samples have {dims}")
    for name in sorted(proposed.coordinates.keys() | established.coordinates.keys()):
        ours, theirs = proposed.coordinates.get(name), established.coordinates.get(name)
        if ours is None or theirs is None or not same_grid(ours.values, theirs.values):
            raise MismatchError(f"its grid differs from the other samples' in {name}")
