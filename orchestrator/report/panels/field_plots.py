"""The field panel's plots: an image with its color bar, and a line in its bands."""

from typing import Any

import numpy as np
from bokeh import palettes
from bokeh.layouts import column
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    HoverTool,
    LinearColorMapper,
    PrintfTickFormatter,
)
from bokeh.plotting import figure

from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import DEEPEST_SHADE, NO_VALUE
from orchestrator.report.content.scalar_samples import ROLE_COLORS, SampleRole
from orchestrator.report.domains.section import Section
from orchestrator.report.panels.field_reader import Image, LineData
from orchestrator.report.panels.widgets import WIDTH, set_label

_PALETTES = {
    "RdBu_r": palettes.interp_palette(palettes.RdBu11, 256),
    "viridis": palettes.Viridis256,
    "magma": palettes.Magma256,
    "cividis": palettes.Cividis256,
}
_MARGINS, _LOWEST, _HIGHEST = 175, 110, 620  # pixels
_BLUE, _BOX = ROLE_COLORS[SampleRole.USED], ("x", "y", "dw", "dh")


def is_stacked(section: Section) -> bool:
    return section.aspect < 0.36


class ImagePlot:
    def __init__(self) -> None:
        self._image, self._shade = (
            ColumnDataSource({key: [] for key in ("image", *_BOX)}) for _ in range(2)
        )
        self._colors = LinearColorMapper(palette=_PALETTES["viridis"], nan_color=NO_VALUE)
        self._bar = ColorBar(color_mapper=self._colors, width=12, title_text_font_style="normal")
        self.figure: Any = figure(
            frame_width=100, frame_height=100, toolbar_location=None, title=""
        )
        self.figure.x_range.range_padding = self.figure.y_range.range_padding = 0
        image = self.figure.image("image", *_BOX, source=self._image, color_mapper=self._colors)
        self.figure.image_rgba("image", *_BOX, source=self._shade)
        self.figure.add_tools(HoverTool(renderers=[image], tooltips=[("value", "@image")]))
        self.figure.add_layout(self._bar, "right")
        self.figure.grid.visible = False
        # Bokeh does not make room when the bar's numbers get longer, and would cut off exponents.
        self._bar.formatter, self.figure.min_border_right = PrintfTickFormatter(format="%.6g"), 115

    def show(self, image: Image) -> None:
        plot, section, scale = self.figure, image.section, image.scale
        room = WIDTH // (1 if is_stacked(section) else 2) - _MARGINS
        height = int(np.clip(room * section.aspect, _LOWEST, _HIGHEST))
        is_a_sliver = section.across and height / section.aspect < 0.4 * room
        width = room if is_a_sliver else min(room, round(height / section.aspect))
        plot.frame_width, plot.frame_height = width, height
        is_to_scale = abs(height / width / section.aspect - 1) < 0.02
        plot.title.text = image.title + ", not to scale" * (not is_to_scale)
        plot.axis.visible = bool(section.across)
        set_label(plot.xaxis[0], section.across)
        set_label(plot.yaxis[0], section.up)
        set_label(self._bar, image.label, "title")
        low, high = scale.limits
        gaps = NO_VALUE if section.shade is None else "white"
        self._colors.update(low=low, high=high, palette=_PALETTES[scale.colors], nan_color=gaps)
        left, right, bottom, top = section.extent
        box = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        self._image.data = {"image": [np.ascontiguousarray(image.values)], **box}
        if section.shade is None:
            self._shade.data = {key: [] for key in self._shade.data}
        else:  # black, with the opacity in the highest byte
            shadow = (255 * DEEPEST_SHADE * section.shade).astype(np.uint32) << 24
            self._shade.data = {"image": [shadow], **box}


