"""Chooses the kind of picture that suits an output's geometry.

A mesh that moves in time is judged by its last shape, so that all its times get the same kind.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import largest
from orchestrator.report.content.output_result import Result
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.grid_canvas import GridCanvas
from orchestrator.report.domains.line_domains import along_axis, along_row, along_wall, is_straight
from orchestrator.report.domains.mesh_canvas import DotCanvas, MeshCanvas, SurfaceCanvas
from orchestrator.report.domains.section import Canvas, Line, PlotAxis

_FLAT = 1e-5  # of a mesh's size: a plane is this uneven when a file has only six digits
_SAME_VALUES = 1e-3  # relative: the two sides of a 2-D case agree much better than this


def domains_of(result: Result, steps: Iterable[int]) -> dict[int, Line | Canvas]:
    """The domain at each time step. All steps share one, unless the mesh moves in time."""
    if result.moves_in_time:
        return {step: domain_of(result, step) for step in steps}
    return dict.fromkeys(steps, domain_of(result))


def split_domains(
    result: Result, steps: Iterable[int]
) -> tuple[dict[int, Line], dict[int, Canvas]]:
    """The domains that are lines, and those that are canvases. One of the two is empty."""
    domains = domains_of(result, steps)
    lines = {step: domain for step, domain in domains.items() if isinstance(domain, Line)}
    return lines, {step: own for step, own in domains.items() if not isinstance(own, Line)}


def domain_of(result: Result, step: int = -1) -> Line | Canvas:
    if result.is_on_mesh:
        return _of_mesh(result, step)
    wide = [dim for dim in result.space if result.main.sizes[dim] > 1]
    if result.positions() and (len(wide) > 1 or _have_no_coordinate(result, wide)):
        return _of_places(result, step, has_cells=len(wide) > 1)
    if len(wide) > 1:
        return GridCanvas({dim: result.axis(dim) for dim in result.space})
    axis = result.axis((wide or result.space)[0])
    if axis.name == "distance" and (coordinate := _only_changing_coordinate(result, step)):
        return replace(along_axis(coordinate), stored_axis=axis)
    return along_axis(axis)


def _only_changing_coordinate(result: Result, step: int) -> PlotAxis | None:
    """The coordinate along which a line runs, if the line is parallel to an axis."""
    axes = [
        PlotAxis(name, at.attrs.get("units"), at.values.ravel().astype(float))
        for name, at in result.positions(step).items()
    ]
    longest = max((np.ptp(axis.positions) for axis in axes), default=0)
    changing = [axis for axis in axes if np.ptp(axis.positions) > _FLAT * longest]
    return changing[0] if len(changing) == 1 else None


def _have_no_coordinate(result: Result, dims: list[str]) -> bool:
    return bool(dims) and dims[0] not in result.main.coords


def _of_places(result: Result, step: int, has_cells: bool) -> Line | Canvas:
    """The domain of a curved grid, or of a list of points."""
    now, last = result.positions(step), result.positions()
    axes = [PlotAxis(k, v.attrs.get("units"), np.zeros(0)) for k, v in last.items()]
    axes += [PlotAxis("z", None, np.zeros(0))] * (3 - len(axes))
    places = [[axis.values for axis in found.values()] for found in (now, last)]
    if has_cells:
        return _of_cells(
            CellMesh.curvilinear(places[0]), CellMesh.curvilinear(places[1]), axes, None
        )
    points = [CellMesh.of_points(np.column_stack([x.ravel() for x in at])).points for at in places]
    return _of_points(points[0], points[1], axes)


def _of_mesh(result: Result, step: int) -> Line | Canvas:
    last, units = result.mesh(), result.coordinate("mesh_points").attrs.get("units")
    mesh = result.mesh(step) if result.moves_in_time else last
    axes = [PlotAxis(name, units, np.zeros(0)) for name in "xyz"]
    cell_dim = result.space[0] if result.is_by_cell else None
    if last.dimension == 0:
        points = [own.centers() if cell_dim else own.points for own in (mesh, last)]
        return _of_points(points[0], points[1], axes)
    if last.dimension == 1:
        return along_wall(mesh, axes, cell_dim, 2 - int(np.ptp(last.bounds, axis=0)[::-1].argmin()))
    if last.dimension == 2 and (normal := _axis_across_wall(result, last)) is not None:
        return along_wall(mesh, axes, cell_dim, normal)
    if cell_dim and len(last.thin_axes) > 1 and is_straight(last.centers()):
        return along_row(mesh.centers(), axes)
    return _of_cells(mesh, last, axes, cell_dim)


def _axis_across_wall(result: Result, surface: CellMesh) -> int | None:
    """The axis along which the case is one cell thick, if the surface is the wall of a 2-D case.

    The surface may include the flat front and back of the case, which have the same values. If
    their values differ, as on a thin plate, they are the result and the surface is drawn whole.
    """
    if surface.thin_axes:
        return surface.thin_axes[-1]
    for axis in (2, 1, 0):
        if sides := surface.flat_sides(axis):
            if not result.is_by_cell:
                front, back = (
                    np.unique(surface.corners.take(side).values).astype(np.intp) for side in sides
                )
                sides = front, back
            values = np.abs(result.main.values)
            if _have_same_values(values[..., sides[0]], values[..., sides[1]]):
                return axis
    return None


def _have_same_values(front: Array, back: Array) -> bool:
    if front.shape != back.shape:
        return False
    tolerance = _SAME_VALUES * largest(front, back)
    return np.allclose(np.sort(front), np.sort(back), rtol=0, atol=tolerance, equal_nan=True)


def _of_cells(mesh: CellMesh, last: CellMesh, axes: list[PlotAxis], cell_dim: str | None) -> Canvas:
    sizes = np.ptp(last.bounds, axis=0)
    is_curved = last.dimension == 2 and sizes.min() > _FLAT * sizes.max()
    return SurfaceCanvas(mesh, axes, cell_dim) if is_curved else MeshCanvas(mesh, axes, cell_dim)


def _of_points(points: Array, last: Array, axes: list[PlotAxis]) -> Line | Canvas:
    return along_row(points, axes) if is_straight(last) else DotCanvas(points, axes)
