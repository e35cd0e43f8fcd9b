"""Choosing a Tecplot file's time, zones and variable, and putting that on its grid."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from orchestrator.common.suggestions import same_spelling
from orchestrator.readers.files import head_of
from orchestrator.readers.formats.blocks import Block, Content, read_blocks
from orchestrator.readers.formats.components import ArrayChoice
from orchestrator.readers.formats.tecplot.packing import IN_DOUBT
from orchestrator.readers.formats.tecplot.zone_records import ZoneRecord, split_records
from orchestrator.readers.formats.tecplot.zones import Zone
from orchestrator.readers.mesh.unstructured import cell_centers, mesh_coordinates
from orchestrator.readers.request import Request
from orchestrator.readers.spec.output import Output
from orchestrator.readers.text import decode, read_text
from orchestrator.readers.transforms.series import take
from orchestrator.readers.variable import UNNAMED, Variable

_WITH_UNITS = re.compile(r"(.+?)(?:\s*\[(.*)\]|\s+\((.*)\))")
_AXIS = re.compile(r"(?:coordinate|points?)?[ _:-]?([xyz])(?:[ _-]?coordinate)?(?:\s*[\[(].*)?")
_INDICES = ("i", "j", "k")
_BINARY_MARK = b"#!TDV"
_AS_COLUMN = 'it was read as a column of a table: `format = "tecplot"` puts it on its grid'
_NO_ROWS = "its zones were read whole, since only a table has rows: remove `row` and `where`"
_STRAND_MISSING = (
    "some of its zones were not written at this time, and were left out: `part` names the zones "
    "to read"
)


@dataclass(frozen=True)
class _File:
    names: list[str]
    zones: list[Zone]

    def time_of(self, zone: Zone) -> float | None:
        """Return None for a static zone, which belongs to every time.

        STRANDID=0 marks one. If no zone has a strand, the writer did not use them, and times count.
        """
        return None if self._has_strands and _strand(zone) == "0" else zone.record.time

    @cached_property
    def _has_strands(self) -> bool:
        return any(_strand(zone) not in ("", "0") for zone in self.zones)


def recognizes(head: bytes, output: Output) -> bool:
    """A single zone with one row on each line is read as a table, unless the keys ask for more."""
    names, zones = split_records(decode(head))
    if not zones:
        return False
    if output.part or output.location or not all(zone.is_a_table for zone in zones):
        return True
    table_keys = output.row, output.decimal, output.coordinates, output.header, output.skip
    if any(key is not None for key in table_keys):
        return False
    by_column = not all(isinstance(variable, str) for variable in output.variables)
    if output.packing == "block" and not zones[0].packing:
        return True
    if _has_other_lines(zones[0], len(names), by_column):
        return True
    is_a_grid = zones[0].settings.get("J", "1") != "1" or zones[0].time is not None
    return len(zones) > 1 or (is_a_grid and _wanted_axes(output) > 1 and not by_column)


def _has_other_lines(zone: ZoneRecord, width: int, by_column: bool) -> bool:
    """True if the zone holds only numbers, and its lines are not rows of `width` of them."""
    # The last line is left out, since the head of the file may end within it.
    counts = {len(line.replace(",", " ").split()) for line in zone.body.split("\n")[:-1]} - {0}
    # The names do not matter to an output that takes its column by number, unless rows are wrapped.
    are_rows = counts <= {width} or (by_column and len(counts) == 1 and width % min(counts) > 0)
    return "I" in zone.settings and not (are_rows or re.search("[a-cf-z]", zone.body.lower()))


def _strand(zone: Zone) -> str:
    return zone.record.settings.get("STRANDID", "")


def _wanted_axes(output: Output) -> int:
    if output.dims is None:
        return len(_INDICES)
    return len(output.dims) - (isinstance(output.variable, tuple) or isinstance(output.file, tuple))


def times(request: Request) -> list[float]:
    file = _load(request)
    return sorted({time for zone in file.zones if (time := file.time_of(zone)) is not None})


def read(request: Request) -> Variable:
    file = _load(request)
    names, zones = file.names, file.zones
    time = max(times(request), default=None) if request.time is None else request.time
    if isinstance(request.variable, int) and request.variable <= len(names):
        request = replace(request, variable=names[request.variable - 1])
    elif request.variable and not same_spelling(str(request.variable), names):
        bare = {_name_and_units(name)[0]: name for name in names}
        if len(bare) == len(names) and (found := same_spelling(str(request.variable), bare)):
            request = replace(request, variable=bare[found])
    current = {n: zone for n, zone in enumerate(zones, 1) if file.time_of(zone) in (None, time)}
    blocks = [
        Block((zone.record.settings.get("T") or f"ZONE {n}",), partial(_content, names, zone))
        for n, zone in current.items()
    ]
    variable = read_blocks(request, blocks)
    if not request.output.parts and set(map(_strand, zones)) - set(map(_strand, current.values())):
        variable = variable.with_warnings(_STRAND_MISSING)
    if request.output.row or request.output.where:
        variable = variable.with_warnings(_NO_ROWS)
    if len(zones) == 1 and zones[0].record.is_a_table and _is_meant_as_a_column(request):
        values = variable.values.reshape(*variable.values.shape[:-3], -1, order="F")
        column = Variable(values, ("component", UNNAMED)[-values.ndim :], variable.units)
        doubts = [IN_DOUBT] if zones[0].packing_is_in_doubt else []
        return column.with_warnings(_AS_COLUMN, *doubts)
    # `dims` may ask for a line or a plane.
    for dim in reversed(_INDICES[_wanted_axes(request.output) :]):
        if variable.dims[-1] == dim and variable.values.shape[-1] == 1:
            variable = replace(take(variable, dim, 0), nodes={})
    return variable


def _is_meant_as_a_column(request: Request) -> bool:
    """True if the file is named like a table, and no key asks for a grid."""
    output = request.output
    is_spatial = output.part or output.onto or output.location or output.mesh != "fixed"
    has_grid_dims = output.dims and not output.shape
    by_name = output.format_of(request.all_files.name_of(request.path))
    return by_name.name == "table" and not (is_spatial or has_grid_dims)


def _load(request: Request) -> _File:
    key = (request.path, request.output.packing)
    return request.all_files.cached(_File, key, partial(_parse, request))


def _parse(request: Request) -> _File:
    if head_of(request.path).startswith(_BINARY_MARK):
        raise ValueError("it is in Tecplot's binary format: let the solver write ASCII or CGNS")
    request.check_size([request.path.stat().st_size], 1)
    names, records = split_records(read_text(request.path, request.limit))
    if not names:
        raise ValueError("it has no VARIABLES record. Of Tecplot's formats, only ASCII is read")
    if not records:
        raise ValueError('it has no ZONE record: for a plain list of rows, use format = "table"')
    zones: list[Zone] = []
    for record in records:
        zones.append(Zone(record, len(names), tuple(zones), request.limit, request.output.packing))
    return _File(names, zones)


def _content(names: Sequence[str], zone: Zone) -> Content:
    arrays: dict[str, list[str]] = {"point": [], "cell": []}
    for number, place in zone.places.items():
        arrays[place].append(names[number])
    return Content(zone.dimension, arrays, partial(_read, names, zone))


def _read(names: Sequence[str], zone: Zone, choice: ArrayChoice, place: str) -> Variable:
    if names.count(choice.name) > 1:
        raise ValueError(f"several of its variables are called {choice.name!r}: rename one")
    values = choice.of(zone.values(names.index(choice.name))).reshape(zone.shape(place), order="F")
    axes, warnings = _axes(names, zone)
    if zone.packing_is_in_doubt:
        warnings = (*warnings, IN_DOUBT)
    positions = [
        zone.values(axes[a]) if a in axes else np.zeros(zone.counts).ravel() for a in "xyz"
    ]
    found = Variable(values, units=_name_and_units(choice.name)[1], warnings=warnings)
    if not zone.record.is_ordered:
        coordinates = mesh_coordinates(np.stack(positions, axis=1), zone.cells)
        return replace(found, dims=(place,), coordinates=coordinates)
    nodes = {
        name: Variable(position.reshape(zone.counts, order="F"), _INDICES)
        for name, position in zip("xyz", positions, strict=True)
    }
    centers = {
        name: replace(node, values=cell_centers(node.values)) for name, node in nodes.items()
    }
    coordinates = nodes if place == "point" else centers
    return replace(found, dims=_INDICES, coordinates=coordinates, nodes=nodes)


def _axes(names: Sequence[str], zone: Zone) -> tuple[dict[str, int], tuple[str, ...]]:
    """Find the variables x, y and z by name. Otherwise take the first ones, as Tecplot does."""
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
