"""The plots of one field or line, with the controls that choose it."""

import functools
from collections.abc import Callable

from bokeh.layouts import column, row
from bokeh.models import Select, Slider, Spacer
from markupsafe import escape

from orchestrator.report.panels.frames import Controls, FieldFrame, Frame, Selection
from orchestrator.report.panels.image_plots import ImagePlots
from orchestrator.report.panels.line_plots import LinePlots
from orchestrator.report.panels.widgets import html_block, offer, wrapped


class Viewer:
    def __init__(self, on_change: Callable[[], None], title: str, images: int) -> None:
        """`title` names the menu of outputs, and `images` is the most images that a frame has."""
        self._menus = {
            "output": Select(title=title, width=170),
            "component": Select(title="Component", width=110),
            "statistic": Select(title="Beside the mean", width=240),
            "view": Select(title="View", width=110),
        }
        self._position, self._time = (
            Slider(title=name, start=0, end=1, value=0, show_value=False, width=210)
            for name in ("Position", "Time")
        )
        controls = *self._menus.values(), self._position, self._time
        for control in controls:
            control.on_change("value", lambda attr, old, new: on_change())
        self._most_images = images
        self._offered: Controls | None = None
        self._plots = column(Spacer())  # Bokeh warns of an empty layout
        self._caption = html_block("")
        self.root = column(row(*controls), self._plots, self._caption, visible=False)

    @property
    def wanted(self) -> tuple[Selection, Controls | None]:
        """The values of the controls, and what they offer at the moment."""
        menus = {name: menu.value for name, menu in self._menus.items()}
        index, step = int(self._position.value), int(self._time.value)
        return Selection(**menus, section_index=index, step=step), self._offered

    # The plots are made when they are first needed, since each one takes the browser some time.
    @functools.cached_property
    def _images(self) -> ImagePlots:
        return ImagePlots(self._most_images)

    @functools.cached_property
    def _lines(self) -> LinePlots:
        return LinePlots()

    def show(self, frame: Frame | None, is_latest: bool) -> None:
        """The controls follow only the latest frame, or they would undo what the user just did."""
        self.root.visible = frame is not None
        if frame is None:
            return
        if isinstance(frame.picture, FieldFrame):
            self._images.show(frame.picture)
            self._plots.children = [self._images.root]
        else:
            self._lines.show(frame.picture)
            self._plots.children = [self._lines.root]
        self._caption.text = wrapped(escape(frame.caption))
        if is_latest or self._offered is None:
            self._offer(frame.controls)

    def _offer(self, controls: Controls) -> None:
        self._offered, selection = controls, controls.selection
        for name, menu in self._menus.items():
            options = controls.options.get(name, [])
            offer(menu, options, getattr(selection, name))
            menu.visible = name == "output" or len(options) > 1
        sliders = (
            (self._position, controls.section_count, selection.section_index),
            (self._time, len(controls.times), selection.step),
        )
        for slider, count, value in sliders:
            slider.update(end=max(count - 1, 1), value=max(value, 0), visible=count > 1)
