"""Results for ParaView: a file for each mesh, and a collection for each set of times."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.common.errors import InputError
from orchestrator.readers.mesh import vtk_xml
from orchestrator.readers.mesh.vtk_xml import Curvilinear, Rectilinear, extension_of, is_own_file
from orchestrator.report.content.output_result import Result
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.grid_canvas import x_first
from orchestrator.report.writers.written import Written, write_beside

Geometry = Rectilinear | Curvilinear | CellMesh
_MESH_WORDS = (  # by dimension
    "{:,} points",
    "a line of {:,} segments",
    "a surface of {:,} faces",
    "a volume of {:,} cells",
)


@dataclass
class _Group:
    """The outputs on one mesh or grid."""

    geometry: Geometry  # at the last time
    steady: list[Result] = field(default_factory=list)
    in_time: dict[str, list[Result]] = field(default_factory=lambda: defaultdict(list))

    @property
    def first(self) -> list[Result]:
        return self.steady or next(iter(self.in_time.values()))


def write_vtk(results: Sequence[Result], file: Path, volume_first: bool = False) -> list[Written]:
    """`file` gets the largest mesh that suits its extension, and the others go beside it.

    With `volume_first`, a volume goes before a boundary even if the boundary has more values.
    """
    numbers = [result for result in results if result.is_small and not result.is_on_mesh]
    fields = [result for result in results if result not in numbers]
    is_collection = file.suffix.lower() == ".pvd"
    blocks = [field.as_a_block() for field in fields if _is_a_movie(field) and not is_collection]
    groups = _groups([*blocks, *fields])
    if not groups:
        raise InputError(
            "no output is a field, so there is nothing for ParaView: export .csv or .nc"
        )
    if volume_first:
        groups.sort(key=lambda group: -_dimension(group.geometry))
    main, written = _main(groups, file), []
    if not is_collection:
        write_atomically(file, _dataset(main.geometry, main.first, numbers, step=-1))
        written.append(Written(file, _contents_of_main(main, groups, numbers)))
    for group in sorted(groups, key=lambda group: group is not main):
        for members in group.in_time.values():
            index = file.with_name(f"{file.stem}-{members[0].name}.pvd") if written else file
            written.append(_write_times(group.geometry, members, numbers, index))
        if group.steady and (is_collection or group is not main):
            name = f"{file.stem}-{group.steady[0].name}{extension_of(group.geometry)}"
            content = _dataset(group.geometry, group.steady, numbers, step=0)
            contents = _contents(group.geometry, group.steady)
            written.append(write_beside(file.with_name(name), content, contents, is_own_file))
    return written


def _contents_of_main(main: _Group, groups: Sequence[_Group], numbers: Sequence[Result]) -> str:
    contents = _contents(main.geometry, main.first)
    if not main.steady:
        contents += ", at the last time"
    if numbers:
        contents += f"; {_names(numbers)} as field data"
    meshes = [group for group in groups if isinstance(group.geometry, CellMesh)]
    volumes = [group for group in meshes if _dimension(group.geometry) == 3]
    if volumes and _dimension(main.geometry) < 3 and isinstance(main.geometry, CellMesh):
        contents += f". To get the volume here, name its outputs: {_names(volumes[0].first)}"
    return contents


def _contents(geometry: Geometry, results: Sequence[Result]) -> str:
    if isinstance(geometry, CellMesh):
        where = _MESH_WORDS[geometry.dimension].format(len(geometry.drawn))
    else:
        where = f"a grid of {' × '.join(map(str, geometry.shape))} points"
        if isinstance(geometry, Rectilinear) and results[0].positions():
            where += " by their indices (.vts or .vtu would give their positions)"
    return f"{_names(results)} on {where}"


def _names(results: Sequence[Result]) -> str:
    return ", ".join(result.name for result in results)


def _dimension(geometry: Geometry) -> int:
    if isinstance(geometry, CellMesh):
        return geometry.dimension
    return sum(size > 1 for size in geometry.shape)


def _is_a_movie(result: Result) -> bool:
    """True for a plane grid in time. Programs for release 1.0.0 expect it as one block."""
    return bool(result.time) and len(result.space) == 2 and not result.positions()


def _groups(results: Sequence[Result]) -> list[_Group]:
    groups: dict[Any, _Group] = {}
    for result in sorted(results, key=lambda result: -result.main.size):
        places = [position.name for position in result.positions().values()]
        key = (
            result.coordinate("mesh_points").name
            if result.is_on_mesh
            else (*_dims(result), *places)
        )
        if key not in groups:
            groups[key] = _Group(_geometry(result))
        if result.time and result.time not in _dims(result):
            groups[key].in_time[result.time].append(result)
        else:
            groups[key].steady.append(result)
    return list(groups.values())


def _main(groups: Sequence[_Group], file: Path) -> _Group:
    extension = file.suffix.lower()
    for group in groups:
        if extension == extension_of(group.geometry) or (extension == ".pvd" and group.in_time):
            return group
    largest = groups[0].first[0]
    is_curved = len(largest.space) == 3 and set(largest.positions()) == set("xyz")
    if extension == ".vtr" and not (largest.is_on_mesh or is_curved):
        groups[0].geometry = _by_axes(largest)  # as release 1.0.0 wrote these
        return groups[0]
    better = file.with_suffix(extension_of(groups[0].geometry))
    raise InputError(f"these fields need another extension: export to {better}")


def _dims(result: Result) -> tuple[str, ...]:
    """The dims that become the file's axes. A profile in time is a plane, with time as an axis."""
    if result.is_on_mesh or result.positions():
        return result.space
    others = {*result.named_dims, result.time if len(result.space) > 1 else None}
    dims = [str(dim) for dim in result.main.dims if dim not in others][-3:] or result.space
    return x_first({dim: result.axis(dim).name for dim in dims})


