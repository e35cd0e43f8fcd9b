"""Where a reading's shard lies.

A job puts it beside its form. A refresh moves it into the store if its form is the output's, and
back out if that changes. So the store holds no misfit, and no change of the study loses a shard.
"""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.arrays.grids import OutputGrid, format_1_grid, read_grid
from orchestrator.campaign.arrays.shards import Shard, ShardLayout, stored_digest
from orchestrator.campaign.fs.atomic import Stage, SupersededError
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.campaign.samples.records import Reading, Record

_LABEL = ".form"  # in an array's folder: the form of all its shards


def incoming_path(folder: Folder, sample: int, reading: Reading) -> Path:
    """Named by its content, so that it never replaces the shard which the record still names."""
    return folder.grid(reading.grid) / _name(sample, reading)


def find_shards(
    folder: Folder, output: str, grid: OutputGrid, readings: Mapping[int, Reading]
) -> list[Shard]:
    waiting, home = _waiting(folder, readings), output
    if grid_in(folder, output) != grid.id:  # renamed, and no refresh has followed yet
        arrays = entries(folder.store / "samples")
        home = next((each for each in arrays if grid_in(folder, each) == grid.id), output)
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
    """The form of the shards in an output's array. Format 1 wrote no label."""
    try:
        return (folder.array(output) / _LABEL).read_text()
    except (FileNotFoundError, NotADirectoryError):
        return format_1_grid(output)


def holds_shards(folder: Folder, array: str) -> bool:
    """A job of release 1.0.0 may write one at any moment, under the name that its output had."""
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
            _vacate(folder, stage, name, records, is_wanted=name in fields)
    for name, grid in fields.items():
        if not _is_labelled(folder, name):
            stage.publish(folder.array(name) / _LABEL, grid.id.encode())
        for sample in _waiting(folder, readings[name]):
            target = folder.shard(name, sample, len(grid.dims))
            _move(stage, incoming_path(folder, sample, readings[name][sample]), target)


def _waiting(folder: Folder, readings: Mapping[int, Reading]) -> set[int]:
    """The samples whose shards lie beside their form."""
    grids = {each.grid for each in readings.values()}
    names = {grid: set(entries(folder.grid(grid))) for grid in grids}
    return {sample for sample, each in readings.items() if _name(sample, each) in names[each.grid]}


def _vacate(
    folder: Folder, stage: Stage, array: str, records: Mapping[int, Record], is_wanted: bool
) -> None:
    shards, is_labelled = _shards_in(folder, array), _is_labelled(folder, array)
    grid = read_grid(folder, grid_in(folder, array)) if shards else None
    for sample, shard in shards.items():
        if grid and sample in records:
            _put_back(folder, stage, shard, grid.layout, records[sample])
        if sample in records or is_labelled:  # else its record may be on its way
            shard.unlink(missing_ok=True)
    for name in _chunk_names(folder, array) if is_wanted else ():
        (folder.array(array) / name).unlink(missing_ok=True)
    if is_labelled:
        (folder.array(array) / _LABEL).unlink(missing_ok=True)


def _put_back(
    folder: Folder, stage: Stage, shard: Path, layout: ShardLayout, record: Record
) -> None:
    """Equivalent forms share an array, so only its digest tells which readings a shard is of."""
    if stage.revoked:
        raise SupersededError(f"a newer writer has taken over {shard}")
    digest = stored_digest(shard, layout)
    for reading in (each for own in record.readings.values() for each in own.with_points):
        if reading.digest == digest:
            folder.grid(reading.grid).mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileExistsError):
                incoming_path(folder, record.sample, reading).hardlink_to(shard)


def _shards_in(folder: Folder, array: str) -> dict[int, Path]:
    """By sample. Without a label, a scalar or a coordinate may have taken a former field's name."""
    chunks = (folder.array(array) / name for name in _chunk_names(folder, array))
    if _is_labelled(folder, array):
        return {_sample_of(each): each for each in chunks}
    if not ((grid := read_grid(folder, format_1_grid(array))) and grid.dims):
        return {}
    return {
        sample: each
        for each in chunks
        if each == folder.shard(array, sample := _sample_of(each), len(grid.dims))
        and each.stat().st_size == grid.layout.file_size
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
    with contextlib.suppress(FileNotFoundError):  # reading it will report that
        shard.replace(target)


def _name(sample: int, reading: Reading) -> str:
    return f"{sample}.{reading.digest:08x}"
