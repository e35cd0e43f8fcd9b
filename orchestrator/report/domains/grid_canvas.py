"""Sections of a rectilinear grid. Only the chunks that a section crosses are read."""

from collections.abc import Mapping

import numpy as np
import xarray

from orchestrator.common.types import Array
from orchestrator.report.domains.raster import Indices
from orchestrator.report.domains.section import (
    FieldSection,
    Places,
    PlotAxis,
    Projection,
    coordinates_of,
    image_shape,
)

_THIN = 4  # a grid with at most this many cells along one axis is a 2-D case from a 3-D solver
_RANKS = {"x": 0, "lon": 0, "longitude": 0, "y": 1, "lat": 1, "latitude": 1, "z": 2}


class GridCanvas:
    is_wall = False

    def __init__(self, axes: Mapping[str, PlotAxis]) -> None:
        """`axes` holds two or three axes, by the names of their dims in the store."""
        self.axes = {dim: axes[dim] for dim in x_first({k: v.name for k, v in axes.items()})}
        self._dims = {axis.name: dim for dim, axis in self.axes.items()}

    @property
    def views(self) -> dict[str, int]:
        if len(self.axes) == 2:
            return {"": 1}
        sizes = {axis.name: len(axis.positions) for axis in reversed(self.axes.values())}
        single = {name: size for name, size in sizes.items() if size == 1}
        return single or dict(sorted(sizes.items(), key=lambda item: item[1] > _THIN))

    def section(self, view: str, index: int, pixels: int) -> FieldSection:
        normal = {self._dims[view]: index} if view else {}
        plane = [dim for dim in self.axes if dim not in normal]
        across, up = (self.axes[dim] for dim in plane)
        sides = _sides(across.positions), _sides(up.positions)
        extent = sides[0][0], sides[0][-1], sides[1][0], sides[1][-1]
        height, width = image_shape(extent, pixels)
        columns, rows = _nearest(across.positions, width), _nearest(up.positions, height)

        def paint(values: xarray.DataArray) -> Array:
            # The values are loaded first, since xarray is slow to transpose a lazy array.
            cut = values.isel(normal, missing_dims="ignore").compute()
            return np.asarray(cut.transpose(*reversed(plane)).values[np.ix_(rows, columns)], float)

        def project(places: Places) -> Projection:
            x, y, depth = coordinates_of(places, [across.name, up.name, view], [np.nan] * 3)
            if view not in places:
                return Projection(x, y, np.zeros(len(x)))
            distances = np.abs(depth[:, np.newaxis] - self.axes[self._dims[view]].positions)
            return Projection(x, y, (distances.argmin(axis=1) - index).astype(float))

        place = f"at {view} = {self.axes[self._dims[view]].positions[index]:.4g}" if view else ""
        ranks = [_RANKS.get(self.axes[dim].name.lower(), -1) for dim in plane]
        is_named = min(ranks) >= 0 and ranks[0] != ranks[1]
        directions = np.eye(3)[ranks if is_named else [list(self.axes).index(d) for d in plane]]
        return FieldSection(
            across.label, up.label, extent, place, paint, project, directions, cut=normal
        )


def x_first(names: Mapping[str, str]) -> tuple[str, ...]:
    """The dims in the order x, y, z. If their `names` do not tell, the order stays as it is."""
    if all(name.lower() in _RANKS for name in names.values()):
        return tuple(sorted(names, key=lambda dim: _RANKS[names[dim].lower()]))
    return tuple(names)


def _sides(centers: Array) -> Array:
    """The cells' sides in rising order. Each inner side lies halfway between two centers."""
    ordered = np.sort(centers)
    if not np.ptp(ordered):
        return np.linspace(ordered[0] - 0.5, ordered[0] + 0.5, len(ordered) + 1)
    inner = (ordered[1:] + ordered[:-1]) / 2
    return np.hstack([2 * ordered[0] - inner[0], inner, 2 * ordered[-1] - inner[-1]])


def _nearest(centers: Array, most: int) -> Indices:
    """The index of the cell that each pixel shows. An even axis needs only one pixel per cell."""
    sides = _sides(centers)
    widths = np.diff(sides)
    count = min(len(centers), most) if np.ptp(widths) < 1e-3 * widths.mean() else most
    at = sides[0] + (np.arange(count) + 0.5) * (sides[-1] - sides[0]) / count
    return np.asarray(np.argsort(centers)[np.searchsorted(sides[1:-1], at)])
