"""Where a reading's shard lies.

A job puts the shard into the folder of its grid. A refresh moves it into the store if that grid is
the output's, and back out if that changes. So the store holds no mismatched reading, and no change
of the study loses a shard. A level has no store, so its shards stay with their grids.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign import format1
from orchestrator.campaign.arrays.grids import OutputGrid, read_grid
from orchestrator.campaign.arrays.shards import Shard, stored_digest
from orchestrator.campaign.fs.atomic import Stage, SupersededError, make_directory
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.samples.records import Reading, Record

_LABEL = ".form"  # this file in an array's folder names the grid of all its shards


def incoming_path(folder: Folder, sample: int, reading: Reading) -> Path:
    """The name has the digest, so a new shard never replaces the one that the record names."""
    return folder.grid(reading.grid) / _name(sample, reading)


def find_shards(
    folder: Folder, output: str, grid: OutputGrid, readings: Mapping[int, Reading]
) -> list[Shard]:
    waiting, home = _waiting(folder, readings), output
    if grid_in(folder, output) != grid.id:  # the output was renamed after the last refresh
        arrays = entries(folder.store / "samples")
        home = next((array for array in arrays if grid_in(folder, array) == grid.id), output)
    shards = []
    for sample, reading in readings.items():
        assert reading.digest is not None
        shard = Shard(
            sample, folder.shard(home, sample, len(grid.dims)), grid.layout, reading.digest, output
        )
        if sample in waiting:
            shard = replace(
                shard, path=incoming_path(folder, sample, reading), next_path=shard.path
            )
        shards.append(shard)
    return shards


def grid_in(folder: Folder, output: str) -> str:
    """Return the grid of the shards in an output's array. Format 1 wrote no label."""
    try:
        return (folder.array(output) / _LABEL).read_text()
    except (FileNotFoundError, NotADirectoryError):
        return format1.grid_id(output)


def holds_shards(folder: Folder, array: str) -> bool:
    """True also without a label, since a job of release 1.0.0 writes straight into the store."""
    return _is_labelled(folder, array) or bool(_shards_in(folder, array))


def move_into_store(
    folder: Folder,
    stage: Stage,
    records: Mapping[int, Record],
    grids: Mapping[str, OutputGrid],
    readings: Mapping[str, Mapping[int, Reading]],
) -> None:
    """Give each output's array the shards of these readings. A kill between moves loses nothing."""
    fields = {name: grid for name, grid in grids.items() if grid.dims}
    for name in entries(folder.store / "samples"):
        if name not in fields or fields[name].id != grid_in(folder, name):
            _move_out_of_store(folder, stage, name, records, is_wanted=name in fields)
    for name, grid in fields.items():
        if not _is_labelled(folder, name):
            stage.publish(folder.array(name) / _LABEL, grid.id.encode())
            stage.sync()  # a shard without the label would be taken for one of format 1
        for sample in _waiting(folder, readings[name]):
            target = folder.shard(name, sample, len(grid.dims))
            _move(stage, incoming_path(folder, sample, readings[name][sample]), target)


def _waiting(folder: Folder, readings: Mapping[int, Reading]) -> set[int]:
    """Return the samples whose shards lie in the folder of their grid."""
    grids = {reading.grid for reading in readings.values()}
    names = {grid: set(entries(folder.grid(grid))) for grid in grids}
    return {
        sample
        for sample, reading in readings.items()
        if _name(sample, reading) in names[reading.grid]
    }


def _move_out_of_store(
    folder: Folder, stage: Stage, array: str, records: Mapping[int, Record], is_wanted: bool
) -> None:
    """Move an array's shards back to their grids. An array that `is_wanted` is left empty."""
    shards, is_labelled = _shards_in(folder, array), _is_labelled(folder, array)
    grid_of = functools.cache(functools.partial(read_grid, folder))
    for sample in shards.keys() & records.keys():
        _put_back(folder, stage, shards[sample], records[sample], grid_of)
    stage.sync()  # each shard has its new name on disk before it loses the old one
    for sample, shard in shards.items():
        if sample in records or is_labelled:  # otherwise a job of 1.0.0 may be about to commit it
            shard.unlink(missing_ok=True)
    for name in _chunk_names(folder, array) if is_wanted else ():
        (folder.array(array) / name).unlink(missing_ok=True)
    if is_labelled:
        (folder.array(array) / _LABEL).unlink(missing_ok=True)


def _put_back(
    folder: Folder,
    stage: Stage,
    shard: Path,
    record: Record,
    grid_of: Callable[[str], OutputGrid | None],
) -> None:
    """The shard's digest says which reading it belongs to.

    The array's label cannot: equivalent grids share an array, and the label may be damaged.
    """
    if stage.revoked:
        raise SupersededError(f"a newer writer has taken over {shard}")
    for reading in (part for own in record.readings.values() for part in own.with_points):
        grid = grid_of(reading.grid)
        if grid and grid.dims and stored_digest(shard, grid.layout) == reading.digest:
            make_directory(folder.grid(reading.grid))
            with contextlib.suppress(FileExistsError):
                incoming_path(folder, record.sample, reading).hardlink_to(shard)
            stage.sync_later(folder.grid(reading.grid))


def _shards_in(folder: Folder, array: str) -> dict[int, Path]:
    """Return an array's shards by sample.

    An array without a label is a field of format 1, or else a scalar or a coordinate. Those may
    have taken the name of a former field, and their chunks are no shards.
    """
    chunks = [folder.array(array) / name for name in _chunk_names(folder, array)]
    if _is_labelled(folder, array):
        return {_sample_of(chunk): chunk for chunk in chunks}
    grid = read_grid(folder, format1.grid_id(array))
    if not (grid and grid.dims):
        return {}
    return {
        _sample_of(chunk): chunk
        for chunk in chunks
        if chunk == folder.shard(array, _sample_of(chunk), len(grid.dims))
        and chunk.stat().st_size == grid.layout.file_size
    }


def _chunk_names(folder: Folder, array: str) -> Iterator[str]:
    with contextlib.suppress(NotADirectoryError):
        yield from (name for name in entries(folder.array(array)) if name.startswith("c."))


def _sample_of(shard: Path) -> int:
    return int(shard.name.split(".")[1])


def _is_labelled(folder: Folder, array: str) -> bool:
    return (folder.array(array) / _LABEL).exists()


def _move(stage: Stage, shard: Path, target: Path) -> None:
    if stage.revoked:
        raise SupersededError(f"a newer writer has taken over {target}")
    with contextlib.suppress(FileNotFoundError):  # the next reading of the shard reports that
        shard.replace(target)
    stage.sync_later(target.parent)


def _name(sample: int, reading: Reading) -> str:
    return f"{sample}.{reading.digest:08x}"
