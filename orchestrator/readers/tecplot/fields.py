"""Choosing a Tecplot file's time, zones and variable, and putting that on its grid."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orchestrator.readers.blocks import Block, Content, read_blocks
from orchestrator.readers.components import Choice
from orchestrator.readers.output import Output
from orchestrator.readers.request import Request
from orchestrator.readers.tecplot.records import split_records
from orchestrator.readers.tecplot.zones import Zone
from orchestrator.readers.text import decode, read_text
from orchestrator.readers.unstructured import cell_centers, mesh_coordinates
from orchestrator.readers.variable import Variable
from orchestrator.suggestions import same_spelling

_WITH_UNITS = re.compile(r"(.+?)(?:\s*\[(.*)\]|\s+\((.*)\))")
_AXIS = re.compile(r"(?:coordinate|points?)?[ _:-]?([xyz])(?:[ _-]?coordinate)?(?:\s*[\[(].*)?")
_INDICES = ("i", "j", "k")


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
    axes = len(output.dims or _INDICES) - isinstance(output.variable, tuple)
    by_column = not all(isinstance(each, str) for each in output.variables)
    if by_column or axes < 2 or output.row or output.decimal or output.coordinates:
        return False
    sized = [zone for zone in zones if "I" in zone.settings]
    return len(sized) > 1 or any(zone.settings.get("J", "1") != "1" for zone in sized)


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
    if len(zones) == 1 and zones[0].record.is_a_table and _was_read_as_a_column(request, names):
        remark = 'it was read as a column of a table: `format = "tecplot"` puts it on its grid'
        return Variable(variable.values.ravel("F"), units=variable.units, remarks=(remark,))
    return variable


def _was_read_as_a_column(request: Request, names: Sequence[str]) -> bool:
    """Release 1.0.0 read such a file as a table if a line looked like its header. That stays."""
    output = request.output
    is_newer = output.format or output.part or output.onto or output.location or output.reduce
    if is_newer or output.times is not None or output.mesh != "fixed" or output.dims:
        return False
    with request.path.open("rb") as file:
        lines = decode(file.read(2**16)).splitlines()
    for line in lines:
        for words in (re.findall(r'"[^"]*"|[^\s()]+', line), line.split(",")):
            headings = [word.strip('" ') for word in words]
            if len(headings) == len(names) and same_spelling(str(request.variable), headings):
                return True
    return False


def _load(request: Request) -> tuple[list[str], list[Zone]]:
    """The latest file is cached, as each of its times and variables is asked for alone."""
    cache = request.all_files.cache
    if cache.get(Zone, (None,))[0] != request.path:
        request.admit([request.path.stat().st_size], 1)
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
    axes, remarks = _axes(names, zone)
    positions = [
        zone.values(axes[a]) if a in axes else np.zeros(zone.counts).ravel() for a in "xyz"
    ]
    found = Variable(values, units=_name_and_units(choice.name)[1], remarks=remarks)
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
