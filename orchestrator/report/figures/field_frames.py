"""Pictures of a field in several panels, with a frame for each time or for each view."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray

from orchestrator.common.types import Array
from orchestrator.report.content.captions import largest_errors, only_some, sentences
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
    errors: Sequence[str] = ()  # for each image, the words for its largest errors
    overlay: Overlay | None = None

    def note(self, frame: int) -> str:
        """The text that follows the title."""
        return f"({self.errors[frame]})" if any(self.errors) else ""


class FieldFrames:
    """A field that changes in time has a frame for each time. Others have one for each view."""

    def __init__(
        self, result: Result, canvases: Mapping[int, Canvas], section_index: int | None = None
    ) -> None:
        """`canvases` are by time step. Without a `section_index`, a volume is cut in half."""
        self.result = result
        self.steps = plotting.labeled_steps(result.times, canvases)
        self.views = list(canvases[max(canvases)].views)[: 1 if result.time else _MOST_VIEWS]
        self._canvases = canvases
        self._cut = functools.cache(functools.partial(_section, section_index=section_index))

    def sections(self, view: str) -> list[FieldSection]:
        return [self._cut(self._canvases[step], view) for step in self.steps.values()]

    def images(self, view: str, layer: Layer, entry: Entry) -> list[Array]:
        return [paint(layer.array) for paint in self._painters(view, entry)]

    def panel(self, view: str, layer: Layer, entry: Entry) -> Panel:
        """The layer on its own scale. If it has errors, the title gives the largest ones."""
        images = self.images(view, layer, entry)
        title = f"{with_units(entry.label, layer.units)}: {layer.title}"
        if layer.kind == "points_std":
            title = with_units(layer.title, layer.units)
        errors = [largest_errors(self.result, layer, own) for own in self._painters(view, entry)]
        return Panel(title, images, scale_of(layer.quantity, images), errors)

    def _painters(self, view: str, entry: Entry) -> list[Callable[[xarray.DataArray], Array]]:
        """For each time, a function from an array of the output's shape to its image."""

        def paint(section: FieldSection, step: int, array: xarray.DataArray) -> Array:
            return section.paint(self.result.select(array, entry, step))

        pairs = zip(self.sections(view), self.steps.values(), strict=True)
        return [functools.partial(paint, section, step) for section, step in pairs]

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
                titles = [(panel.title + when, panel.note(frame)) for panel in panels]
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
            notes.append(f"It is drawn {sections[-1].place}.")
        if has_gaps:
            notes.append("Gray means that there is no value.")
        if not is_to_scale:
            notes.append("The picture is not to scale.")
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


def _section(canvas: Canvas, view: str, section_index: int | None) -> FieldSection:
    if view not in canvas.views:  # a mesh that moves may not have this view at every time
        view = next(iter(canvas.views))
    return canvas.section(
        view, canvas.views[view] // 2 if section_index is None else section_index, PIXELS
    )
