"""Images of a mesh that show its real cells: cuts through a volume, and views of a surface."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray
from scipy.spatial import KDTree

from orchestrator.common.types import Array
from orchestrator.report.domains.cell_mesh import CellMesh
from orchestrator.report.domains.raster import Raster, Segments
from orchestrator.report.domains.section import (
    Extent,
    FieldSection,
    Places,
    PlotAxis,
    Projection,
    coordinates_of,
    image_shape,
)

_SECTIONS = 41  # odd, so that one lies in the middle
_CLOSE_UP, _WHOLE = "close-up", "whole"
_DOT_RADII = 1 / 250, 1 / 40  # the smallest and the largest, as shares of the picture's size
_HIDDEN_DEPTH = 0.01  # a point this share of the mesh's size behind the visible surface is hidden


class MeshCanvas:
    """A volume, or a flat mesh."""

    is_wall = False

    def __init__(self, mesh: CellMesh, axes: Sequence[PlotAxis], cell_dim: str | None) -> None:
        """`axes` name x, y and z. Values that lack the `cell_dim` are point data."""
        self._mesh, self._axes, self._cell_dim = mesh, axes, cell_dim
        sizes = np.ptp(mesh.bounds, axis=0)
        self._is_solid = mesh.dimension == 3
        single = mesh.thin_axes[-1:] if self._is_solid else [int(sizes.argmin())]
        is_slab = sizes.min() < 0.25 * np.median(sizes)
        self._normals = single or (np.argsort(sizes).tolist() if is_slab else [2, 1, 0])
        self._section_count = 1 if single else _SECTIONS

    @cached_property
    def views(self) -> dict[str, int]:
        names = [self._axes[normal].name for normal in self._normals]
        names = [_WHOLE] if self._close_up and self._section_count == 1 else names
        return dict.fromkeys([_CLOSE_UP, *names] if self._close_up else names, self._section_count)

    def section(self, view: str, index: int, pixels: int) -> FieldSection:
        names = [axis.name for axis in self._axes]
        normal = self._normals[0] if view in (_CLOSE_UP, _WHOLE) else names.index(view)
        plane, (position, segments) = _plane(normal), self._cut(normal, index)
        extent = self._close_up if view == _CLOSE_UP else None
        extent = extent or _extent(self._mesh.bounds[:, plane])
        raster = _raster(segments, self._mesh.points[:, plane], extent, pixels)
        notes = [f"at {names[normal]} = {position:.4g}"] if self._section_count > 1 else []
        if view == _CLOSE_UP:
            notes.append("close up")

        def project(places: Places) -> Projection:
            at = coordinates_of(
                places, names, np.where(np.eye(3)[normal], position, np.nan).tolist()
            )
            away = np.zeros(at.shape[1])
            if self._section_count > 1:
                spacing = np.ptp(self._mesh.bounds[:, normal]) / self._section_count
                away = np.round((at[normal] - position) / spacing)
            return Projection(at[plane[0]], at[plane[1]], away)

        across, up = (self._axes[axis].label for axis in plane)
        paint = _Painter(raster, self._cell_dim)
        return FieldSection(across, up, extent, ", ".join(notes), paint, project, np.eye(3)[plane])

    def _cut(self, normal: int, index: int) -> tuple[float, Segments]:
        low, high = self._mesh.bounds[:, normal]
        position = (low + high) / 2 + (high - low) * (
            index - self._section_count // 2
        ) / self._section_count
        return position, self._mesh.cut(normal, position) if self._is_solid else self._mesh.sides()

    @cached_property
    def _close_up(self) -> Extent | None:
        """The region with most of the cells, if it is small, as around a wing in its far field."""
        plane = _plane(self._normals[0])
        segments = self._cut(self._normals[0], self._section_count // 2)[1]
        if not len(segments.cells):
            return None
        low, high = np.quantile(segments.ends[:, 0](self._mesh.points.T[plane]), [0.2, 0.8], axis=1)
        whole, half = self._mesh.bounds[:, plane], (high - low).max() * np.array([1.2, 0.6])
        if not half.all() or (high - low).max() > np.ptp(whole, axis=0).min() / 6:
            return None
        return _extent(np.clip([(low + high) / 2 - half, (low + high) / 2 + half], *whole))


class SurfaceCanvas:
    """A curved wall, seen from outside in parallel projection."""

    is_wall = True

    def __init__(self, mesh: CellMesh, axes: Sequence[PlotAxis], cell_dim: str | None) -> None:
        self._mesh, self._axes, self._cell_dim = mesh, axes, cell_dim
        sizes = np.ptp(mesh.bounds, axis=0)
        thinnest = int(np.argmin(sizes[::-1]))
        self._looks: dict[str, Array] = {}  # three rows: across, up, and toward the eye
        up = 2 if sizes[2] < 0.9 * sizes[1] else 1
        for name, sign in (("oblique", 1), ("opposite", -1)):
            eye = sign * np.array([-0.6, 0.6, 1] if up == 1 else [-0.6, -1, 0.7])
            across = np.cross(np.eye(3)[up], eye)
            frame = np.array([across, np.cross(eye, across), eye])
            self._looks[name] = frame / np.linalg.norm(frame, axis=1, keepdims=True)
        for normal in np.roll([2, 1, 0], -thinnest):
            for word, sign in (("+", 1), ("−", -1)):
                frame = np.eye(3)[[*_plane(normal), normal]] * [[1], [1], [sign]]
                self._looks[f"from {word}{axes[normal].name}"] = frame
        self.views = dict.fromkeys(self._looks, 1)

    def section(self, view: str, index: int, pixels: int) -> FieldSection:
        frame, segments = self._looks[view], self._mesh.sides()
        seen = self._mesh.points @ frame.T
        extent = _extent(seen[segments.ends.first[:, 0], :2], margin=0.02)
        raster = _raster(segments, seen[:, :2], extent, pixels, nearness=seen[:, 2])
        is_along_an_axis = bool(np.count_nonzero(frame) == 3)
        across = up = place = ""
        if is_along_an_axis:
            across, up = (self._axes[row.argmax()].label for row in frame[:2])
            place = f"seen {view}"
        front = raster.of_points(seen[:, 2])

        def project(places: Places) -> Projection:
            names = [axis.name for axis in self._axes]
            x, y, nearness = frame @ coordinates_of(places, names, [np.nan] * 3)
            depth = _at_pixels(front, extent, x, y) - nearness
            is_hidden = depth > _HIDDEN_DEPTH * np.ptp(self._mesh.bounds, axis=0).max()
            return Projection(*np.where(is_hidden, np.nan, [x, y, 0 * x]))

        paint = _Painter(raster, self._cell_dim)
        return FieldSection(
            across, up, extent, place, paint, project, frame[:2], _shade(front, extent)
        )


class DotCanvas:
    """Points without cells. Nothing is drawn between them, since a body may be there."""

    is_wall = True

    def __init__(self, points: Array, axes: Sequence[PlotAxis]) -> None:
        self._points, self._axes = points, axes
        sizes = np.ptp(points, axis=0)
        normals = sorted([2, 1, 0], key=lambda axis: sizes[axis])
        self._normals = {axes[n].name: n for n in (normals if sizes.all() else normals[:1])}
        self.views = dict.fromkeys(self._normals, 1)

    def section(self, view: str, index: int, pixels: int) -> FieldSection:
        normal = self._normals[view]
        plane = _plane(normal)
        at, size = self._points[:, plane], np.ptp(self._points[:, plane], axis=0).max() or 1
        gap = np.median(KDTree(at).query(at[:: len(at) // 2000 + 1], [2])[0])
        radius = min(max(0.5 * gap, size * _DOT_RADII[0]), size * _DOT_RADII[1])
        extent = _extent(np.array([at.min(axis=0) - radius, at.max(axis=0) + radius]))
        (left, right, bottom, top), (height, width) = extent, image_shape(extent, pixels)
        x, y = np.meshgrid(np.linspace(left, right, width), np.linspace(bottom, top, height))
        distance, nearest = KDTree(at).query(np.dstack([x, y]), distance_upper_bound=radius)

        def paint(values: xarray.DataArray) -> Array:
            return np.append(values.values, np.nan)[np.where(distance < np.inf, nearest, -1)]

        def project(places: Places) -> Projection:
            x, y = coordinates_of(places, [self._axes[axis].name for axis in plane], [np.nan] * 2)
            return Projection(x, y, 0 * x)

        across, up = (self._axes[axis].label for axis in plane)
        place = f"seen along {view}" if len(self.views) > 1 else ""
        return FieldSection(across, up, extent, place, paint, project, np.eye(3)[plane])


class _Painter:
    def __init__(self, raster: Raster, cell_dim: str | None) -> None:
        self._raster, self._cell_dim = raster, cell_dim

    def __call__(self, values: xarray.DataArray) -> Array:
        paint = self._raster.of_cells if self._cell_dim in values.dims else self._raster.of_points
        return paint(values.values.ravel())


def _plane(normal: int) -> list[int]:
    return [axis for axis in range(3) if axis != normal]


def _extent(points: Array, margin: float = 0.0) -> Extent:
    low, high = points.min(axis=0), points.max(axis=0)
    size = (high - low).max() or 1
    pad = size * np.where(high - low > 1e-9 * size, margin, 0.01)
    (left, bottom), (right, top) = (low - pad).tolist(), (high + pad).tolist()
    return left, right, bottom, top


def _raster(
    segments: Segments, points: Array, extent: Extent, pixels: int, nearness: Array | None = None
) -> Raster:
    (left, right, bottom, top), (height, width) = extent, image_shape(extent, pixels)
    x, y = segments.ends(points.T)
    x, y = (x - left) * (width / (right - left)), (y - bottom) * (height / (top - bottom))
    return Raster(segments, x, y, (height, width), nearness)


def _at_pixels(image: Array, extent: Extent, x: Array, y: Array) -> Array:
    """The values of the pixels that are nearest to these positions."""
    (left, right, bottom, top), (height, width) = extent, image.shape
    rows = np.clip(np.nan_to_num((y - bottom) / (top - bottom) * height), 0, height - 1)
    columns = np.clip(np.nan_to_num((x - left) / (right - left) * width), 0, width - 1)
    return np.asarray(image[rows.astype(int), columns.astype(int)])


def _shade(nearness: Array, extent: Extent) -> Array:
    """The darkness of each pixel by Lambert's law, with the light at the viewer's eye."""
    left, right, bottom, top = extent
    height, width = nearness.shape
    slope = np.hypot(*np.gradient(nearness, (top - bottom) / height, (right - left) / width))
    shade = 1 - 1 / np.hypot(1, np.nan_to_num(slope, nan=math.inf, posinf=math.inf))
    return np.where(np.isnan(nearness), 0, shade)
