"""The dashboard's slices of the mean and the standard deviation, and their controls."""

import asyncio
import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.document import Document, without_document_lock
from bokeh.layouts import column, row
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    Div,
    HoverTool,
    LinearColorMapper,
    PlainText,
    Select,
    Slider,
)
from bokeh.palettes import RdBu11, Viridis256, interp_palette
from bokeh.plotting import figure

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.store import open_group
from orchestrator.errors import CollocError
from orchestrator.report.slices import FieldView, Slice, color_range, field_names, with_units

_SIGNED = interp_palette(RdBu11, 256)
_STATISTICS = {"mean": "Mean", "std": "Standard deviation"}
_FRAME = 340  # pixels along the longer side


@dataclass(frozen=True)
class _Found:
    options: list[tuple[list[str], str]]  # and the choice, for output, component and axis
    layers: int
    layer: int
    place: str
    label: str
    slices: list[Slice]


class SlicePanel:
    def __init__(self, document: Document, folder: Folder, heading: Div) -> None:
        self._document, self._folder = document, folder
        self._choices = [Select(title=name, width=150) for name in ("Output", "Component", "Axis")]
        self._position = Slider(
            title="Position", start=0, end=1, value=0, show_value=False, width=150
        )
        self._plots = [_Plot() for _ in _STATISTICS]
        self._views: dict[str, list[FieldView]] = {}
        self._units: dict[str, str | None] = {}
        self._layers, self._is_wanted, self._is_busy, self._is_showing = 0, False, False, False
        self._is_stale = True
        for control in (*self._choices, self._position):
            control.on_change("value", lambda attr, old, new: self._request())
        controls = column(*self._choices, self._position, width=170)
        self.root = column(
            heading, row(controls, *(each.figure for each in self._plots)), visible=False
        )

    def reload(self) -> None:
        self._is_stale = True
        self._request()

    def _request(self) -> None:
        """One read at a time, and in another thread: a dragged slider must not pile them up."""
        if self._is_showing:
            return
        self._is_wanted = True
        if self._is_busy:
            return
        self._is_busy, self._is_wanted = True, False
        wishes = [choice.value for choice in self._choices], int(self._position.value)

        async def read() -> None:
            found = None
            with contextlib.suppress(CollocError, OSError):  # the next refresh tries again
                found = await asyncio.to_thread(self._find, *wishes)
            with contextlib.suppress(RuntimeError):  # the page was closed meanwhile
                self._document.add_next_tick_callback(lambda: self._show(found))

        self._document.add_next_tick_callback(without_document_lock(read))

    def _find(self, wishes: list[str], layer: int) -> _Found | None:
        if self._is_stale:
            self._is_stale, statistics = (
                False,
                open_group(self._folder, "statistics", in_chunks=False),
            )
            names = field_names(statistics)
            self._views = {
                n: [FieldView(statistics, f"{n}_{k}") for k in _STATISTICS] for n in names
            }
            self._units = {name: statistics[f"{name}_mean"].attrs.get("units") for name in names}
        if not self._views:
            return None
        output = _chosen(wishes[0], self._views)
        view = self._views[output][0]
        components = {", ".join(map(str, each)) or "none": each for each in view.components}
        normals = {axis.name: axis.positions for axis in view.normals} or {"none": np.zeros(1)}
        component, normal = _chosen(wishes[1], components), _chosen(wishes[2], normals)
        layers = len(normals[normal])
        layer = layer if layers == self._layers else layers // 2
        cut = normal if view.normals else ""
        choices = (self._views, output), (components, component), (normals, normal)
        return _Found(
            [(list(options), choice) for options, choice in choices],
            layers,
            layer,
            f" at {normal} = {normals[normal][layer]:.4g}" if cut else "",
            with_units(
                output + f"[{component}]" * bool(components[component]), self._units[output]
            ),
            [each.slice(components[component], cut, layer) for each in self._views[output]],
        )

    def _show(self, found: _Found | None) -> None:
        self._is_busy = False
        if found:
            self._document.hold("combine")
            self._is_showing, self.root.visible = True, True
            if not self._is_wanted:  # else the controls have moved on
                for select, (options, choice) in zip(self._choices, found.options, strict=True):
                    select.update(options=options, value=choice, disabled=len(options) < 2)
                self._layers = found.layers
                self._position.update(end=max(found.layers - 1, 1), value=found.layer)
                self._position.disabled = found.layers < 2
            for plot, name, cut in zip(
                self._plots, _STATISTICS.values(), found.slices, strict=True
            ):
                plot.show(cut, name + found.place, found.label)
            self._is_showing = False
            self._document.unhold()
        if self._is_wanted:
            self._request()


class _Plot:
    def __init__(self) -> None:
        self._image = ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh")})
        self._labels = "", "", ""
        self._line = ColumnDataSource({"x": [], "y": []})
        self._colors = LinearColorMapper(palette=Viridis256, low=0, high=1, nan_color="white")
        self._bar = ColorBar(color_mapper=self._colors, width=12, title_text_font_style="normal")
        self.figure: Any = figure(
            frame_width=_FRAME, frame_height=_FRAME, toolbar_location=None, title=""
        )
        self.figure.x_range.range_padding = self.figure.y_range.range_padding = 0
        image = self.figure.image(
            "image", "x", "y", "dw", "dh", source=self._image, color_mapper=self._colors
        )
        self.figure.line("x", "y", source=self._line, line_width=2)
        self.figure.add_tools(HoverTool(renderers=[image], tooltips=[("value", "@image")]))
        self.figure.add_layout(self._bar, "right")

    def show(self, cut: Slice, title: str, label: str) -> None:
        plot, self._bar.visible = self.figure, bool(cut.up)
        plot.title.text = title
        labels = cut.across.label, cut.up.label if cut.up else label, label
        if labels != self._labels:  # new ones make the browser lay the whole page out again
            self._labels = labels
            plot.xaxis.axis_label, plot.yaxis.axis_label, self._bar.title = map(PlainText, labels)
        if not cut.up:
            self._image.data = {key: [] for key in self._image.data}
            self._line.data = {"x": cut.across.positions, "y": cut.values[0]}
            plot.frame_width = plot.frame_height = _FRAME
            return
        left, right, bottom, top = cut.extent
        low, high, is_signed = color_range(cut.values)
        self._colors.update(low=low, high=high, palette=_SIGNED if is_signed else Viridis256)
        self._line.data = {"x": [], "y": []}
        shape = float(np.clip((top - bottom) / (right - left), 0.4, 2.5))
        plot.frame_width, plot.frame_height = (
            round(_FRAME * min(s, 1)) for s in (1 / shape, shape)
        )
        box = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        self._image.data = {"image": [np.ascontiguousarray(cut.values)], **box}


def _chosen(wish: str, options: Any) -> str:
    return wish if wish in options else str(next(iter(options)))
