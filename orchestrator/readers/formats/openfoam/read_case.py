"""Choosing a case's time, field and part, and reading it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.formats.components import (
    SYMMETRIC,
    SYMMETRIC_FROM_ROWS,
    ArrayChoice,
    choose_array,
)
from orchestrator.readers.formats.openfoam import parts
from orchestrator.readers.formats.openfoam.folders import CaseFolders, layouts, open_stream, time_of
from orchestrator.readers.formats.openfoam.polymesh import Mesh, read_mesh
from orchestrator.readers.formats.openfoam.syntax import Dictionary, Stream, is_openfoam, word
from orchestrator.readers.formats.openfoam.units import units_of
from orchestrator.readers.mesh.unstructured import mesh_coordinates
from orchestrator.readers.request import MAX_OUTPUT_BYTES, Request
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import UNNAMED, NoResultError, Variable

_FIELD = re.compile(r"(vol|point|surface|)(scalar|vector|sphericalTensor|symmTensor|tensor)Field")
_VOLUME = "internalMesh"
_FLUX = re.compile(r"(?:\w*[pP]hi\d*|Uf)(?:\..*)?")


@dataclass(frozen=True)
class _Survey:
    """The times at which a case has one variable, and the folders that hold it."""

    choice: ArrayChoice
    copies: dict[float, list[CaseFolders]]  # by time, in rising order
    first: float  # the first and the last time that have any field
    last: float


def recognizes(head: bytes, output: Output) -> bool:
    return is_openfoam(head)


def times(request: Request) -> list[float]:
    """The times that have the variable. The initial conditions count only if they are asked for."""
    if not request.output.is_case(request.path):
        return []
    survey = _survey(request)
    written = list(survey.copies)
    if request.output.times != "all":
        return written
    _check_written(survey, written[-1])
    return written[1:] if written[0] == 0 == survey.first and len(written) > 1 else written


def read(request: Request) -> Variable:
    if not request.output.is_case(request.path):
        return _read_field_file(request)
    survey, time, warnings = _survey(request), request.time, []
    if time is None:
        time = survey.last
        _check_written(survey, time)
        if time == 0 == survey.first:
            warnings.append(
                "its only time is 0, which may be the initial one: `times = 0` confirms that"
            )
    layout = survey.copies[time][0]
    variable = _read_field(request, layout, time, survey.choice)
    # The other fields take less room than the mesh, and a later output then needs no new solve.
    if request.output.times != "all" or time == survey.last:
        folder = layout.folder_at(time)
        for name in _without_restart_fields(layout.names(folder)):
            layout.keep(folder, name)
    return replace(variable, warnings=tuple(warnings))


def _without_restart_fields(names: list[str]) -> list[str]:
    """Only a restart needs the fluxes, and earlier time levels such as `U_0` beside `U`."""
    earlier_levels = {f"{name}_0" for name in names}
    return [name for name in names if name not in earlier_levels and not _FLUX.fullmatch(name)]


def read_case_mesh(path: Path, part: str | None) -> dict[str, Variable]:
    """Return the coordinates of the mesh in `constant`, or of one part. No field is needed.

    `path` is the folder of the case, or a `.foam` file in it.
    """
    case = path if path.is_dir() else path.parent
    wanted = [part] if part else []
    copies = layouts(SolverFiles(case), case, MAX_OUTPUT_BYTES)
    region = _region(wanted, copies)
    copies = [replace(layout, region=region) for layout in copies]
    layout = next((own for own in copies if own.mesh_folder("faces", -np.inf)), copies[0])
    mesh = read_mesh(layout, -np.inf)
    names = _names_in_region(wanted, region)
    if patches := _patches(mesh, names):
        return parts.patch_mesh(mesh, patches)[1]
    if names:
        return parts.zone_mesh(mesh, _zones(layout, -np.inf, mesh, names))[2]
    return mesh_coordinates(mesh.points, mesh.topology.volume)


def _check_written(survey: _Survey, time: float) -> None:
    """Refuse an input file in place of a result, and an earlier time in place of the last."""
    name, latest = survey.choice.name, max(survey.copies)
    if survey.copies[latest][0].is_stale(latest, name):
        raise NoResultError(
            f"the solver wrote no {name}: that of the time {latest:g} is older. Check endTime and "
            "writeInterval in controlDict"
        )
    if time != latest:
        raise NoResultError(
            f"its last time, {time:g}, has no {name}. To read the last time that has it, add "
            f"times = {latest:.9g}"
        )


def _survey(request: Request) -> _Survey:
    files = request.all_files
    key = (request.path, request.variable, request.output.parts, request.limit)
    if key not in files.cache:
        case = request.path if request.path.is_dir() else request.path.parent
        copies = layouts(files, case, request.limit)
        region = _region(request.output.parts, copies)
        files.cache[key] = _new_survey(request, [replace(copy, region=region) for copy in copies])
    survey: _Survey = files.cache[key]
    return survey


def _new_survey(request: Request, copies: Sequence[CaseFolders]) -> _Survey:
    listed = [
        (time, layout, names)
        for layout in copies
        for time in layout.instants
        if (names := layout.names(layout.folder_at(time)))
    ]
    if not listed:
        raise NoResultError(
            "there is no time folder with fields beside it. `file` names a .foam file at the top "
            "of the case, which need not exist"
        )
    choice = choose_array(request, sorted({name for *_, names in listed for name in names}))
    found: dict[float, list[CaseFolders]] = {}
    for time, layout, names in listed:
        if choice.name in names:
            found.setdefault(time, []).append(layout)
    for time, homes in found.items():
        homes.sort(key=partial(CaseFolders.is_stale, time=time, name=choice.name))
    written = [time for time, *_ in listed]
    return _Survey(choice, dict(sorted(found.items())), min(written), max(written))


def _region(wanted: Sequence[str | int], copies: Sequence[CaseFolders]) -> str:
    regions = list(dict.fromkeys(name for layout in copies for name in layout.regions))
    named = {same_spelling(_steps(part)[0], regions) or "" for part in wanted}
    if len(named) > 1:
        raise ValueError("the entries of `part` lie in different regions: make an output for each")
    region = next(iter(named), "")
    if regions and not region and not any(copy.mesh_folder("faces", np.inf) for copy in copies):
        raise ValueError(
            f'it has the regions {", ".join(regions)}: add part = "{regions[0]}", or for a patch '
            f'part = "{regions[0]}/PATCH"'
        )
    return region


def _names_in_region(wanted: Sequence[str | int], region: str) -> list[str]:
    """Return the patches or zones that `part` names. The list is empty for the whole volume."""
    paths = [_steps(part) for part in wanted]
    paths = [path[1:] if same_spelling(path[0], [region]) else path for path in paths]
    names = [path[-1] for path in paths if path and not same_spelling(path[-1], [_VOLUME])]
    if 0 < len(names) < len(paths):
        raise ValueError("`part` lists the whole volume and more: make an output for each")
    return names


def _steps(part: str | int) -> list[str]:
    return str(part).strip("/").split("/")


def _read_field_file(request: Request) -> Variable:
    """Read one field file, on the mesh of its case if it has one, and otherwise as a plain list."""
    path = request.path
    choice = choose_array(request, [path.name.removesuffix(".gz")])
    for folder, region in ((path.parent, ""), (path.parent.parent, path.parent.name)):
        time = time_of(folder.name)
        layout = CaseFolders(request.all_files, (folder.parent,), region, request.limit)
        is_inside = folder.parent.is_relative_to(request.all_files.root)
        if time is not None and is_inside and layout.mesh_folder("faces", time):
            return _read_field(request, layout, time, choice)
    if request.output.parts:
        raise ValueError("there is no constant/polyMesh beside it, so it has no parts: remove part")
    stream = open_stream(path, request.limit)
    place, element = _kind(stream)
    field = stream.dictionary() if place else {}
    values = parts.internal_values(field, None) if place else stream.array(element)
    return _as_variable(choice, values, UNNAMED, field, {})


def _read_field(
    request: Request, layout: CaseFolders, time: float, choice: ArrayChoice
) -> Variable:
    def parse(stream: Stream) -> tuple[str, Dictionary]:
        return _kind(stream)[0], stream.dictionary()

    pieces = layout.read(layout.folder_at(time), choice.name, parse)
    kind = pieces[0][0]
    fields = [field for _, field in pieces]
    place = "point" if kind == "point" else "cell"
    if request.output.location not in (None, place):
        raise ValueError(
            f"{choice.name} is {place} data: remove location. `onto` takes it to other points"
        )
    mesh = read_mesh(layout, time)
    if len(fields) != len(mesh.topology.pieces):
        raise ValueError(f"{choice.name} and the mesh are for different numbers of processors")
    names = _names_in_region(request.output.parts, layout.region)
    patches = _patches(mesh, names)
    if kind == "surface" and not patches:
        raise ValueError(f"{choice.name} lies on the faces between cells: name a patch in `part`")
    if patches:
        values, coordinates = parts.on_patches(mesh, fields, place, patches)
    elif names:
        values, coordinates = parts.in_zone(mesh, fields, place, _zones(layout, time, mesh, names))
    else:
        values, coordinates = parts.in_volume(mesh, fields, place)
    request.check_size(values.shape, values.itemsize)
    return _as_variable(choice, values, place, fields[0], coordinates)


def _kind(stream: Stream) -> tuple[str, str]:
    """Return the location and type of the values, like `vol` and `vector`.

    The location is empty for a plain list, such as the values of particles.
    """
    match = re.match(_FIELD.pattern, stream.kind, re.IGNORECASE)
    if not match:
        raise ValueError(f"it holds a {stream.kind or 'file of no class'}, not a field")
    return match[1], match[2][0].lower() + match[2][1:]


def _groups(mesh: Mesh) -> dict[str, list[str]]:
    """Map the name of each patch and of each group to the patches that it stands for."""
    patches = mesh.topology.pieces[0].patches
    own = [
        name for name, patch in patches.items() if not word(patch, "type").startswith("processor")
    ]
    groups: dict[str, list[str]] = {}
    for name in own:
        for group in (patches[name].get("inGroups") or [[]])[-1]:
            groups.setdefault(group, []).append(name)
    return groups | {name: [name] for name in own}


def _patches(mesh: Mesh, names: Sequence[str]) -> list[str]:
    """Return the named patches, or an empty list if any name is not a patch or a group."""
    groups = _groups(mesh)
    found = [same_spelling(name, groups) for name in names]
    if None in found:
        return []
    return list(dict.fromkeys(patch for name in found for patch in groups[name or ""]))


def _zones(
    layout: CaseFolders, time: float, mesh: Mesh, names: Sequence[str]
) -> list[NDArray[Any]]:
    """The cells of these zones in each piece."""
    folder = layout.mesh_folder("cellZones", time)
    pieces = layout.read(folder, "cellZones", Stream.named_dictionaries) if folder else [{}]
    zones = [same_spelling(name, pieces[0]) or "" for name in names]
    if not all(zones):
        choices = [_VOLUME, *_groups(mesh), *pieces[0], *layout.regions]
        for name in names:
            if not same_spelling(name, choices):
                raise ValueError(f"it has no part {name!r}. {suggestion(name, choices)}")
        raise ValueError("`part` lists both patches and cell zones: make an output for each")

    def labels(entry: list[Any]) -> NDArray[Any]:
        return np.array([] if isinstance(entry[-1], str) else entry[-1], np.int64)

    return [np.concatenate([labels(own[zone]["cellLabels"]) for zone in zones]) for own in pieces]


def _as_variable(
    choice: ArrayChoice,
    values: NDArray[Any],
    dim: str,
    field: Dictionary,
    coordinates: dict[str, Variable],
) -> Variable:
    if values.shape[1:] == (len(SYMMETRIC),):
        values = values[:, SYMMETRIC_FROM_ROWS]
    values = choice.of(values).T
    if values.shape[:-1] == (len(SYMMETRIC),):
        coordinates = coordinates | {"component": Variable(np.array(SYMMETRIC), ("component",))}
    dims = ("component", dim)[-values.ndim :]
    return Variable(values, dims, units_of(field.get("dimensions")), coordinates)
