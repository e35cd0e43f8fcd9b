"""Interpolation in the cells of a mesh: point data linearly, and cell data by the cell."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.readers.resampling import kernels
from orchestrator.readers.resampling.geometry import Geometry
from orchestrator.readers.resampling.locate import Positions, locate, thickness_axes
from orchestrator.readers.resampling.to_points import at_points


def in_cells(
    geometry: Geometry,
    nodes: Positions,
    wanted: Positions,
    values: NDArray[Any],
    by_cell: bool,
    smooth: bool = False,
) -> tuple[Array, list[str]]:
    """The (K, P) `values` at the Q wanted points, with NaN outside the mesh, and any warnings.

    Cell data is constant in each cell, unless `smooth` asks for a linear interpolation.
    """
    if by_cell and (is_blank := np.isnan(values).all(axis=0)[geometry.origin]).any():
        rest = np.flatnonzero(~is_blank)  # Another block's cells may lie in the same place.
        geometry = replace(geometry, cells=geometry.cells.take(rest), origin=geometry.origin[rest])
    located = locate(geometry, nodes, wanted)
    mesh, stencils = located.mesh, located.stencils
    cells = stencils.places[:, 0]
    result = np.full((len(values), len(cells)), np.nan)
    if not by_cell:
        own = np.ascontiguousarray(values, float)
        kernels.interpolate(mesh, stencils, own, np.empty((0, 0)), result)
    else:
        result[:, cells >= 0] = values[:, geometry.origin[cells[cells >= 0]]]
        if smooth:  # Next to a masked cell, this leaves the cell's own value in place.
            own = np.ascontiguousarray(values[:, geometry.origin], float)
            corners = at_points(mesh, thickness_axes(mesh), own)
            kernels.interpolate(mesh, stencils, corners, own, result)
    warnings = []
    if located.farthest:
        warnings.append(
            f"points of `onto` lie up to {located.farthest:.2g} off its curved cells, "
            "and have the nearest value on them."
        )
    if geometry.is_simplified:
        warnings.append("`onto` uses only the corners of its cells of higher order.")
    return result, warnings
