"""Publishing the Zarr store: everything in it but the shards, which jobs write.

The root's consolidated metadata is the commit point. Statistics are double-buffered: refreshes
alternate between Zarr's two chunk key encodings, so the chunks named by the metadata that a reader
has opened are not the ones that the next refresh writes.
"""

import contextlib
import json
import math
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.arrays.chunk_writers import StagedShard
from orchestrator.campaign.arrays.shards import ShardLayout
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.damage import PARSE_ERRORS
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.samples.shard_locations import holds_shards
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.array_names import axis_labels, free_name
from orchestrator.campaign.store.opening import statistics_attributes
from orchestrator.readers.variable import Variable

Metadata = dict[str, Any]
_KEY_ENCODINGS = ("default", "v2")
# Arrays along `sample` have chunks of a fixed size, so more samples do not change old chunks.
_VALUES_PER_CHUNK = 4096


@dataclass(frozen=True)
class Staged:
    """Like a `Variable`, with its values in a finished file."""

    shard: StagedShard
    dims: tuple[str, ...]
    units: str | None


def publish_store(
    snapshot: Snapshot,
    stage: Stage,
    statistics: Mapping[str, Variable | Staged],
    attributes: Mapping[str, Any],
) -> None:
    """Make `snapshot` the store's samples, and `statistics` its statistics, at once.

    A statistic with the name of a coordinate is the mean of a moving mesh. It replaces that
    coordinate in both groups.
    """
    folder, schema, count = snapshot.folder, snapshot.schema, len(snapshot.points)
    refresh = statistics_attributes(folder).get("refresh", -1) + 1
    shared: dict[str, Variable | Staged] = {"sample": Variable(np.arange(count), ("sample",))}
    shared |= schema.coordinates
    shared |= {name: statistics[name] for name in schema.coordinates if name in statistics}
    parameters = np.array(list(snapshot.study.declared_parameters))
    named = {"parameter": Variable(parameters, ("parameter",))}

    samples = _GroupWriter(folder, stage, "samples", "default")
    for name, variable in (shared | _columns(snapshot)).items():
        samples.write(name, variable)
    for name, output in schema.outputs.items():
        if not output.is_scalar:
            samples.declare_shards(name, count, output.dims, output.units, output.layout)
        for moving in snapshot.moving_coordinates(name):
            axis = schema.coordinates[output.labels[moving.label]]
            samples.declare_shards(moving.array, count, axis.dims, axis.units, moving.grid.layout)

    results = _GroupWriter(folder, stage, "statistics", _KEY_ENCODINGS[refresh % 2])
    for name, variable in (shared | named | dict(statistics)).items():
        results.write(name, variable)

    # xarray has to be told of the coordinates that are not named after a dimension.
    auxiliary = [name for name, axis in schema.coordinates.items() if axis.dims != (name,)]
    common: Metadata = {"coordinates": " ".join(auxiliary)} if auxiliary else {}
    common["labels"] = axis_labels(schema)
    members = samples.close(common) | results.close({**common, **attributes, "refresh": refresh})
    stage.commit(folder.store / "zarr.json", _encode(_group({}, members)))
    samples.drop_others(is_spared=lambda name: holds_shards(folder, name))
    results.drop_others()


def _columns(snapshot: Snapshot) -> dict[str, Variable]:
    """The arrays that lie along `sample`, apart from the fields.

    They are not double-buffered. So the flags come last, and no sample is shown as done before
    its values are there.
    """
    samples, study = np.arange(len(snapshot.points)), snapshot.study
    axes = (axis for output in snapshot.schema.outputs.values() for axis in output.labels.values())
    taken = {*study.declared_parameters, *snapshot.outputs, *axes}
    columns = {}
    for name, distribution in study.declared_parameters.items():
        numbers = snapshot.points[:, study.columns[name]]
        if name in study.random_fields:  # it is stored as the coefficients of its modes
            columns[name] = Variable(numbers, ("sample", free_name(f"{name}_mode", taken)))
        else:
            values = [distribution.value_of(number) for number in numbers.ravel()]
            columns[name] = Variable(np.array(values), ("sample",))
    flags = {"done": np.isin(samples, list(snapshot.whole))}
    for name in snapshot.outputs:
        readings = snapshot.readings[name]
        # Release 1.0.0 let a study use `NAME_done` for something else, which then keeps that name.
        if name.isidentifier() and f"{name}_done" not in taken:
            flags[f"{name}_done"] = np.isin(samples, list(readings))
        if readings and not snapshot.grids[name].dims:
            column = np.full(len(samples), np.nan)
            column[list(readings)] = [reading.values[0] for reading in readings.values()]
            columns[name] = Variable(column, ("sample",), snapshot.units[name])
    return columns | {name: Variable(flag, ("sample",)) for name, flag in flags.items()}


