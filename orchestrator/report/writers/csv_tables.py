"""Tables for spreadsheets: of the samples, of scalars and probes, and of each line or field."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path

import numpy as np
import xarray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.store.array_names import free_name
from orchestrator.campaign.store.summary import LISTED_VALUES
from orchestrator.common.types import Array
from orchestrator.report.content.domain_choice import domain_of, domains_of
from orchestrator.report.content.layers import KINDS, Layer
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.content.parameter_columns import columns_of
from orchestrator.report.domains.line_domains import along_axis
from orchestrator.report.domains.section import Line, with_units
from orchestrator.report.writers.csv_format import Columns, csv_blocks
from orchestrator.report.writers.written import Written, write_beside
from orchestrator.status.budget import entry_labels
from orchestrator.status.status import Status

# A line's table had these kinds in release 1.1. Others follow after the number of samples, so
# that the older columns keep their places.
_FIRST_COLUMNS = (
    *("mean", "std", "error", "coverage", "overshoot"),
    *("quantile", "exceedance", "sobol_first_map", "sobol_total_map"),
)
Flatten = Callable[[xarray.DataArray], Array]


def write_samples(
    status: Status, results: Sequence[Result], outputs: Sequence[str], file: Path
) -> Written:
    """A row for each sample, with the values and the weights of these `outputs`."""
    snapshot, count = status.snapshot, len(status.states)
    states = ["excluded" if i in snapshot.exclusions else s for i, s in enumerate(status.states)]
    state = free_name("state", {*snapshot.study.parameters, *snapshot.outputs})
    columns: dict[str, Sequence[object]] = {"sample": range(count), state: states}
    columns |= {column.label: column.values for column in columns_of(snapshot)}
    weights = {r.name: r.dataset[r.arrays["weight"]] for r in results if "weight" in r.arrays}
    for name, grid in snapshot.grids.items():
        if name not in outputs:
            continue
        if (size := math.prod(grid.layout.shape)) <= LISTED_VALUES:
            entries = np.full((count, size), np.nan)
            for sample, reading in snapshot.readings[name].items():
                entries[sample] = reading.values
            for label, entry in zip(entry_labels(name, grid.layout.shape), entries.T, strict=True):
                columns[with_units(label, snapshot.units[name])] = entry.tolist()
        if name in weights:
            known = weights[name].values.tolist()[:count]
            columns[f"{name}_weight"] = known + [0.0] * (count - len(known))
    # These names have a space, so that no parameter or output can have them.
    if suspects := status.suspects:
        columns["suspect in"] = [
            " ".join(name for suspect, name in suspects if suspect == sample)
            for sample in range(count)
        ]
    if reasons := {sample: why.reason for sample, why in snapshot.exclusions.items()}:
        columns["excluded for"] = [reasons.get(sample, "") for sample in range(count)]
    write_atomically(file, csv_blocks(columns))
    return Written(file, "a row for each sample, with its parameters, scalars and weights")


def scalars_and_probes(results: Sequence[Result]) -> list[Result]:
    return [result for result in results if result.is_small or _is_at_probes(result)]


def write_numbers(results: Sequence[Result], file: Path, is_named: bool) -> Written:
    """A row for each value of these results, and a column for each statistic.

    `is_named` says whether the user gave the file's name.
    """
    rows = [row for result in results for row in _number_rows(result)]
    header = dict.fromkeys(["output", *(key for row in rows for key in row)])
    blocks = csv_blocks({key: [row.get(key, math.nan) for row in rows] for key in header})
    names = ", ".join(result.name for result in results)
    contents = f"a row for each value of {names}, with its errors"
    if not is_named:
        return write_beside(file, blocks, contents, _has_columns("units", "samples"))
    write_atomically(file, blocks)
    return Written(file, contents if results else "no rows, since no output is a scalar or a probe")


def write_places(results: Sequence[Result], file: Path, with_fields: bool) -> list[Written]:
    """A table beside `file` for each line, and if `with_fields` is true also for each field."""
    written = []
    for result in results:
        if result.is_drawn and (with_fields or isinstance(domain_of(result), Line)):
            path = file.with_stem(f"{file.stem}-{result.name}")
            contents = f"{result.name}, with a row for each {_row(result)}"
            blocks = csv_blocks(_place_columns(result))
            written.append(
                write_beside(path, blocks, contents, _has_columns(f"{result.name}_samples"))
            )
    return written


def _has_columns(*names: str) -> Callable[[bytes], bool]:
    """Recognizes an earlier export by these quoted columns, and by the end of its header."""
    wanted = "".join(f',"{name}"' for name in names).encode()

    def is_own(start: bytes) -> bool:
        header = start.partition(b"\n")[0]
        return header.endswith(b'"\r') and wanted in header

    return is_own


def _row(result: Result) -> str:
    if result.time:
        return "time and place"
    return "time" if result.is_series else "place"


def _is_at_probes(result: Result) -> bool:
    is_a_list = len(result.space) == 1 and not (result.time or result.is_series)
    if not is_a_list:
        return False
    if result.is_on_mesh:
        return result.mesh().dimension == 0
    return result.own_name(result.space[0]) == "probe" or bool(result.positions())


def _number_rows(result: Result) -> list[dict[str, object]]:
    main = result.main
    columns = {
        _kind_and_level(layer): layer.array.values.ravel()
        for layer in result.layers
        if layer.kind != "points_std"
    }
    columns |= {
        "units": np.full(main.size, result.units or ""),
        "samples": np.full(main.size, result.samples),
    }
    places = _positions(result, -1) if result.space else {}
    for dim in map(str, main.dims):
        if result.has_numbers(dim):
            places[result.axis(dim).label] = xarray.DataArray(result.axis(dim).positions, dims=dim)
    for label, place in places.items():
        everywhere = _flat(place, result, main.dims)
        columns[free_name(label, {"output", *columns})] = everywhere
    entries = result.entries_along(tuple(map(str, main.dims)))
    return [
        {"output": entry.label, **{key: column[row].item() for key, column in columns.items()}}
        for row, entry in enumerate(entries)
    ]


def _kind_and_level(layer: Layer) -> str:
    return f"{layer.kind}_{layer.level}" if KINDS[layer.kind].is_map else layer.kind


def _place_columns(result: Result) -> Columns:
    """A row for each place. An output that changes in time has these rows for each time."""
    times, blocks = result.times, defaultdict[str, list[Array]](list)
    layers = [layer for layer in result.layers if layer.kind != "points_std"]
    first = [layer for layer in layers if layer.kind in _FIRST_COLUMNS] or layers
    later = [layer for layer in layers if layer not in first]
    for step, domain in domains_of(result, range(len(times.positions) if times else 1)).items():
        line = domain if isinstance(domain, Line) else None
        if line and line.stored_axis:  # a table keeps the output's own axis
            line = along_axis(line.stored_axis)
        flatten = line.trace if line else lambda values: _flat(values, result, result.space)
        if step == 0 or result.moves_in_time:
            places = _places(result, step, line, flatten)
        count = len(next(iter(places.values())))
        block = {times.label: np.full(count, times.positions[step])} if times else {}
        block |= places
        for entry in result.entries:
            block |= _values(result, first, entry, step, flatten)
        block[f"{result.name}_samples"] = np.full(count, result.samples)
        for entry in result.entries:
            block |= _values(result, later, entry, step, flatten)
        rows = np.isfinite(line.axis.positions) if line else slice(None)  # a line has gaps
        for label, values in block.items():
            blocks[label].append(values[rows])
    return {label: np.concatenate(parts) for label, parts in blocks.items()}


def _values(
    result: Result, layers: Sequence[Layer], entry: Entry, step: int, flatten: Flatten
) -> dict[str, Array]:
    return {
        with_units(layer.key + entry.suffix, layer.units): flatten(
            result.select(layer.array, entry, step)
        )
        for layer in layers
    }


def _places(result: Result, step: int, line: Line | None, flatten: Flatten) -> dict[str, Array]:
    places = {label: flatten(at) for label, at in _positions(result, step).items()}
    if line is None:
        axes = {dim: result.axis(dim) for dim in result.space}
        return places or {
            axis.label: flatten(xarray.DataArray(axis.positions, dims=dim))
            for dim, axis in axes.items()
        }
    if result.moves_in_time and places:  # the line's axis might mean something else at each time
        return places
    return {line.axis.label: line.axis.positions} | places


def _flat(values: xarray.DataArray, result: Result, dims: Sequence[Hashable]) -> Array:
    """The values in the order of these dims, repeated along the dims that they lack."""
    missing = {dim: result.main.sizes[dim] for dim in dims if dim not in values.dims}
    return np.asarray(values.compute().expand_dims(missing).transpose(*dims).values).ravel()


def _positions(result: Result, step: int) -> dict[str, xarray.DataArray]:
    if not result.is_on_mesh:
        positions = result.positions(step).items()
        return {with_units(name, at.attrs.get("units")): at for name, at in positions}
    mesh, units = result.mesh(step), result.coordinate("mesh_points").attrs.get("units")
    points = mesh.centers() if result.is_by_cell else mesh.points
    return {
        with_units(name, units): xarray.DataArray(at, dims=result.space)
        for name, at in zip("xyz", points.T, strict=True)
    }
