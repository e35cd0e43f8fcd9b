"""A plane through a field of any kind, as an evenly spaced raster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray
from scipy.spatial import KDTree

from orchestrator.campaign.summary import LISTED_VALUES
from orchestrator.collocation.parameters.polynomials import Array

_MESH_PIXELS, _MOST_PIXELS = 120, 512


@dataclass(frozen=True)
class Axis:
    name: str
    label: str
    positions: Array


@dataclass(frozen=True)
class Slice:
    """`values[j, i]` lies at `up[j]` and `across[i]`. A line has no `up`, and one row."""

    across: Axis
    up: Axis | None
    values: Array

    @property
    def extent(self) -> tuple[float, float, float, float]:
        assert self.up
        return (*_edges(self.across.positions), *_edges(self.up.positions))


class FieldView:
    """One statistic of one output. Only the chunks that a slice crosses are read."""

    def __init__(self, statistics: xarray.Dataset, variable: str) -> None:
        self._dataset, self._array = statistics, statistics[variable]
        dims = [str(dim) for dim in self._array.dims]
        self._on_mesh = "mesh_points" in statistics and bool({"cell", "point"} & set(dims))
        candidates = [dim for dim in dims if dim != "component"] or dims
        self._space = candidates[-1:] if self._on_mesh else candidates[-3:]
        self._leading = [dim for dim in dims if dim not in self._space]

    @property
    def components(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(*(self._array.sizes[dim] for dim in self._leading)))

    @cached_property
    def axes(self) -> list[Axis]:
        if not self._on_mesh:
            return [self._axis(dim) for dim in self._space]
        points = self._dataset["mesh_points"].values
        step = np.ptp(points, axis=0).max() / _MESH_PIXELS
        ends = zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
        return [
            Axis(n, n, np.arange(a + min(step, b - a) / 2, b + step / 4, step)) for n, a, b in ends
        ]

    @property
    def normals(self) -> list[Axis]:
        """The axes that a slice can cut across, the most telling first."""
        thinnest_first = sorted(self.axes, key=lambda axis: len(axis.positions) <= 4)[::-1]
        return thinnest_first if len(self.axes) == 3 else []

    def slice(self, component: Sequence[int], normal: str = "", index: int = 0) -> Slice:
        array = self._array.isel(dict(zip(self._leading, component, strict=True)))
        across, *rest = (axis for axis in self.axes if axis.name != normal)
        if self._on_mesh:
            return Slice(across, rest[0], self._from_mesh(array.values, normal, index))
        values = (array.isel({normal: index}) if normal else array).values.T
        if not rest:
            return Slice(across, None, values[np.newaxis])
        (across, columns), (up, rows) = _evenly(across), _evenly(rest[0])
        return Slice(across, up, values[np.ix_(rows, columns)])

    def _axis(self, dim: str) -> Axis:
        coordinate = self._dataset[dim]
        return Axis(
            dim, with_units(dim, coordinate.attrs.get("units")), coordinate.values.astype(float)
        )

    def _from_mesh(self, values: Array, normal: str, index: int) -> Array:
        """Each pixel takes the nearest value, unless that is further than its cell is large."""
        lines = [
            a.positions[index : index + 1] if a.name == normal else a.positions for a in self.axes
        ]
        pixels = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).squeeze("xyz".index(normal))
        tree, reach = self._mesh
        distance, nearest = tree.query(pixels)
        return np.where(distance <= reach[nearest], values[nearest], np.nan).T

    @cached_property
    def _mesh(self) -> tuple[KDTree, Array]:
        points, corners, offsets = (
            self._dataset[f"mesh_{name}"].values for name in ("points", "connectivity", "offsets")
        )
        at, sizes = points[corners], np.diff(offsets)
        centers = np.add.reduceat(at, offsets[:-1]) / sizes[:, np.newaxis]
        spokes = np.linalg.norm(at - centers.repeat(sizes, axis=0), axis=1) * 1.001
        if self._space == ["cell"]:
            return KDTree(centers), np.maximum.reduceat(spokes, offsets[:-1])
        reach = np.zeros(len(points))
        np.maximum.at(reach, corners, spokes)
        return KDTree(points), reach


def field_names(statistics: xarray.Dataset) -> list[str]:
    """The outputs that are too large to list."""
    names = statistics.attrs.get("method", ())
    return [name for name in names if statistics[f"{name}_mean"].size > LISTED_VALUES]


def with_units(name: str, units: str | None) -> str:
    return f"{name} [{units}]" if units else name


def color_range(values: Array) -> tuple[float, float, bool]:
    """Its ends, and whether it is signed. Then zero is its middle."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    size = max(abs(low), abs(high))
    if low < -0.02 * size and high > 0.02 * size:
        return -size, size, True
    return low, high if high > low else low + (size or 1), False


def _edges(centers: Array) -> tuple[float, float]:
    half = (centers[1] - centers[0]) / 2 if len(centers) > 1 else 0.5
    return float(centers[0] - half), float(centers[-1] + half)


def _evenly(axis: Axis) -> tuple[Axis, Array]:
    """An evenly spaced, rising axis, and for each of its positions the nearest of the old ones."""
    old = np.sort(axis.positions)
    finest = np.diff(old).min(initial=math.inf)
    count = min(round(np.ptp(old) / finest) + 1, _MOST_PIXELS) if finest else len(old)
    even = np.linspace(old[0], old[-1], count)
    nearest = np.searchsorted((old[1:] + old[:-1]) / 2, even)
    return Axis(axis.name, axis.label, even), axis.positions.argsort()[nearest].astype(np.intp)
