"""Choosing a Tecplot file's time, zones and variable, and putting that on its grid."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orchestrator.common.suggestions import same_spelling
from orchestrator.readers.formats.blocks import Block, Content, read_blocks
from orchestrator.readers.formats.components import Choice
from orchestrator.readers.formats.tecplot.records import split_records
from orchestrator.readers.formats.tecplot.zones import Zone
from orchestrator.readers.mesh.unstructured import cell_centers, mesh_coordinates
from orchestrator.readers.request import Request
from orchestrator.readers.spec.output import Output
from orchestrator.readers.text import decode, read_text
from orchestrator.readers.transforms.series import take
from orchestrator.readers.variable import Variable

_WITH_UNITS = re.compile(r"(.+?)(?:\s*\[(.*)\]|\s+\((.*)\))")
_AXIS = re.compile(r"(?:coordinate|points?)?[ _:-]?([xyz])(?:[ _-]?coordinate)?(?:\s*[\[(].*)?")
_INDICES = ("i", "j", "k")
_BINARY_MARK = b"#!TDV"


def is_tecplot(head: bytes, output: Output) -> bool:
    """For a file that is named like a table. One zone of rows may well be meant as one."""
    try:
        _, zones = split_records(decode(head))
    except ValueError:
        return False
    if not zones:
        return False
    if output.part or output.location or not all(zone.is_a_table for zone in zones):
        return True
    table_keys = output.row, output.decimal, output.coordinates, output.header, output.skip
    if any(key is not None for key in table_keys):
        return False
    by_column = not all(isinstance(each, str) for each in output.variables)
    is_a_grid = zones[0].settings.get("J", "1") != "1" or zones[0].time is not None
    return len(zones) > 1 or (is_a_grid and _wanted_axes(output) > 1 and not by_column)


def _wanted_axes(output: Output) -> int:
    if output.dims is None:
        return len(_INDICES)
    return len(output.dims) - (isinstance(output.variable, tuple) or isinstance(output.file, tuple))


def tecplot_times(request: Request) -> list[float]:
    _, zones = _load(request)
    return sorted({time for zone in zones if (time := zone.record.time) is not None})


def read_tecplot(request: Request) -> Variable:
    names, zones = _load(request)
    time = max(tecplot_times(request), default=None) if request.time is None else request.time
    if isinstance(request.variable, int) and request.variable <= len(names):
        request = replace(request, variable=names[request.variable - 1])
    elif request.variable and not same_spelling(str(request.variable), names):
        bare = {_name_and_units(name)[0]: name for name in names}
        if len(bare) == len(names) and (found := same_spelling(str(request.variable), bare)):
            request = replace(request, variable=bare[found])
    blocks = [
        Block((zone.record.settings.get("T") or f"ZONE {n}",), partial(_content, names, zone))
        for n, zone in enumerate(zones, 1)
        if zone.record.time in (None, time)
    ]
    variable = read_blocks(request, blocks)
    if len(zones) == 1 and zones[0].record.is_a_table and _is_meant_as_a_column(request):
        warning = 'it was read as a column of a table: `format = "tecplot"` puts it on its grid'
        return Variable(variable.values.ravel("F"), units=variable.units, warnings=(warning,))
    # A line or a plane, if `dims` says so.
    for dim in reversed(_INDICES[_wanted_axes(request.output) :]):
        if variable.dims[-1] == dim and variable.values.shape[-1] == 1:
            variable = replace(take(variable, dim, 0), nodes={})
    return variable


def _is_meant_as_a_column(request: Request) -> bool:
    """If the file is named like a table, and no key speaks of a grid."""
    output = request.output
    is_spatial = output.part or output.onto or output.location or output.mesh != "fixed"
    has_grid_dims = output.dims and not output.shape
    kind = output.format_of(request.all_files.name_of(request.path))
    return kind == "table" and not (is_spatial or has_grid_dims)


def _load(request: Request) -> tuple[list[str], list[Zone]]:
    """The latest file is cached, as each of its times and variables is asked for alone."""
    cache = request.all_files.cache
    if cache.get(Zone, (None,))[0] != request.path:
        with request.path.open("rb") as file:
            if file.read(len(_BINARY_MARK)) == _BINARY_MARK:
                raise ValueError("it is Tecplot's binary format: have it written as ASCII or CGNS")
        request.check_size([request.path.stat().st_size], 1)
        names, records = split_records(read_text(request.path, request.limit))
        zones: list[Zone] = []
        for record in records:
            zones.append(Zone(record, len(names), tuple(zones), request.limit))
        cache[Zone] = request.path, names, zones
    _, names, zones = cache[Zone]
    if not (names and zones):
        raise ValueError('it has no ZONE record: for a plain list of rows, use format = "table"')
    return names, zones


def _content(names: Sequence[str], zone: Zone) -> Content:
    arrays: dict[str, list[str]] = {"point": [], "cell": []}
    for number, place in zone.places.items():
        arrays[place].append(names[number])
    return Content(zone.dimension, arrays, partial(_read, names, zone))


def _read(names: Sequence[str], zone: Zone, choice: Choice, place: str) -> Variable:
    if names.count(choice.name) > 1:
        raise ValueError(f"several of its variables are called {choice.name!r}: rename one")
    values = choice.of(zone.values(names.index(choice.name))).reshape(zone.shape(place), order="F")
    axes, warnings = _axes(names, zone)
    positions = [
        zone.values(axes[a]) if a in axes else np.zeros(zone.counts).ravel() for a in "xyz"
    ]
    found = Variable(values, units=_name_and_units(choice.name)[1], warnings=warnings)
    if not zone.record.is_ordered:
        coordinates = mesh_coordinates(np.stack(positions, axis=1), zone.cells)
        return replace(found, dims=(place,), coordinates=coordinates)
    nodes = {
        name: Variable(each.reshape(zone.counts, order="F"), _INDICES)
        for name, each in zip("xyz", positions, strict=True)
    }
    centers = {
        name: replace(each, values=cell_centers(each.values)) for name, each in nodes.items()
    }
    coordinates = nodes if place == "point" else centers
    return replace(found, dims=_INDICES, coordinates=coordinates, nodes=nodes)


def _axes(names: Sequence[str], zone: Zone) -> tuple[dict[str, int], tuple[str, ...]]:
    """The variables that are x, y and z: by their names or else, as in Tecplot, the first ones."""
    at_points = [number for number, place in zone.places.items() if place == "point"]
    named = {m[1]: n for n in reversed(at_points) if (m := _AXIS.fullmatch(names[n].lower()))}
    if len(named) >= zone.dimension:
        return named, ()
    first = dict(zip("xyz"[: zone.dimension], at_points, strict=False))
    taken = ", ".join(f"{names[number]} as {axis}" for axis, number in first.items())
    return first, (f"its positions are not named X, Y and Z, so it takes {taken}",)


def _name_and_units(name: str) -> tuple[str, str | None]:
    match = _WITH_UNITS.fullmatch(name)
    return (match[1], match[2] or match[3]) if match else (name, None)
