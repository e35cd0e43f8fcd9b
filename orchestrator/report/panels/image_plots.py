"""Images of one section side by side, each with its color bar."""

from typing import Any

import numpy as np
from bokeh import palettes
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    CustomJS,
    GridBox,
    HoverTool,
    LinearColorMapper,
    PrintfTickFormatter,
    Title,
)

from orchestrator.report.content.color_scales import BLACK, DEEPEST_SHADE, NO_VALUE, RED
from orchestrator.report.content.measured_marks import Marks
from orchestrator.report.domains.section import FieldSection
from orchestrator.report.panels.frames import FieldFrame, Image
from orchestrator.report.panels.widgets import WIDTH, new_plot, set_label

_PALETTES = {
    "RdBu_r": palettes.interp_palette(palettes.RdBu11, 256),
    "viridis": palettes.Viridis256,
    "magma": palettes.Magma256,
    "cividis": palettes.Cividis256,
}
_MARGINS, _LOWEST, _HIGHEST = 175, 110, 480  # pixels
_FLAT = 0.36  # images with a smaller height over width go below each other
_BOX = ("x", "y", "dw", "dh")
_DOT_KEYS = ("x", "y", "value", "ring")
# Bokeh sends each changed property in a message of its own, and the browser may draw in between.
# So all images travel in one data source, and this script takes their titles and limits from it.
_FOLLOW_THE_IMAGES = """
titles.forEach((title, i) => {
    const [text, low, high] = ["title", "low", "high"].map(key => cb_obj.data[key + i][0])
    title.text = text
    mappers[i].setv({low, high})
})
"""


class ImagePlots:
    """Shows up to `count` images. They change together, so they are always of the same refresh."""

    def __init__(self, count: int) -> None:
        self._source = ColumnDataSource(
            {key: [] for key in (*_BOX, "shade", *map(_key, range(count)))}
        )
        self._dots = ColumnDataSource({key: [] for key in _DOT_KEYS})
        self._plots = [_ImagePlot(self._source, _key(index)) for index in range(count)]
        self._plots[0].add_dots(self._dots)
        models = {
            "titles": [plot.figure.title for plot in self._plots],
            "mappers": [plot.mapper for plot in self._plots],
        }
        self._source.js_on_change("data", CustomJS(args=models, code=_FOLLOW_THE_IMAGES))
        self.root = GridBox()

    def show(self, frame: FieldFrame) -> None:
        section = frame.section
        columns = 1 if section.aspect < _FLAT else 2
        width, height = _frame_size(section, WIDTH // columns - _MARGINS)
        is_to_scale = abs(height / width / section.aspect - 1) < 0.02
        images = [
            image if is_to_scale else image._replace(title=f"{image.title}, not to scale")
            for image in frame.images
        ]
        self._source.data = self._data(section, images)
        self._dots.data = _dot_data(frame.marks)
        for plot, image in zip(self._plots, images, strict=False):
            plot.figure.update(frame_width=width, frame_height=height)
            plot.describe(section, image)
        used = self._plots[: len(images)]
        self.root.children = [(plot.figure, *divmod(i, columns)) for i, plot in enumerate(used)]

    def _data(self, section: FieldSection, images: list[Image]) -> dict[str, Any]:
        left, right, bottom, top = section.extent
        row: dict[str, Any] = dict(
            zip(_BOX, (left, bottom, right - left, top - bottom), strict=True)
        )
        shade = np.zeros((1, 1)) if section.shade is None else section.shade
        row["shade"] = (255 * DEEPEST_SHADE * shade).astype(np.uint32) << 24  # black, partly opaque
        for index in range(len(self._plots)):
            image = images[min(index, len(images) - 1)]
            values = image.values if index < len(images) else np.zeros((1, 1))
            row[_key(index)] = np.ascontiguousarray(values, np.float32)
            row[f"title{index}"] = image.title
            row[f"low{index}"], row[f"high{index}"] = image.scale.limits
        return {key: [value] for key, value in row.items()}


class _ImagePlot:
    def __init__(self, source: ColumnDataSource, key: str) -> None:
        # What the browser's script sets here must not travel back to the server.
        title = Title(text="", syncable=False)
        self.mapper = LinearColorMapper(palette=_PALETTES["viridis"], syncable=False)
        self._bar = ColorBar(color_mapper=self.mapper, width=12, title_text_font_style="normal")
        self.figure = new_plot(frame_width=100, frame_height=100, title=title)
        image = self.figure.image(key, *_BOX, source=source, color_mapper=self.mapper)
        self.figure.image_rgba("shade", *_BOX, source=source)
        for axis_range in (self.figure.x_range, self.figure.y_range):
            axis_range.update(range_padding=0, renderers=[image])
        self.figure.add_tools(HoverTool(renderers=[image], tooltips=[("value", f"@{key}")]))
        self.figure.add_layout(self._bar, "right")
        self.figure.grid.visible = False
        # Bokeh does not make room when the bar's numbers get longer, and would cut off exponents.
        self._bar.formatter = PrintfTickFormatter(format="%.6g")
        self.figure.min_border_right = 115

    def add_dots(self, source: ColumnDataSource) -> None:
        self.figure.scatter("x", "y", source=source, size=15, color="white")
        fill = {"field": "value", "transform": self.mapper}
        style = {"size": 11, "fill_color": fill, "line_color": "ring", "line_width": 2}
        dots = self.figure.scatter("x", "y", source=source, **style)
        self.figure.add_tools(HoverTool(renderers=[dots], tooltips=[("measured", "@value")]))

    def describe(self, section: FieldSection, image: Image) -> None:
        """The title and the limits are set here too, for a browser that has not connected yet."""
        plot = self.figure
        plot.title.text = image.title
        plot.axis.visible = bool(section.across)
        set_label(plot.xaxis[0], section.across)
        set_label(plot.yaxis[0], section.up)
        set_label(self._bar, image.label, "title")
        low, high = image.scale.limits
        gaps = NO_VALUE if section.shade is None else "white"
        self.mapper.update(
            low=low, high=high, palette=_PALETTES[image.scale.colors], nan_color=gaps
        )


def _key(index: int) -> str:
    return f"image{index}" if index else "image"


def _frame_size(section: FieldSection, room: int) -> tuple[int, int]:
    """The width and the height in pixels. An image is stretched only if it would be too thin."""
    height = int(np.clip(room * section.aspect, _LOWEST, _HIGHEST))
    is_too_thin = section.across and height / section.aspect < 0.3 * room
    return room if is_too_thin else min(room, round(height / section.aspect)), height


def _dot_data(marks: Marks | None) -> dict[str, Any]:
    if marks is None:
        return {key: [] for key in _DOT_KEYS}
    rings = np.where(marks.is_outside, RED, BLACK).tolist()
    return dict(zip(_DOT_KEYS, (marks.across, marks.up, marks.value, rings), strict=True))
