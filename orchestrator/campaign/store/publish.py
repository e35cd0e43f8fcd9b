"""Publishing the Zarr store: everything in it but the shards, which jobs write.

The root's consolidated metadata is the commit point. Statistics are double-buffered: refreshes
alternate between Zarr's two chunk key encodings, so the chunks named by the metadata that a reader
has opened are not the ones that the next refresh writes.
"""

import contextlib
import json
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.arrays.shards import ShardLayout
from orchestrator.campaign.arrays.writers import StagedShard
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.samples.shard_locations import holds_shards
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.names import axis_labels
from orchestrator.campaign.store.reading import open_group as open_group
from orchestrator.campaign.store.reading import statistics_attributes as statistics_attributes
from orchestrator.readers.variable import Variable

Metadata = dict[str, Any]
_KEY_ENCODINGS = ("default", "v2")
_SAMPLES_PER_CHUNK = 4096  # fixed, so that extending a campaign leaves chunks as they are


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

    A statistic that is named like a coordinate is a mean mesh, and stands for it in both groups.
    """
    folder, schema, count = snapshot.folder, snapshot.schema, len(snapshot.points)
    refresh = statistics_attributes(folder).get("refresh", -1) + 1
    shared: dict[str, Variable | Staged] = {"sample": Variable(np.arange(count), ("sample",))}
    shared |= schema.coordinates
    shared |= {name: statistics[name] for name in schema.coordinates if name in statistics}
    named = {"parameter": Variable(np.array(list(snapshot.study.parameters)), ("parameter",))}

    samples = _GroupWriter(folder, stage, "samples", "default")
    for name, variable in (shared | _columns(snapshot)).items():
        samples.write(name, variable)
    for name, output in schema.outputs.items():
        if not output.is_scalar:
            samples.declare_shards(name, count, output.dims, output.units, output.layout)
        for moving_coordinate in snapshot.moving_coordinates(name):
            own = schema.coordinates[output.labels[moving_coordinate.label]]
            samples.declare_shards(
                moving_coordinate.array, count, own.dims, own.units, moving_coordinate.grid.layout
            )

    results = _GroupWriter(folder, stage, "statistics", _KEY_ENCODINGS[refresh % 2])
    for name, variable in (shared | named | dict(statistics)).items():
        results.write(name, variable)

    # xarray takes these for coordinates, although no dimension bears their names.
    auxiliary = [name for name, each in schema.coordinates.items() if each.dims != (name,)]
    common: Metadata = {"coordinates": " ".join(auxiliary)} if auxiliary else {}
    common["labels"] = axis_labels(schema)
    members = samples.close(common) | results.close({**common, **attributes, "refresh": refresh})
    stage.publish(folder.store / "zarr.json", _encode(_group({}, members)))
    samples.drop_others(is_spared=lambda name: holds_shards(folder, name))
    results.drop_others()


def _columns(snapshot: Snapshot) -> dict[str, Variable]:
    """The arrays with one value for each sample.

    They have one buffer, so the flags come last: none may show before its values do.
    """
    samples, parameters = np.arange(len(snapshot.points)), snapshot.study.parameters
    columns = {
        name: np.array([each.value_of(number) for number in numbers])
        for (name, each), numbers in zip(parameters.items(), snapshot.points.T, strict=True)
    }
    flags = {"done": np.isin(samples, list(snapshot.whole))}
    # Release 1.0.0 let a study use `NAME_done` for something else, which then keeps that name.
    axes = (axis for each in snapshot.schema.outputs.values() for axis in each.labels.values())
    units, taken = {}, {*parameters, *snapshot.outputs, *axes}
    for name in snapshot.outputs:
        readings = snapshot.readings[name]
        if name.isidentifier() and f"{name}_done" not in taken:
            flags[f"{name}_done"] = np.isin(samples, list(readings))
        if readings and not snapshot.grids[name].dims:
            columns[name], units[name] = np.full(len(samples), np.nan), snapshot.units[name]
            columns[name][list(readings)] = [each.values[0] for each in readings.values()]
    columns |= flags
    return {name: Variable(each, ("sample",), units.get(name)) for name, each in columns.items()}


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
        if variable.dims == ("sample",):
            options["chunks"] = (_SAMPLES_PER_CHUNK,)
        elif values.ndim:
            layout = ShardLayout.choose(values.shape, values.dtype.str)
            options["chunks"] = layout.chunk
            if (
                layout.chunk_count > 1 and values.dtype.kind != "U"
            ):  # one shard, like a sample's field
                path = self._declare_whole(name, variable, layout)
                self._publish_pieces(path, lambda: layout.pieces(values))
                return
        files: dict[str, Any] = {}
        self._create(files, name, values.shape, variable.dims, variable.units, options)[...] = (
            values
        )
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
        arrays = {f"{self._name}/{name}": each for name, each in self._members.items()}
        return {self._name: _group(attributes, {}), **arrays}

    def drop_others(self, is_spared: Callable[[str], bool] = lambda _: False) -> None:
        """The arrays of outputs that the study no longer has. Their shards were moved out."""
        for name in set(entries(self._path)) - {*self._members, "zarr.json"}:
            if not (self._stage.revoked or is_spared(name)):
                shutil.rmtree(self._path / name, ignore_errors=True)

    def _declare_whole(self, name: str, variable: Variable | Staged, layout: ShardLayout) -> Path:
        """An array that is one shard, which belongs at the path returned."""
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
        import zarr.codecs  # jobs and `status` import this module, and never come here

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
            if all(file.read(len(each)) == each for each in pieces()) and not file.read(1):
                return
        self._stage.publish(path, pieces())


def _group(attributes: Mapping[str, Any], members: Mapping[str, Metadata]) -> Metadata:
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
    }


def _encode(metadata: Metadata) -> bytes:
    return json.dumps(metadata, allow_nan=False).encode()
