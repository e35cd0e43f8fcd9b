"""Tables for spreadsheets: one of the samples, and one for each series or profile."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.store.history import LISTED_VALUES
from orchestrator.report.content.domain_choice import domain_of, domains_of
from orchestrator.report.content.parameter_columns import columns_of
from orchestrator.report.content.result import Result, results_of
from orchestrator.report.domains.section import Line, with_units
from orchestrator.status.status import Status
from orchestrator.status.tables import entry_labels

Columns = Mapping[str, Sequence[object]]


def write_tables(status: Status, statistics: xarray.Dataset, file: Path) -> list[Path]:
    """The samples go to `file`, and each line to a file beside it."""
    written = [_write(file, _samples(status, statistics))]
    for name, result in results_of(statistics).items():
        if result.is_drawn and isinstance(domain_of(result), Line):
            written.append(_write(file.with_stem(f"{file.stem}-{name}"), _along(result)))
    return written


def _samples(status: Status, statistics: xarray.Dataset) -> Columns:
    snapshot, count = status.snapshot, len(status.states)
    states = ["excluded" if i in snapshot.exclusions else s for i, s in enumerate(status.states)]
    columns: dict[str, Sequence[object]] = {"sample": range(count), "state": states}
    columns |= {column.label: column.values for column in columns_of(snapshot)}
    for name, grid in snapshot.grids.items():
        if (size := math.prod(grid.layout.shape)) <= LISTED_VALUES:
            entries = np.full((count, size), np.nan)
            for sample, reading in snapshot.readings[name].items():
                entries[sample] = reading.values
            for label, entry in zip(entry_labels(name, grid.layout.shape), entries.T, strict=True):
                columns[with_units(label, snapshot.units[name])] = entry.tolist()
        if f"{name}_weight" in statistics:
            weights = statistics[f"{name}_weight"].values.tolist()[:count]
            columns[f"{name}_weight"] = weights + [0.0] * (count - len(weights))
    # With a space in their names, these cannot be a parameter's or an output's.
    if suspects := status.suspects:
        doubted = (" ".join(name for each, name in suspects if each == i) for i in range(count))
        columns["suspect in"] = list(doubted)
    if reasons := {sample: each.reason for sample, each in snapshot.exclusions.items()}:
        columns["excluded for"] = [reasons.get(sample, "") for sample in range(count)]
    return columns


def _along(result: Result) -> Columns:
    """A row for each place, and for a profile in time, for each time and place."""
    columns, times = defaultdict[str, list[object]](list), result.times
    lines = domains_of(result, range(len(times.positions) if times else 1))
    for step, line in lines.items():
        assert isinstance(line, Line)
        is_place = np.isfinite(line.axis.positions)
        if not step or result.moves_in_time:
            places = {label: line.trace(each) for label, each in _positions(result, step).items()}
            if not (result.moves_in_time and places):  # its axis might change its meaning
                places = {line.axis.label: line.axis.positions} | places
        block = {times.label: np.full(len(is_place), times.positions[step])} if times else {}
        for entry in result.entries:
            for layer in (each for each in result.layers if each.kind != "points_std"):
                label = layer.key + entry.label.removeprefix(result.name)
                values = line.trace(result.select(layer.array, entry, step))
                places[with_units(label, layer.units)] = values
        block |= places | {f"{result.name}_samples": np.full(len(is_place), result.samples)}
        for label, values in block.items():
            columns[label] += values[is_place].tolist()
    return columns


def _positions(result: Result, step: int) -> dict[str, xarray.DataArray]:
    if not result.is_on_mesh:
        spread = result.spread_coordinates(step).items()
        return {with_units(name, each.attrs.get("units")): each for name, each in spread}
    mesh, units = result.mesh(step), result.coordinate("mesh_points").attrs.get("units")
    points = mesh.centers() if result.is_by_cell else mesh.points
    return {with_units(k, units): xarray.DataArray(v) for k, v in zip("xyz", points.T, strict=True)}


def _write(file: Path, columns: Columns) -> Path:
    text = io.StringIO()
    # Quoted, since a spreadsheet that splits at semicolons would else cut a cell out of the units.
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(map(_cell, columns))
    for row in zip(*columns.values(), strict=True):
        text.write(",".join(map(_field, row)) + "\r\n")
    write_atomically(file, text.getvalue().encode(errors="replace"))
    return file


def _field(value: object) -> str:
    """Numbers and plain words go bare, and any other text in quotes."""
    if not isinstance(value, str):
        return "" if value != value else str(value)
    return value if value.isalnum() or not value else '"' + _cell(value).replace('"', '""') + '"'


def _cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text
