"""The two ways to show an output: as images of a canvas, or along a line."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray

from orchestrator.common.types import Array

Extent = tuple[float, float, float, float]  # left, right, bottom, top
FLATTEST, TALLEST = 1 / 8, 3  # height over width of a panel; a domain beyond these is stretched


@dataclass(frozen=True)
class PlotAxis:
    name: str  # as the output's own file has it
    label: str
    positions: Array


@dataclass(frozen=True)
class Section:
    """A plane through a field, or one look at a surface."""

    across: str  # the axes' labels; empty in an oblique view
    up: str
    extent: Extent
    place: str  # such as "at z = 0.5"
    # From values by place to evenly spaced pixels, the lowest row first, and NaN where none lies.
    paint: Callable[[xarray.DataArray], Array]
    directions: Array  # (2, 3): across and up, in space
    shade: Array | None = None  # from 0 to 1 by pixel, which shows a curved surface's shape

    @property
    def aspect(self) -> float:
        left, right, bottom, top = self.extent
        return (top - bottom) / (right - left)


class Canvas(Hashable, Protocol):
    @property
    def views(self) -> Mapping[str, int]:
        """By name, the most telling first, how many parallel sections each has."""

    @property
    def is_wall(self) -> bool:
        """Or anything else that no flow passes through."""

    def section(self, view: str, layer: int, pixels: int) -> Section:
        """With about that many `pixels`, unless fewer show everything."""


@dataclass(frozen=True)
class Wall:
    """The curve that a line follows, with NaN between its pieces."""

    labels: tuple[str, str]
    points: Array  # (2, N)
    along: Array  # (N,): where each point is on the line's axis
    of_points: Callable[[xarray.DataArray], Array]  # from values by the mesh's point
    is_unrolled: bool  # so that the line's axis is the distance along the wall

    @property
    def is_level(self) -> bool:
        """Straight along an axis, so that a sketch of it would tell nothing."""
        sizes = np.nanmax(self.points, axis=1) - np.nanmin(self.points, axis=1)
        return bool(sizes.min() <= 1e-5 * sizes.max()) and not self.is_unrolled

    def milestones(self) -> list[tuple[float, float, str]]:
        """Round distances along a wall that is unrolled: where each lies, and its text."""
        if not self.is_unrolled:
            return []
        known = np.isfinite(self.along)
        along, (x, y) = self.along[known], self.points[:, known]
        decade = 10 ** math.floor(math.log10(along.max() / 12))
        step = next(k * decade for k in (1, 2, 5, 10) if along.max() <= 12 * k * decade)
        distances = np.arange(0, along.max() - 0.1 * step, step)
        return [(np.interp(s, along, x), np.interp(s, along, y), f"{s:g}") for s in distances]


@dataclass(frozen=True)
class Line:
    """A series, a profile, or the wall of a two-dimensional case. NaN parts its pieces."""

    axis: PlotAxis
    trace: Callable[[xarray.DataArray], Array]  # from values by place to those along the axis
    wall: Wall | None = None


def with_units(name: str, units: str | None) -> str:
    return f"{name} [{units}]" if units else name


def image_shape(extent: Extent, pixels: int) -> tuple[int, int]:
    left, right, bottom, top = extent
    aspect = float(np.clip((top - bottom) / (right - left), FLATTEST, TALLEST))
    return round(math.sqrt(pixels * aspect)), round(math.sqrt(pixels / aspect))
