"""Which kind of picture an output's places ask for.

A mesh that moves in time is judged by its last shape, so that all its times get the same kind.
"""

from collections.abc import Iterable

import numpy as np

from orchestrator.common.types import Array
from orchestrator.report.content.result import Result
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.grid_canvas import GridCanvas
from orchestrator.report.domains.line_domains import along_axis, along_row, along_wall, is_straight
from orchestrator.report.domains.mesh_canvas import DotCanvas, MeshCanvas, SurfaceCanvas
from orchestrator.report.domains.section import Canvas, Line, PlotAxis, with_units

_FLAT = 1e-5  # of a mesh's size: what six digits in a file leave of a plane


def domains_of(result: Result, steps: Iterable[int]) -> dict[int, Line | Canvas]:
    """By step in time. They are one and the same, unless the mesh moves in time."""
    if result.moves_in_time:
        return {step: domain_of(result, step) for step in steps}
    return dict.fromkeys(steps, domain_of(result))


def domain_of(result: Result, step: int = -1) -> Line | Canvas:
    if result.is_on_mesh:
        return _of_mesh(result, step)
    wide = [dim for dim in result.space if result.mean.sizes[dim] > 1]
    if result.spread_coordinates() and (len(wide) > 1 or _are_bare(result, wide)):
        return _of_places(result, step, has_cells=len(wide) > 1)
    if len(wide) > 1:
        return GridCanvas({dim: result.axis(dim) for dim in result.space})
    return along_axis(result.axis((wide or result.space)[0]))


def _are_bare(result: Result, dims: list[str]) -> bool:
    return bool(dims) and dims[0] not in result.mean.coords


def _of_places(result: Result, step: int, has_cells: bool) -> Line | Canvas:
    """A curved grid, or a list of points."""
    now, last = result.spread_coordinates(step), result.spread_coordinates()
    axes = [PlotAxis(k, with_units(k, v.attrs.get("units")), np.zeros(0)) for k, v in last.items()]
    axes += [PlotAxis("z", "z", np.zeros(0))] * (3 - len(axes))
    places = [[each.values for each in found.values()] for found in (now, last)]
    if has_cells:
        return _of_cells(
            CellMesh.curvilinear(places[0]), CellMesh.curvilinear(places[1]), axes, None
        )
    points = [
        CellMesh.of_points(np.column_stack([x.ravel() for x in each])).points for each in places
    ]
    return _of_points(points[0], points[1], axes)


def _of_mesh(result: Result, step: int) -> Line | Canvas:
    last, units = result.mesh(), result.coordinate("mesh_points").attrs.get("units")
    mesh = result.mesh(step) if result.moves_in_time else last
    axes = [PlotAxis(name, with_units(name, units), np.zeros(0)) for name in "xyz"]
    cell_dim = result.space[0] if result.is_by_cell else None
    if last.dimension == 0:
        points = [each.centers() if cell_dim else each.points for each in (mesh, last)]
        return _of_points(points[0], points[1], axes)
    if last.dimension == 1:
        return along_wall(mesh, axes, cell_dim, 2 - int(np.ptp(last.bounds, axis=0)[::-1].argmin()))
    if last.dimension == 2 and last.single_layers:
        return along_wall(mesh, axes, cell_dim, last.single_layers[-1])
    if cell_dim and len(last.single_layers) > 1 and is_straight(last.centers()):
        return along_row(mesh.centers(), axes)
    return _of_cells(mesh, last, axes, cell_dim)


def _of_cells(mesh: CellMesh, last: CellMesh, axes: list[PlotAxis], cell_dim: str | None) -> Canvas:
    sizes = np.ptp(last.bounds, axis=0)
    is_curved = last.dimension == 2 and sizes.min() > _FLAT * sizes.max()
    return SurfaceCanvas(mesh, axes, cell_dim) if is_curved else MeshCanvas(mesh, axes, cell_dim)


def _of_points(points: Array, last: Array, axes: list[PlotAxis]) -> Line | Canvas:
    return along_row(points, axes) if is_straight(last) else DotCanvas(points, axes)
