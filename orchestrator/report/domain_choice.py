"""Which kind of picture an output's places ask for."""

import numpy as np

from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.report.domains.cells import Cells, Dots, Surface
from orchestrator.report.domains.grid import Grid
from orchestrator.report.domains.lines import along_axis, along_row, along_wall
from orchestrator.report.domains.mesh import Mesh
from orchestrator.report.domains.section import Axis, Canvas, Line, with_units
from orchestrator.report.results import Result

_FLAT = 1e-5  # of a mesh's size: what six digits in a file leave of a plane


def domain_of(result: Result) -> Line | Canvas:
    if result.is_on_mesh:
        return _of_mesh(result)
    wide = [dim for dim in result.space if result.mean.sizes[dim] > 1]
    if spread := result.spread_coordinates:
        axes = [
            Axis(k, with_units(k, v.attrs.get("units")), np.zeros(0)) for k, v in spread.items()
        ]
        axes += [Axis("z", "z", np.zeros(0))] * (3 - len(axes))
        places = [each.values for each in spread.values()]
        if len(wide) > 1:
            return _of_cells(Mesh.curvilinear(places), axes, None)
        if wide and wide[0] not in result.mean.coords:
            points = np.column_stack([each.ravel() for each in places])
            return _of_points(Mesh.of_points(points).points, axes)
    if len(wide) > 1:
        return Grid({dim: result.axis(dim) for dim in result.space})
    return along_axis(result.axis((wide or result.space)[0]))


def _of_mesh(result: Result) -> Line | Canvas:
    mesh, units = result.mesh(), result.coordinate("mesh_points").attrs.get("units")
    axes = [Axis(name, with_units(name, units), np.zeros(0)) for name in "xyz"]
    cell_dim = result.space[0] if result.is_by_cell else None
    if mesh.dimension == 0:
        return _of_points(mesh.centers() if cell_dim else mesh.points, axes)
    if mesh.dimension == 1 or (mesh.dimension == 2 and mesh.single_layers):
        return along_wall(mesh, axes, cell_dim)
    is_a_row = cell_dim and len(mesh.single_layers) > 1
    row = along_row(mesh.centers(), axes) if is_a_row else None
    return row or _of_cells(mesh, axes, cell_dim)


def _of_cells(mesh: Mesh, axes: list[Axis], cell_dim: str | None) -> Canvas:
    sizes = np.ptp(mesh.bounds, axis=0)
    is_curved = mesh.dimension == 2 and sizes.min() > _FLAT * sizes.max()
    return Surface(mesh, axes, cell_dim) if is_curved else Cells(mesh, axes, cell_dim)


def _of_points(points: Array, axes: list[Axis]) -> Line | Canvas:
    return along_row(points, axes) or Dots(points, axes)
