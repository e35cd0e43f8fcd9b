"""Pictures of a field in several panels, with a frame for each time or for each view."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orchestrator.common.types import Array
from orchestrator.report.content.captions import only_some, sentences, size_of_error
from orchestrator.report.content.color_scales import Scale, scale_of
from orchestrator.report.content.layers import Layer
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.domains.section import Canvas, FieldSection, with_units
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture
from orchestrator.report.figures.sheet import PIXELS, Sheet

_MOST_VIEWS = 4
# Draws on a panel for the frame with this number, and returns what it has drawn.
Overlay = Callable[[Any, int], Iterable[Any]]


@dataclass(frozen=True)
class Panel:
    title: str
    images: list[Array]  # one for each time that is shown
    scale: Scale
    note: str = ""  # follows the title
    overlay: Overlay | None = None


class FieldFrames:
    """A field that changes in time has a frame for each time. Others have one for each view."""

    def __init__(
        self, result: Result, canvases: Mapping[int, Canvas], position: int | None = None
    ) -> None:
        """`canvases` are by time step. A volume is cut at `position`, or through its middle."""
        self.result = result
        self.steps = plotting.labeled_steps(result.times, canvases)
        self.views = list(canvases[max(canvases)].views)[: 1 if result.time else _MOST_VIEWS]
        self._canvases = canvases
        self._cut = functools.cache(functools.partial(_section, position=position))

    def sections(self, view: str) -> list[FieldSection]:
        return [self._cut(self._canvases[step], view) for step in self.steps.values()]

    def images(self, view: str, layer: Layer, entry: Entry) -> list[Array]:
        return [
            section.paint(self.result.select(layer.array, entry, step))
            for section, step in zip(self.sections(view), self.steps.values(), strict=True)
        ]

    def panel(self, view: str, layer: Layer, entry: Entry) -> Panel:
        """The layer on its own scale. If it has an error, the title gives the largest one."""
        images = self.images(view, layer, entry)
        title = f"{with_units(entry.label, layer.units)}: {layer.title}"
        if layer.kind == "points_std":
            title = with_units(layer.title, layer.units)
        return Panel(
            title, images, scale_of(layer.quantity, images), self._errors(view, layer, entry)
        )

    def _errors(self, view: str, layer: Layer, entry: Entry) -> str:
        if not (error := self.result.error_of(layer)):
            return ""
        size = size_of_error(*self.images(view, error, entry))
        if layer.kind != "mean":
            return f"(error {size})"
        if grid_errors := self.result.of_kind("grid_error"):
            of_grid = size_of_error(*self.images(view, grid_errors[0], entry))
            return f"(errors: sampling {size}, grid {of_grid})"
        return f"(sampling error {size})"

    def picture(self, caption: str, panels_by_view: Mapping[str, Sequence[Panel]]) -> Picture:
        times, frames = self.result.times, {}
        is_to_scale, has_gaps = True, False
        for view, panels in panels_by_view.items():
            sections = self.sections(view)
            sheet = Sheet(sections, [panel.scale for panel in panels])
            is_to_scale &= sheet.is_to_scale
            has_gaps |= sections[-1].shade is None and bool(np.isnan(panels[0].images[-1]).any())
            for frame, time in enumerate(self.steps):
                when = f", {times.name} {time}" if times else ""
                titles = [(panel.title + when, panel.note) for panel in panels]
                sheet.show(sections[frame], titles, [panel.images[frame] for panel in panels])
                overlays = [
                    artist
                    for plot, panel in zip(sheet.plots, panels, strict=True)
                    if panel.overlay
                    for artist in panel.overlay(plot, frame)
                ]
                frames[time or sections[-1].place or view] = plotting.png(sheet.figure)
                for artist in overlays:
                    artist.remove()
        notes = [caption]
        if len(panels_by_view) == 1 and sections[-1].place:
            notes.append(f"Drawn {sections[-1].place}.")
        if has_gaps:
            notes.append("Gray has no value.")
        if not is_to_scale:
            notes.append("Not to scale.")
        if not times:
            return Picture(sentences(*notes), frames, "view")
        notes.append(
            only_some(len(frames), len(times.positions), "times") if len(frames) > 1 else ""
        )
        return Picture(sentences(*notes), frames, times.label, len(frames) - 1)


def on_one_scale(panels: Sequence[Panel], layer: Layer) -> list[Panel]:
    """The panels with common colors, so that they can be compared."""
    scale = scale_of(layer.quantity, [image for panel in panels for image in panel.images])
    return [replace(panel, scale=scale) for panel in panels]


def _section(canvas: Canvas, view: str, position: int | None) -> FieldSection:
    if view not in canvas.views:  # a mesh that moves may not have this view at every time
        view = next(iter(canvas.views))
    return canvas.section(view, canvas.views[view] // 2 if position is None else position, PIXELS)
