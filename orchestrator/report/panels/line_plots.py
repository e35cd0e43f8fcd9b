"""A line in its bands. Below it are the values that need another scale, and the wall's shape."""

from typing import Any

import numpy as np
from bokeh.layouts import column
from bokeh.models import ColumnDataSource, HoverTool

from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import BLACK, BLUE, GRAY, GREEN, RED
from orchestrator.report.content.measured_marks import Marks
from orchestrator.report.content.scalar_samples import ROLE_COLORS, SampleRole
from orchestrator.report.domains.section import Wall
from orchestrator.report.panels.frames import LineFrame
from orchestrator.report.panels.widgets import WIDTH, new_plot, set_label

_MARK_KEYS = ("x", "y", "low", "high", "color")


class LinePlots:
    def __init__(self, height: int = 300) -> None:
        # One source holds the center and its bands, so that they change at the same moment.
        self._main = _source("x", "center", "dashed", "band_x", "band_y")
        self._samples = _source("xs", "ys", "color", "alpha", "sample")
        self._below = _source("xs", "ys", "color", "name")
        self._marks = _source(*_MARK_KEYS)
        self._wall = _source("x", "y")
        self._distance_marks = _source("x", "y", "text")
        self._plots = self._main_plot(height), self._plot_below(), self._wall_plot()
        self.root = column(*self._plots)

    def show(self, frame: LineFrame) -> None:
        (main, below, wall), axis = self._plots, frame.line.axis
        x = axis.positions
        outlines = [_outline(x, frame.center, reach) for reach in frame.bands]
        rows = len(outlines)
        nothing = np.full(len(x), np.nan)
        self._main.data = {
            "x": [x] * rows,
            "center": [frame.center, *[nothing] * (rows - 1)],
            "dashed": [nothing if frame.dashed is None else frame.dashed, *[nothing] * (rows - 1)],
            "band_x": [outline[0] for outline in outlines],
            "band_y": [outline[1] for outline in outlines],
        }
        roles = [curve.role for curve, _ in frame.samples]
        self._samples.data = {
            "xs": [x] * len(roles),
            "ys": [values for _, values in frame.samples],
            "color": [GRAY if role is SampleRole.USED else ROLE_COLORS[role] for role in roles],
            "alpha": [0.25 if role is SampleRole.USED else 1 for role in roles],
            "sample": [f"{curve.sample} ({curve.role})" for curve, _ in frame.samples],
        }
        self._marks.data = _mark_data(frame.marks)
        _describe(main, frame.title, axis.label, frame.label)
        self._set_range(main, frame)
        below.visible = bool(frame.below)
        self._below.data = {
            "xs": [line.x for line in frame.below],
            "ys": [line.y for line in frame.below],
            "color": [line.color for line in frame.below],
            "name": [line.name for line in frame.below],
        }
        _describe(below, "", axis.label, frame.below_label)
        wall.visible = bool(frame.line.wall and not frame.line.wall.is_flat)
        if frame.line.wall:
            self._show_wall(wall, frame.line.wall)

    @staticmethod
    def _set_range(plot: Any, frame: LineFrame) -> None:
        """It covers everything except the excluded samples, which may lie anywhere."""
        parts = [frame.center + sign * reach for reach in frame.bands for sign in (-1, 0, 1)]
        parts += [y for curve, y in frame.samples if curve.role is not SampleRole.EXCLUDED]
        parts += [frame.center, frame.center if frame.dashed is None else frame.dashed]
        if marks := frame.marks:
            parts += [marks.up + sign * np.nan_to_num(marks.reach) for sign in (-1, 1)]
        values = np.concatenate(parts)
        if (values := values[np.isfinite(values)]).size:
            margin = 0.06 * np.ptp(values) or 0.01 * abs(values[0]) or 1
            plot.y_range.update(start=values.min() - margin, end=values.max() + margin)

    def _show_wall(self, plot: Any, wall: Wall) -> None:
        self._wall.data = dict(zip("xy", wall.points, strict=True))
        marks = wall.distance_marks()
        keys = enumerate(("x", "y", "text"))
        self._distance_marks.data = {key: [mark[i] for mark in marks] for i, key in keys}
        title = "The wall, with distances along it" if wall.is_unrolled else "The wall"
        _describe(plot, title, *wall.labels)

    def _main_plot(self, height: int) -> Any:
        plot = _figure(height, y_range=(0, 1))
        style = {"line_color": "color", "line_alpha": "alpha"}
        samples = plot.multi_line("xs", "ys", source=self._samples, **style)
        plot.patches("band_x", "band_y", source=self._main, color=BLUE, alpha=0.18, line_color=None)
        plot.multi_line("x", "center", source=self._main, color=BLUE, line_width=2.5)
        plot.multi_line(
            "x", "dashed", source=self._main, color=GREEN, line_width=2, line_dash="dashed"
        )
        plot.segment("x", "low", "x", "high", source=self._marks, color="color", line_width=1.5)
        dots = plot.scatter("x", "y", source=self._marks, color="color", size=7)
        plot.add_tools(HoverTool(renderers=[samples], tooltips=[("sample", "@sample")]))
        plot.add_tools(HoverTool(renderers=[dots], tooltips=[("measured", "@y")]))
        return plot

    def _plot_below(self) -> Any:
        plot = _figure(150)
        plot.multi_line(
            "xs", "ys", source=self._below, color="color", line_width=2, legend_field="name"
        )
        plot.legend.update(
            orientation="horizontal",
            location="left",
            border_line_color=None,
            margin=0,
            padding=0,
            spacing=18,
        )
        plot.add_layout(plot.legend[0], "above")
        return plot

    def _wall_plot(self) -> Any:
        plot = _figure(130)
        plot.line("x", "y", source=self._wall, color="black", line_width=2)
        plot.scatter("x", "y", source=self._distance_marks, color=BLUE, size=7)
        plot.text(
            source=self._distance_marks, color=BLUE, x_offset=5, y_offset=-4, text_font_size="12px"
        )
        plot.x_range.range_padding = 0.1
        plot.y_range.range_padding = 0.5
        return plot


def _source(*keys: str) -> ColumnDataSource:
    return ColumnDataSource({key: [] for key in keys})


def _figure(height: int, **options: Any) -> Any:
    sizes = {"frame_width": WIDTH - 100, "frame_height": height, "min_border_left": 85}
    plot = new_plot(**sizes, **options)
    plot.x_range.range_padding = 0.02
    return plot


def _describe(plot: Any, title: str, across: str, up: str) -> None:
    plot.title.text = title
    set_label(plot.xaxis[0], across)
    set_label(plot.yaxis[0], up)


def _outline(x: Array, center: Array, reach: Array) -> Array:
    """The (2, N) corners of a band. Where the line has gaps, NaN separates its polygons."""
    changes = np.flatnonzero(np.diff(np.r_[False, np.isfinite(x + center + reach), False]))
    gap = np.full((2, 1), np.nan)
    parts = [np.zeros((2, 0))]
    for start, stop in changes.reshape(-1, 2):
        lower, upper = (np.array([x, center + sign * reach])[:, start:stop] for sign in (-1, 1))
        parts += [lower, upper[:, ::-1], gap]
    return np.hstack(parts)[:, :-1]


def _mark_data(marks: Marks | None) -> dict[str, Any]:
    if marks is None:
        return {key: [] for key in _MARK_KEYS}
    colors = np.where(marks.is_outside, RED, BLACK).tolist()
    columns = marks.across, marks.up, marks.up - marks.reach, marks.up + marks.reach, colors
    return dict(zip(_MARK_KEYS, columns, strict=True))
