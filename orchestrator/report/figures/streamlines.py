"""Streamlines of the mean velocity, with the outline of the mean bubble if there is one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray
from contourpy import contour_generator
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import qmc

from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import Scale, largest
from orchestrator.report.content.output_result import Result
from orchestrator.report.domains.grid_canvas import GridCanvas
from orchestrator.report.domains.section import Canvas, FieldSection, with_units
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture
from orchestrator.report.figures.sheet import PIXELS, Sheet

_LINES, _STEPS, _RINGS = 70, 90, 14
_OUTLINE = "#d1003f"


@dataclass(frozen=True)
class _Bubble:
    """The bubble is the region where `sign * mean` exceeds `sign * level`."""

    output: str
    mean: xarray.DataArray
    level: float
    sign: int

    def inside(self, dims: Iterable[str]) -> Array:
        return np.asarray(self.sign * self.mean.transpose(*dims).values > self.sign * self.level)


def mean_flow(fields: Mapping[Result, Canvas]) -> list[Picture]:
    """Pictures of the first vector field that fills a volume or a plane, at its last time."""
    flows = [result for result, canvas in fields.items() if _is_a_flow(result, canvas)]
    if not flows:
        return []
    result = min(flows, key=lambda flow: (not _is_velocity(flow), bool(flow.time)))
    canvas, (view, count) = fields[result], next(iter(fields[result].views.items()))
    bubble, index = _bubble(fields, result), count // 2
    grid = canvas if isinstance(canvas, GridCanvas) and len(canvas.axes) == 3 else None
    if grid and bubble:
        normal = [axis.name for axis in grid.axes.values()].index(view)
        index = round(np.nonzero(bubble.inside(grid.axes))[normal].mean())
    size = with_units("speed" if _is_velocity(result) else "magnitude", result.units)
    sheet, place = _in_a_plane(result, canvas.section(view, index, PIXELS), size, bubble)
    caption = f"Streamlines of the mean {result.name}, {result.source}"
    if times := result.times:
        caption += f", at {times.name} {times.positions[-1]:.4g}"
    outline = f" In red, the outline of the mean {bubble.output}." if bubble else ""
    pictures = [Picture.of(f"{caption}{place}.{outline}", sheet.figure)]
    if grid and min(len(axis.positions) for axis in grid.axes.values()) > 4:
        parts = [result.select(result.main, entry, -1).compute() for entry in result.entries]
        velocity = np.array([part.transpose(*grid.axes).values for part in parts])
        figure = Figure(figsize=(plotting.WIDTH, 5.6))
        plot = figure.add_axes((0.1, 0.03, 0.7, 0.97), projection="3d")
        lines = _in_space(plot, grid, velocity, bubble)
        figure.colorbar(
            lines, plotting.add_panel(figure, plotting.WIDTH - 2, 0.6, 0.13, 4.4), label=size
        )
        pictures.insert(0, Picture.of(f"{caption}.{outline}", figure))
    return pictures


def _is_velocity(result: Result) -> bool:
    name = result.name.lower()
    return name == "u" or "velocity" in name or result.units in ("m/s", "m s-1")


def _is_a_flow(result: Result, canvas: Canvas) -> bool:
    is_flat = isinstance(canvas, GridCanvas) and len(canvas.axes) == 2
    is_vector = len(result.entry_dims) == 1 and len(result.entries) in (3, 3 - is_flat)
    # Without x and y, nothing tells which components lie in a grid's plane.
    is_placed = not (is_flat and len(result.entries) == 3) or _is_named(canvas)
    return is_vector and is_placed and not canvas.is_wall


def _is_named(canvas: Canvas) -> bool:
    return isinstance(canvas, GridCanvas) and all(
        axis.name.lower() in ("x", "y", "z") for axis in canvas.axes.values()
    )


def _bubble(results: Iterable[Result], flow: Result) -> _Bubble | None:
    """The outline is at half the mean's peak, since a mean fraction may stay below 0.5."""
    for result in results:
        name, is_alike = result.name, (result.space, result.time) == (flow.space, flow.time)
        is_fraction = name.endswith("_fraction") or name.startswith("alpha")
        if is_alike and not result.entry_dims and (is_fraction or name == "level_set"):
            mean = result.select(result.main, result.entries[0], -1).compute()
            sign = -1 if is_fraction and mean.mean() > 0.5 else 1
            level = float(mean.max() if sign > 0 else 1 + mean.min()) / 2 if is_fraction else 0.0
            if (bubble := _Bubble(name, mean, level, sign)).inside(result.space).any():
                return bubble
    return None


