"""The two ways to show an output: as images of sections through a canvas, or along a line."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
import xarray

from orchestrator.common.types import Array

Extent = tuple[float, float, float, float]  # left, right, bottom, top
Places = Mapping[str, Array]  # the coordinates of some points, by the name of each axis
# The limits of an image's height over its width. A domain beyond them is stretched.
FLATTEST, TALLEST = 1 / 8, 3


@dataclass(frozen=True)
class PlotAxis:
    name: str  # the name in the solver's file
    units: str | None
    positions: Array

    @property
    def label(self) -> str:
        return with_units(self.name, self.units)


class Projection(NamedTuple):
    """Where some points lie in a section. All three arrays have NaN for a point that it hides."""

    across: Array
    up: Array
    sections_away: Array  # the signed number of sections from this one to each point


@dataclass(frozen=True)
class FieldSection:
    """A plane through a field, or one view of a surface."""

    across: str  # the axes' labels; empty in an oblique view
    up: str
    extent: Extent
    place: str  # such as "at z = 0.5"
    # Turns a field into an image. The lowest row comes first, and pixels outside the field are NaN.
    paint: Callable[[xarray.DataArray], Array]
    project: Callable[[Places], Projection]
    directions: Array  # (2, 3): the unit vectors that point across and up
    shade: Array | None = None  # from 0 to 1 for each pixel, to show the shape of a curved surface
    cut: Mapping[str, int] = field(default_factory=dict)  # the only part of a grid that is painted

    @property
    def aspect(self) -> float:
        left, right, bottom, top = self.extent
        return (top - bottom) / (right - left)


class Canvas(Hashable, Protocol):
    """A grid, a mesh or a set of points that is shown as images."""

    @property
    def views(self) -> Mapping[str, int]:
        """The number of parallel sections in each view. The most useful view comes first."""

    @property
    def is_wall(self) -> bool:
        """True for a surface or for single points, where streamlines make no sense."""

    def section(self, view: str, index: int, pixels: int) -> FieldSection:
        """One of the view's sections, in about `pixels` pixels, or fewer if they show each cell."""


@dataclass(frozen=True)
class Wall:
    """The curve that a line follows, with NaN between its pieces."""

    axes: tuple[PlotAxis, PlotAxis]  # of the plane in which it lies
    points: Array  # (2, N)
    along: Array  # (N,): where each point is on the line's axis
    of_points: Callable[[xarray.DataArray], Array]  # like `Line.trace`, for point data
    is_unrolled: bool  # True if the line's axis is the distance along the wall
    omits_flat_sides: bool  # True if the mesh also has the front and the back of the case

    @property
    def labels(self) -> tuple[str, str]:
        return self.axes[0].label, self.axes[1].label

    @property
    def is_flat(self) -> bool:
        """True if the wall is straight and parallel to an axis, so that it needs no sketch."""
        sizes = np.nanmax(self.points, axis=1) - np.nanmin(self.points, axis=1)
        return bool(sizes.min() <= 1e-5 * sizes.max()) and not self.is_unrolled

    def distance_marks(self) -> list[tuple[float, float, str]]:
        """Marks at round distances along an unrolled wall, as their position and their label."""
        if not self.is_unrolled:
            return []
        known = np.isfinite(self.along)
        along, (x, y) = self.along[known], self.points[:, known]
        decade = 10 ** math.floor(math.log10(along.max() / 12))
        step = next(k * decade for k in (1, 2, 5, 10) if along.max() <= 12 * k * decade)
        distances = np.arange(0, along.max() - 0.1 * step, step)
        return [(np.interp(s, along, x), np.interp(s, along, y), f"{s:g}") for s in distances]

    def nearest_along(self, places: Places) -> Array | None:
        """The position on the line's axis of the wall's nearest point to each of the places."""
        if not all(axis.name in places for axis in self.axes):
            return None
        starts, sides = self.points[:, :-1], np.diff(self.points)
        positions = []
        for point in zip(*(places[axis.name] for axis in self.axes), strict=True):
            offsets = np.array(point)[:, np.newaxis] - starts
            shares = np.clip((offsets * sides).sum(0) / ((sides**2).sum(0) + 1e-300), 0, 1)
            side = np.nanargmin(np.linalg.norm(offsets - shares * sides, axis=0))
            positions.append(self.along[side] + shares[side] * np.diff(self.along)[side])
        return np.array(positions)


@dataclass(frozen=True)
class Line:
    """A series, a profile, or the wall of a two-dimensional case. NaN separates its pieces."""

    axis: PlotAxis
    trace: Callable[[xarray.DataArray], Array]  # orders an output's values along the axis
    wall: Wall | None = None
    stored_axis: PlotAxis | None = None  # the output's own axis, if it is drawn against another

    def locate(self, places: Places) -> Array | None:
        """The positions of the places on the axis, or None if their coordinates do not tell."""
        if self.wall and self.wall.is_unrolled:
            return self.wall.nearest_along(places)
        if self.axis.name not in places and (own := self.stored_axis) and own.name in places:
            order = np.argsort(along := self.trace(xarray.DataArray(own.positions)))
            return np.asarray(np.interp(places[own.name], along[order], self.axis.positions[order]))
        return places.get(self.axis.name)


def with_units(name: str, units: str | None) -> str:
    return f"{name} [{units}]" if units else name


def coordinates_of(places: Places, names: Sequence[str], default: Sequence[float]) -> Array:
    """The (len(names), P) coordinates of the places. One that they lack takes its default."""
    columns = [places.get(name, value) for name, value in zip(names, default, strict=True)]
    return np.array(np.broadcast_arrays(*columns, *places.values())[: len(names)], float)


def image_shape(extent: Extent, pixels: int) -> tuple[int, int]:
    left, right, bottom, top = extent
    aspect = float(np.clip((top - bottom) / (right - left), FLATTEST, TALLEST))
    return round(math.sqrt(pixels * aspect)), round(math.sqrt(pixels / aspect))
