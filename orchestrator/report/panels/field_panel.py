"""The dashboard's fields and series, and their controls."""

import asyncio
import contextlib

from bokeh.document import Document, without_document_lock
from bokeh.layouts import column, row
from bokeh.models import GridBox, Select, Slider
from markupsafe import escape

from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import CollocError
from orchestrator.report.panels.field_plots import ImagePlot, LinePlot, is_stacked
from orchestrator.report.panels.field_reader import FieldReader, Frame, Selection
from orchestrator.report.panels.widgets import html_block, offer, show_soon, wrapped
from orchestrator.status.status import Status

_CHOICES = {
    "output": ("Output", 170),
    "component": ("Component", 110),
    "statistic": ("Beside the mean", 240),
    "view": ("View", 110),
}


class FieldPanel:
    def __init__(self, document: Document, folder: Folder) -> None:
        self._document, self._folder = document, folder
        self._choices = {k: Select(title=name, width=wide) for k, (name, wide) in _CHOICES.items()}
        self._position, self._time = (
            Slider(title=title, start=0, end=1, value=0, show_value=False, width=210)
            for title in ("Position", "Time")
        )
        self._images, self._line = [ImagePlot(), ImagePlot()], LinePlot()
        self._pair, self._is_stacked = GridBox(), False
        self._arrange()
        self._reader: FieldReader | None = None
        self._found: Frame | None = None
        self._is_wanted, self._is_busy, self._is_showing = False, False, False
        controls = *self._choices.values(), self._position, self._time
        for control in controls:
            control.on_change("value", lambda attr, old, new: self._request())
        heading = html_block("<h2>Fields and series</h2>")
        self._caption = html_block("")
        plots = self._pair, self._line.root
        self.root = column(heading, row(*controls), *plots, self._caption, visible=False)

    def reload(self, status: Status) -> None:
        self._reader = FieldReader(self._folder, status)
        self._request()

    def _request(self) -> None:
        """One read at a time, and in another thread: a dragged slider must not pile them up."""
        if self._is_showing or not (reader := self._reader):
            return
        self._is_wanted = True
        if self._is_busy:
            return
        self._is_busy, self._is_wanted = True, False
        choices = {name: each.value for name, each in self._choices.items()}
        selection = Selection(
            **choices, layer=int(self._position.value), step=int(self._time.value)
        )

        async def read() -> None:
            found = None
            try:
                with contextlib.suppress(CollocError, OSError):  # the next refresh tries again
                    found = await asyncio.to_thread(reader.find, selection, self._found)
            finally:  # so that one output that cannot be drawn does not stop the controls
                show_soon(self._document, lambda: self._show(found))

        self._document.add_next_tick_callback(without_document_lock(read))

    def _show(self, found: Frame | None) -> None:
        self._is_busy = False
        if found:
            self._document.hold("combine")
            self._is_showing, self.root.visible = True, True
            if not self._is_wanted:  # else the controls have moved on
                self._set_controls(found)
            self._pair.visible, self._line.root.visible = bool(found.images), bool(found.trace)
            self._caption.text = wrapped(escape(found.caption))
            if found.trace:
                self._line.show(found.trace)
            elif is_stacked(found.images[0].section) != self._is_stacked:
                self._is_stacked = not self._is_stacked
                self._arrange()
            for plot, image in zip(self._images, found.images, strict=False):
                plot.show(image)
            self._is_showing = False
            self._document.unhold()
        if self._is_wanted:
            self._request()

    def _set_controls(self, found: Frame) -> None:
        self._found, granted = found, found.granted
        for name, select in self._choices.items():
            offer(select, found.options[name], getattr(granted, name))
            select.visible = name == "output" or len(found.options[name]) > 1
        sliders = (
            (self._position, found.layers, granted.layer),
            (self._time, len(found.times), granted.step),
        )
        for slider, count, value in sliders:
            slider.update(end=max(count - 1, 1), value=max(value, 0), visible=count > 1)

    def _arrange(self) -> None:
        self._pair.children = [
            (plot.figure, *((index, 0) if self._is_stacked else (0, index)))
            for index, plot in enumerate(self._images)
        ]
