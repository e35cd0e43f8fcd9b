"""The statistics for ParaView: a file for each mesh, and a collection for each set of times."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.common.errors import InputError
from orchestrator.report.content.result import Result
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.grid_canvas import x_first
from orchestrator.report.writers import vtk_xml
from orchestrator.report.writers.vtk_xml import Curvilinear, Geometry, Rectilinear, ending_of


@dataclass
class _Group:
    """The outputs on one mesh or grid."""

    geometry: Geometry  # at the last time
    steady: list[Result] = field(default_factory=list)
    in_time: dict[str, list[Result]] = field(default_factory=lambda: defaultdict(list))

    @property
    def first(self) -> list[Result]:
        return self.steady or next(iter(self.in_time.values()))


def write_vtk(results: Sequence[Result], file: Path) -> list[Path]:
    """`file` gets the largest mesh that suits its ending. The others go beside it."""
    numbers = [each for each in results if each.is_small and not each.is_on_mesh]
    fields, ending = [each for each in results if each not in numbers], file.suffix.lower()
    blocks = [each.as_a_block() for each in fields if ending != ".pvd" and _is_a_movie(each)]
    groups = _groups([*blocks, *fields])
    if not groups:
        raise InputError(
            "no output is a field, so there is nothing for ParaView: export .csv or .nc"
        )
    main, written = _main(groups, file), []
    if ending != ".pvd":
        write_atomically(file, _dataset(main.geometry, main.first, numbers, step=-1))
        written.append(file)
    for group in sorted(groups, key=lambda each: each is not main):
        for members in group.in_time.values():
            index = file.with_name(f"{file.stem}-{members[0].name}.pvd") if written else file
            written.append(_write_times(group.geometry, members, numbers, index))
        if group.steady and not (group is main and ending != ".pvd"):
            name = f"{file.stem}-{group.steady[0].name}{ending_of(group.geometry)}"
            written.append(file.with_name(name))
            write_atomically(written[-1], _dataset(group.geometry, group.steady, numbers, 0))
    return written


def _is_a_movie(result: Result) -> bool:
    """A plane grid in time. Release 1.0.0 wrote it as a block, which programs may rely on."""
    return bool(result.time) and len(result.space) == 2 and not result.spread_coordinates()


def _groups(results: Sequence[Result]) -> list[_Group]:
    groups: dict[Any, _Group] = {}
    for result in sorted(results, key=lambda each: -each.mean.size):
        places = [each.name for each in result.spread_coordinates().values()]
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
    ending = file.suffix.lower()
    for group in groups:
        if ending == ending_of(group.geometry) or (ending == ".pvd" and group.in_time):
            return group
    largest = groups[0].first[0]
    is_curved = len(largest.space) == 3 and set(largest.spread_coordinates()) == set("xyz")
    if ending == ".vtr" and not (largest.is_on_mesh or is_curved):
        groups[0].geometry = _by_axes(largest)  # as release 1.0.0 wrote these
        return groups[0]
    better = file.with_suffix(ending_of(groups[0].geometry))
    raise InputError(f"these fields need another ending: export to {better}")


def _dims(result: Result) -> tuple[str, ...]:
    """Those that become the file's axes. A profile in time is a plane, with time for an axis."""
    if result.is_on_mesh or result.spread_coordinates():
        return result.space
    others = {*result.named_dims, *[result.time] * (len(result.space) > 1)}
    dims = [str(dim) for dim in result.mean.dims if dim not in others][-3:] or result.space
    return x_first({dim: result.axis(dim).name for dim in dims})


def _geometry(result: Result, step: int = -1) -> Geometry:
    if result.is_on_mesh:
        return result.mesh(step)
    places = [each.values for each in result.spread_coordinates(step).values()]
    if places and len(result.space) == 1:
        return CellMesh.of_points(np.column_stack(places))
    return Curvilinear(places) if places else _by_axes(result)


def _by_axes(result: Result) -> Rectilinear:
    return Rectilinear([result.axis(dim).positions for dim in _dims(result)])


def _write_times(
    geometry: Geometry, results: Sequence[Result], numbers: Sequence[Result], index: Path
) -> Path:
    """The collection last, so that it never lists a file that is not there."""
    folder, times = index.with_suffix(""), results[0].times
    assert times
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is in the way of the folder for the times: export elsewhere")
    folder.mkdir(exist_ok=True)
    files = {}
    for step, time in enumerate(times.positions.tolist()):
        current = _geometry(results[0], step) if results[0].moves_in_time else geometry
        name = f"{step}{ending_of(current)}"
        write_atomically(folder / name, _dataset(current, results, numbers, step))
        files[f"{folder.name}/{name}"] = time
    write_atomically(index, vtk_xml.collection(files))
    return index


def _dataset(
    geometry: Geometry, results: Sequence[Result], numbers: Sequence[Result], step: int
) -> bytes:
    by_point: dict[str, NDArray[Any]] = {}
    by_cell: dict[str, NDArray[Any]] = {}
    others = {layer.key: layer.array.values.ravel() for each in numbers for layer in each.layers}
    others |= {f"{each.name}_samples": np.array([each.samples]) for each in (*results, *numbers)}
    for result in results:
        dims, moment = _dims(result), {}
        if (times := result.times) and result.time not in dims:
            moment, others["TimeValue"] = {result.time: step}, times.positions[[step]]
        for layer in result.layers:
            array = layer.array.isel(moment, missing_dims="ignore").compute()
            space = array.dims[-1:] if result.is_on_mesh else dims
            array = array.expand_dims(
                {d: result.mean.sizes[d] for d in space if d not in array.dims}
            )
            # VTK varies the component fastest, then x, then y.
            values: NDArray[Any] = array.transpose(*reversed(space), ...).values
            place = by_cell if result.is_by_cell and space == dims else by_point
            place[layer.key] = values.reshape(np.prod(values.shape[: len(space)]), -1)
    return vtk_xml.dataset(geometry, by_point, by_cell, others)