class _GroupWriter:
    """Lets zarr encode arrays in memory, and moves their files into the store through a stage."""

    def __init__(self, folder: Folder, stage: Stage, name: str, key_encoding: str) -> None:
        self._path, self._stage, self._name = folder.store / name, stage, name
        self._key_encoding = {"name": key_encoding, "separator": "."}
        self._members: dict[str, Metadata] = {}

    def write(self, name: str, variable: Variable | Staged) -> None:
        if isinstance(variable, Staged):
            path = self._declare_whole(name, variable, variable.shard.layout)
            self._stage.move(variable.shard.path, path)
            return
        values = np.asarray(variable.values)
        options: dict[str, Any] = {"dtype": str if values.dtype.kind == "U" else values.dtype}
        if values.dtype.kind == "f":
            options["fill_value"] = np.nan
        if variable.dims[:1] == ("sample",):
            row = values.shape[1:]
            options["chunks"] = (_VALUES_PER_CHUNK // math.prod(row), *row)
        elif values.ndim:
            layout = ShardLayout.choose(values.shape, values.dtype.str)
            options["chunks"] = layout.chunk
            if layout.chunk_count > 1 and values.dtype.kind != "U":
                # One shard, like a sample's field.
                path = self._declare_whole(name, variable, layout)
                self._publish_pieces(path, lambda: layout.pieces(values))
                return
        files: dict[str, Any] = {}
        array = self._create(files, name, values.shape, variable.dims, variable.units, options)
        array[...] = values
        for key in files.keys() - {"zarr.json"}:
            self._publish(self._path / name / key, files[key].to_bytes())

    def declare_shards(
        self, name: str, count: int, dims: tuple[str, ...], units: str | None, layout: ShardLayout
    ) -> None:
        stacked = ShardLayout((1, *layout.shape), (1, *layout.chunk), layout.dtype)
        options = {"dtype": layout.dtype, "fill_value": np.nan}
        self._declare(name, ("sample", *dims), units, (count, *layout.shape), stacked, options)

    def close(self, attributes: Mapping[str, Any]) -> dict[str, Metadata]:
        """Publish the metadata, and return it by path in the store."""
        for name, metadata in self._members.items():
            self._publish(self._path / name / "zarr.json", _encode(metadata))
        self._publish(self._path / "zarr.json", _encode(_group(attributes, self._members)))
        arrays = {f"{self._name}/{name}": metadata for name, metadata in self._members.items()}
        return {self._name: _group(attributes, {}), **arrays}

    def drop_others(self, is_spared: Callable[[str], bool] = lambda _: False) -> None:
        """Remove the arrays that this refresh did not write, such as those of former outputs."""
        for name in set(entries(self._path)) - {*self._members, "zarr.json"}:
            if not (self._stage.revoked or is_spared(name)) and _is_own_array(self._path / name):
                shutil.rmtree(self._path / name, ignore_errors=True)

    def _declare_whole(self, name: str, variable: Variable | Staged, layout: ShardLayout) -> Path:
        """Declare an array that is one shard, and return the path of that shard."""
        fill = {"fill_value": np.nan} if np.dtype(layout.dtype).kind == "f" else {}
        options = {"dtype": layout.dtype, **fill}
        self._declare(name, variable.dims, variable.units, layout.shape, layout, options)
        prefix = "c." if self._key_encoding["name"] == "default" else ""
        return self._path / name / (prefix + ".".join("0" * len(layout.shape)))

    def _declare(
        self,
        name: str,
        dims: tuple[str, ...],
        units: str | None,
        shape: tuple[int, ...],
        layout: ShardLayout,
        options: Mapping[str, Any],
    ) -> None:
        sharding = {"chunks": layout.chunk, "shards": layout.padded_shape}
        self._create({}, name, shape, dims, units, {**options, **sharding})

    def _create(
        self,
        files: dict[str, Any],
        name: str,
        shape: tuple[int, ...],
        dims: tuple[str, ...],
        units: str | None,
        options: Mapping[str, Any],
    ) -> Any:
        import zarr.codecs  # slow to import, and most users of this module never need it

        array = zarr.create_array(
            zarr.storage.MemoryStore(files),
            shape=shape,
            dimension_names=dims,
            attributes={"units": units} if units else {},
            compressors=zarr.codecs.Crc32cCodec(),
            chunk_key_encoding=self._key_encoding,  # type: ignore[arg-type]
            config={"write_empty_chunks": True},
            **options,
        )
        self._members[name] = json.loads(files["zarr.json"].to_bytes())
        return array

    def _publish(self, path: Path, content: bytes) -> None:
        self._publish_pieces(path, lambda: [content])

    def _publish_pieces(
        self, path: Path, pieces: Callable[[], Iterable[bytes | memoryview]]
    ) -> None:
        """Most files are the same at every refresh, and comparing is cheaper than an fsync."""
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            if all(file.read(len(piece)) == piece for piece in pieces()) and not file.read(1):
                return
        self._stage.publish(path, pieces())


def _is_own_array(path: Path) -> bool:
    """True if colloc wrote this array, and not a user who added a variable to the store.

    No other writer's default has dots between a chunk's indices and CRC-32C as its only codec.
    """
    try:
        if not entries(path):
            return True
        metadata = json.loads((path / "zarr.json").read_bytes())
        separator = metadata["chunk_key_encoding"]["configuration"]["separator"]
        codecs = metadata["codecs"]
        if codecs[0]["name"] == "sharding_indexed":
            codecs = codecs[0]["configuration"]["codecs"]
        return bool(separator == "." and [codec["name"] for codec in codecs[1:]] == ["crc32c"])
    except (OSError, LookupError, *PARSE_ERRORS):
        return False


def _group(attributes: Mapping[str, Any], members: Mapping[str, Metadata]) -> Metadata:
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
    }


def _encode(metadata: Metadata) -> bytes:
    return json.dumps(metadata, allow_nan=False).encode()