class LinePlot:
    """Below it, a share or an error on its own scale, and a wall's shape."""

    def __init__(self) -> None:
        self._bands = ColumnDataSource({"xs": [], "ys": []})
        self._curves = ColumnDataSource({k: [] for k in ("xs", "ys", "color", "alpha", "sample")})
        self._mean, self._quantile, self._other, self._wall = (
            ColumnDataSource({"x": [], "y": []}) for _ in range(4)
        )
        self._milestones = ColumnDataSource({"x": [], "y": [], "text": []})
        self._plots = [
            figure(
                frame_width=WIDTH - 100,
                frame_height=h,
                toolbar_location=None,
                title="",
                min_border_left=85,
            )
            for h in (300, 150, 130)
        ]
        main, other, wall = self._plots
        style = {"line_color": "color", "line_alpha": "alpha"}
        curves = main.multi_line("xs", "ys", source=self._curves, **style)
        bands = main.patches(
            "xs", "ys", source=self._bands, color=_BLUE, alpha=0.16, line_color=None
        )
        main.line("x", "y", source=self._mean, color=_BLUE, line_width=2.5)
        main.line(
            "x", "y", source=self._quantile, color="#009e73", line_width=2, line_dash="dashed"
        )
        main.add_tools(HoverTool(renderers=[curves], tooltips=[("sample", "@sample")]))
        main.y_range.renderers = [bands, *main.renderers[2:]]  # an excluded sample may lie anywhere
        other.line("x", "y", source=self._other, color=_BLUE, line_width=2)
        wall.line("x", "y", source=self._wall, color="black", line_width=2)
        wall.scatter("x", "y", source=self._milestones, color=_BLUE, size=7)
        wall.text(source=self._milestones, color=_BLUE, x_offset=5, text_font_size="12px")
        wall.y_range.range_padding = 0.5
        for plot in self._plots:
            plot.x_range.range_padding = 0.02
        self.root = column(*self._plots)

    def show(self, trace: LineData) -> None:
        (main, other, wall), x = self._plots, trace.line.axis.positions
        pieces = _pieces(x + trace.mean)
        self._bands.data = {
            "xs": [np.r_[x[each], x[each][::-1]] for _ in (1, 2) for each in pieces],
            "ys": [
                np.r_[(trace.mean - k * trace.std)[each], (trace.mean + k * trace.std)[each][::-1]]
                for k in (1, 2)
                for each in pieces
            ],
        }
        roles = [curve.role for curve, _ in trace.curves]
        self._curves.data = {
            "xs": [x] * len(roles),
            "ys": [values for _, values in trace.curves],
            "color": [
                "#5b6573" if role is SampleRole.USED else ROLE_COLORS[role] for role in roles
            ],
            "alpha": [0.25 if role is SampleRole.USED else 1 for role in roles],
            "sample": [f"{curve.sample} ({curve.role})" for curve, _ in trace.curves],
        }
        self._mean.data = {"x": x, "y": trace.mean}
        layer, at, values = trace.other or (None, x, x)
        is_quantile = bool(layer and layer.kind == "quantile")
        self._quantile.data = {"x": x, "y": values} if is_quantile else {"x": [], "y": []}
        main.title.text = trace.title + (
            f". Dashed: {layer.title}" if layer and is_quantile else ""
        )
        self._label(main, trace.line.axis.label, trace.label)
        other.visible = bool(layer) and not is_quantile
        wall.visible = bool(trace.line.wall and not trace.line.wall.is_level)
        if layer:
            self._other.data, other.title.text = {"x": at, "y": values}, layer.title
            self._label(other, trace.line.axis.label, layer.units or "")
        if shape := trace.line.wall:
            self._wall.data = dict(zip("xy", shape.points, strict=True))
            marks = shape.milestones()
            columns = enumerate(("x", "y", "text"))
            self._milestones.data = {key: [each[i] for each in marks] for i, key in columns}
            wall.title.text = "The wall" + ", with distances along it" * shape.is_unrolled
            self._label(wall, *shape.labels)

    @staticmethod
    def _label(plot: Any, across: str, up: str) -> None:
        set_label(plot.xaxis[0], across)
        set_label(plot.yaxis[0], up)


def _pieces(values: Array) -> list[slice]:
    """The runs without NaN."""
    changes = np.flatnonzero(np.diff(np.r_[False, np.isfinite(values), False]))
    return [slice(start, stop) for start, stop in changes.reshape(-1, 2)]