def _geometry(result: Result, step: int = -1) -> Geometry:
    if result.is_on_mesh:
        return result.mesh(step)
    places = [position.values for position in result.positions(step).values()]
    if places and len(result.space) == 1:
        return CellMesh.of_points(np.column_stack(places))
    return Curvilinear(places) if places else _by_axes(result)


def _by_axes(result: Result) -> Rectilinear:
    return Rectilinear([result.axis(dim).positions for dim in _dims(result)])


def _write_times(
    geometry: Geometry, results: Sequence[Result], numbers: Sequence[Result], index: Path
) -> Written:
    """The collection is written last, so that it never lists a file that is not there."""
    folder, times = index.with_suffix(""), results[0].times
    assert times
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is in the way of the folder for the times: export elsewhere")
    folder.mkdir(exist_ok=True)
    files, notes = {}, []
    for step, time in enumerate(times.positions.tolist()):
        current = _geometry(results[0], step) if results[0].moves_in_time else geometry
        name = f"{step}{extension_of(current)}"
        content = _dataset(current, results, numbers, step)
        notes.append(write_beside(folder / name, content, "", is_own_file).contents)
        files[f"{folder.name}/{name}"] = time
    contents = f"{_contents(geometry, results)}, at {len(files)} times in the folder {folder.name}"
    return write_beside(index, vtk_xml.collection(files), contents + "".join(notes), is_own_file)


def _dataset(
    geometry: Geometry, results: Sequence[Result], numbers: Sequence[Result], step: int
) -> bytes:
    by_point: dict[str, NDArray[Any]] = {}
    by_cell: dict[str, NDArray[Any]] = {}
    others = {layer.key: layer.array.values.ravel() for small in numbers for layer in small.layers}
    others |= {
        f"{result.name}_samples": np.array([result.samples]) for result in (*results, *numbers)
    }
    for result in results:
        dims, time_step = _dims(result), {}
        if (times := result.times) and result.time not in dims:
            time_step = {result.time: step}
            others["TimeValue"] = times.positions[[step]]
        for layer in result.layers:
            array = layer.array.isel(time_step, missing_dims="ignore").compute()
            space = array.dims[-1:] if result.is_on_mesh else dims
            array = array.expand_dims(
                {d: result.main.sizes[d] for d in space if d not in array.dims}
            )
            # VTK varies the component fastest, then x, then y.
            values: NDArray[Any] = array.transpose(*reversed(space), ...).values
            place = by_cell if result.is_by_cell and space == dims else by_point
            place[layer.key] = values.reshape(np.prod(values.shape[: len(space)]), -1)
    return vtk_xml.dataset(geometry, by_point, by_cell, others)
