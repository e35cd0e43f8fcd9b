"""Where a reading's shard lies.

A job puts it beside its form. A refresh moves it into the store if its form is the output's, and
back out if that changes. So the store holds no misfit, and no change of the study loses a shard.
"""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.atomic import Stage, SupersededError
from orchestrator.campaign.folder import Folder, entries
from orchestrator.campaign.forms import Form, format_1_form
from orchestrator.campaign.records import Reading, Record
from orchestrator.campaign.shards import Shard

_LABEL = ".form"  # in an array's folder: the form of all its shards


def arrival(folder: Folder, sample: int, reading: Reading) -> Path:
    """Named by its content, so that it never replaces the shard which the record still names."""
    return folder.form(reading.form) / _name(sample, reading)


def find_shards(
    folder: Folder, output: str, form: Form, readings: Mapping[int, Reading]
) -> list[Shard]:
    waiting = set(entries(folder.form(form.id)))
    home = output
    if form_in(folder, output) != form.id:  # renamed, and no refresh has followed yet
        arrays = entries(folder.store / "samples")
        home = next((each for each in arrays if form_in(folder, each) == form.id), output)
    shards = []
    for sample, reading in readings.items():
        assert reading.digest is not None
        shard = Shard(
            sample, folder.shard(home, sample, len(form.dims)), form.layout, reading.digest, output
        )
        if _name(sample, reading) in waiting:
            shard = replace(shard, path=arrival(folder, sample, reading), next_path=shard.path)
        shards.append(shard)
    return shards


def form_in(folder: Folder, output: str) -> str:
    """The form of the shards in an output's array. Format 1 wrote no label."""
    try:
        return (folder.array(output) / _LABEL).read_text()
    except (FileNotFoundError, NotADirectoryError):
        return format_1_form(output)


def holds_shards(array: Path) -> bool:
    return (array / _LABEL).exists()


def shelve(
    folder: Folder,
    stage: Stage,
    records: Mapping[int, Record],
    forms: Mapping[str, Form],
    readings: Mapping[str, Mapping[int, Reading]],
) -> None:
    """Give each output's array the shards of these readings. A kill between moves loses nothing."""
    fields = {name: form for name, form in forms.items() if form.dims}
    for name in entries(folder.store / "samples"):
        if name not in fields or fields[name].id != form_in(folder, name):
            _vacate(folder, stage, name, records.values(), is_wanted=name in fields)
    for name, form in fields.items():
        if not holds_shards(folder.array(name)):
            stage.publish(folder.array(name) / _LABEL, form.id.encode())
        waiting = set(entries(folder.form(form.id)))
        for sample, reading in readings[name].items():
            if _name(sample, reading) in waiting:
                target = folder.shard(name, sample, len(form.dims))
                _move(stage, arrival(folder, sample, reading), target)


def _vacate(
    folder: Folder, stage: Stage, output: str, records: Collection[Record], is_wanted: bool
) -> None:
    form = form_in(folder, output)
    owners = {
        record.sample: reading
        for record in records
        for each in record.readings.values()
        for reading in each.with_points
        if reading.form == form
    }
    if not (owners or is_wanted or holds_shards(folder.array(output))):
        return  # a parameter, a scalar or a coordinate
    if owners:
        folder.form(form).mkdir(parents=True, exist_ok=True)
    for name in entries(folder.array(output)):
        if name.startswith("c."):
            shard, sample = folder.array(output) / name, int(name.split(".")[1])
            if sample in owners and not arrival(folder, sample, owners[sample]).exists():
                _move(stage, shard, arrival(folder, sample, owners[sample]))
            else:
                shard.unlink(missing_ok=True)
    (folder.array(output) / _LABEL).unlink(missing_ok=True)


def _move(stage: Stage, shard: Path, target: Path) -> None:
    if stage.revoked:
        raise SupersededError(f"a newer writer has taken over {target}")
    with contextlib.suppress(FileNotFoundError):  # reading it will report that
        shard.replace(target)


def _name(sample: int, reading: Reading) -> str:
    return f"{sample}.{reading.digest:08x}"
