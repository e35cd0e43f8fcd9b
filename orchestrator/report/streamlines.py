"""The paper's picture: streamlines of the mean velocity, with the mean bubble's outline."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray
from contourpy import contour_generator
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import qmc

from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.report.slices import FieldView, field_names, with_units

_LINES, _STEPS, _RINGS = 70, 90, 14
_OUTLINE = "#d1003f"


@dataclass(frozen=True)
class _Bubble:
    """It is where `sign` times the mean of a phase's output exceeds `sign * level`."""

    output: str
    values: Array
    level: float
    sign: int

    @property
    def inside(self) -> Array:
        return np.asarray(self.sign * self.values > self.sign * self.level)


def mean_flow(statistics: xarray.Dataset) -> tuple[str, Figure] | None:
    """With its caption, if there is a vector field in three dimensions."""
    names = sorted(field_names(statistics), key=lambda name: name.lower() not in ("velocity", "u"))
    name = next((each for each in names if _is_a_flow(FieldView(statistics, f"{each}_mean"))), None)
    if name is None:
        return None
    view, mean = FieldView(statistics, f"{name}_mean"), statistics[f"{name}_mean"]
    bubble, in_space = (
        _bubble(statistics, mean.dims[1:]),
        mean.ndim == 4 and min(mean.shape[1:]) > 4,
    )
    figure = Figure(figsize=(10.5 if in_space else 6, 4.8), layout="constrained")
    colors = Normalize(0, float(np.linalg.norm(mean.values, axis=0).max()) or 1)
    if in_space:
        _in_space(figure.add_subplot(1, 2, 1, projection="3d"), view, mean.values, colors, bubble)
    plot = figure.add_subplot(1, 1 + in_space, 1 + in_space)
    _in_a_plane(plot, statistics, view, colors, bubble)
    label = with_units("speed", mean.attrs.get("units"))
    figure.colorbar(ScalarMappable(colors), ax=plot, label=label, shrink=0.85)
    outline = f" In red, the outline of the mean {bubble.output}." if bubble else ""
    return f"Streamlines of the mean {name}, colored by speed.{outline}", figure


def _is_a_flow(view: FieldView) -> bool:
    is_wide = all(len(axis.positions) > 1 for axis in view.normals[1:])
    return bool(view.normals) and is_wide and view.components == [(0,), (1,), (2,)]


def _bubble(statistics: xarray.Dataset, dims: tuple[Hashable, ...]) -> _Bubble | None:
    """Where a mean fraction is half its peak: a bubble that wanders may never reach 0.5."""
    for name in field_names(statistics):
        is_fraction = name.endswith("_fraction") or name.startswith("alpha")
        if statistics[f"{name}_mean"].dims == dims and (is_fraction or name == "level_set"):
            values = statistics[f"{name}_mean"].values
            sign = -1 if is_fraction and values.mean() > 0.5 else 1
            level = (values.max() if sign > 0 else 1 + values.min()) / 2 if is_fraction else 0.0
            if (bubble := _Bubble(name, values, level, sign)).inside.any():
                return bubble
    return None


def _in_a_plane(
    plot: Any,
    statistics: xarray.Dataset,
    view: FieldView,
    colors: Normalize,
    bubble: _Bubble | None,
) -> None:
    normal = view.normals[0]
    axis, layer = [each.name for each in view.axes].index(normal.name), len(normal.positions) // 2
    if bubble and bubble.values.ndim == 3:
        layer = round(np.nonzero(bubble.inside)[axis].mean())
    cuts = [view.slice(component, normal.name, layer) for component in view.components]
    values, across, up = np.array([cut.values for cut in cuts]), cuts[0].across, cuts[0].up
    assert up
    grid, speed = (across.positions, up.positions), np.linalg.norm(values, axis=0)
    style = {"density": 1.5, "linewidth": 1, "arrowsize": 0.8, "color": speed, "norm": colors}
    plot.streamplot(*grid, *np.delete(values, axis, axis=0), **style)
    if bubble:
        phase = FieldView(statistics, f"{bubble.output}_mean").slice((), normal.name, layer)
        plot.contour(*grid, phase.values, [bubble.level], colors=_OUTLINE, zorder=5)
    title = f"In the plane {normal.name} = {normal.positions[layer]:.4g}"
    plot.set(xlabel=across.label, ylabel=up.label, aspect="equal", title=title)


def _in_space(
    plot: Any, view: FieldView, velocity: Array, colors: Normalize, bubble: _Bubble | None
) -> None:
    """With y up, as in the bundled flows."""
    x, y, z = grid = [axis.positions for axis in view.axes]
    paths, speeds = _trace(grid, velocity)
    segments = np.stack([paths[:-1], paths[1:]], axis=2).reshape(-1, 2, 3)[..., [0, 2, 1]]
    kept = np.isfinite(segments).all(axis=(1, 2))
    lines = Line3DCollection(
        segments[kept], array=speeds[:-1].ravel()[kept], norm=colors, linewidths=0.8
    )
    plot.add_collection(lines, autolim=False)
    if bubble:
        (filled,) = np.nonzero(bubble.inside.any(axis=(0, 2)))
        for layer in filled[:: max(len(filled) // _RINGS, 1)]:
            for ring in contour_generator(x, z, bubble.values[:, layer].T).lines(bubble.level):
                plot.plot(*np.asarray(ring).T, y[layer], color=_OUTLINE, linewidth=1.1, zorder=10)
    for key, axis in zip("xzy", view.axes, strict=True):
        plot.set(
            **{f"{key}label": axis.label, f"{key}lim": (axis.positions.min(), axis.positions.max())}
        )
    plot.locator_params(nbins=4)
    plot.set_box_aspect([np.ptp(each) for each in (x, z, y)], zoom=0.9)
    plot.view_init(14, -62)


def _trace(grid: list[Array], velocity: Array) -> tuple[Array, Array]:
    """(steps, lines, 3) positions by the midpoint rule, and their speeds. Outside they are NaN."""
    field = RegularGridInterpolator(grid, np.moveaxis(velocity, 0, -1), bounds_error=False)
    ends = np.array([[each.min(), each.max()] for each in grid]).T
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