def _in_a_plane(
    result: Result, section: FieldSection, size: str, bubble: _Bubble | None
) -> tuple[Sheet, str]:
    """The picture, and the words for its caption that say where the section lies."""
    flow = np.array([section.paint(result.select(result.main, e, -1)) for e in result.entries])
    speed = np.linalg.norm(flow, axis=0)
    sheet = Sheet([section], [Scale(0, largest(speed) or 1, "viridis")])
    sheet.show(section, [(f"{size} of the mean {result.name}", "")], [speed])
    (plot,), (left, right, bottom, top) = sheet.plots, section.extent
    x, y = (
        low + (np.arange(count) + 0.5) * (high - low) / count
        for low, high, count in ((left, right, speed.shape[1]), (bottom, top, speed.shape[0]))
    )
    inches = plot.get_position().size * sheet.figure.get_size_inches()
    style = {"color": "white", "linewidth": 0.6, "arrowsize": 0.7, "minlength": 0.03}
    if min(speed.shape) > 1 and largest(speed):
        in_plane = np.tensordot(section.directions, flow, 1) if len(flow) == 3 else flow
        plot.streamplot(x, y, *in_plane, density=np.clip(inches / 2.4, 0.9, 2), **style)
        if bubble:
            phase = section.paint(bubble.mean)
            plot.contour(x, y, phase, [bubble.level], colors=_OUTLINE, zorder=5)
    plot.set(xlim=(left, right), ylim=(bottom, top))
    place = f", {section.place}" if section.place else ""
    return sheet, place if sheet.is_to_scale else f"{place}, not to scale"


def _in_space(plot: Any, view: GridCanvas, velocity: Array, bubble: _Bubble | None) -> Any:
    """Draw the streamlines in three dimensions. The y axis points up, as in the bundled flows."""
    x, y, z = grid = [axis.positions for axis in view.axes.values()]
    colors = Normalize(0, largest(np.linalg.norm(velocity, axis=0)) or 1)
    paths, speeds = _trace(grid, velocity)
    segments = np.stack([paths[:-1], paths[1:]], axis=2).reshape(-1, 2, 3)[..., [0, 2, 1]]
    kept = np.isfinite(segments).all(axis=(1, 2))
    lines = Line3DCollection(
        segments[kept], array=speeds[:-1].ravel()[kept], norm=colors, linewidths=0.8
    )
    plot.add_collection(lines, autolim=False)
    if bubble:
        phase = bubble.mean.transpose(*view.axes).values
        (filled,) = np.nonzero(bubble.inside(view.axes).any(axis=(0, 2)))
        for row in filled[:: max(len(filled) // _RINGS, 1)]:
            for ring in contour_generator(x, z, phase[:, row].T).lines(bubble.level):
                plot.plot(*np.asarray(ring).T, y[row], color=_OUTLINE, linewidth=1.1, zorder=10)
    for key, axis in zip("xzy", view.axes.values(), strict=True):
        plot.set(
            **{f"{key}label": axis.label, f"{key}lim": (axis.positions.min(), axis.positions.max())}
        )
    plot.locator_params(nbins=4)
    plot.set_box_aspect([np.ptp(axis) for axis in (x, z, y)], zoom=0.9)
    plot.view_init(14, -62)
    return lines


def _trace(grid: list[Array], velocity: Array) -> tuple[Array, Array]:
    """The (steps, lines, 3) positions by the midpoint rule, and the speeds, or NaN outside."""
    field = RegularGridInterpolator(grid, np.moveaxis(velocity, 0, -1), bounds_error=False)
    ends = np.array([[axis.min(), axis.max()] for axis in grid]).T
    candidates = qmc.scale(qmc.Halton(3, rng=0).random(40 * _LINES), *ends)
    # More lines start where the flow is fast.
    draw = np.random.default_rng(0).random(len(candidates))
    seeds = candidates[
        np.argsort(-(np.linalg.norm(field(candidates), axis=1) ** 1.5) / draw)[:_LINES]
    ]

    def heading(at: Array) -> Array:
        flow = field(at)
        return np.asarray(flow / (np.linalg.norm(flow, axis=1, keepdims=True) + 1e-300))

    step, halves = np.ptp(ends, axis=0).max() / 150, []
    for length in (-step, step):
        path = [seeds]
        for _ in range(_STEPS):
            path.append(path[-1] + length * heading(path[-1] + length / 2 * heading(path[-1])))
        halves.append(path)
    paths = np.array(halves[0][:0:-1] + halves[1])
    return paths, np.linalg.norm(field(paths), axis=-1)
