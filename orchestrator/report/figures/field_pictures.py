"""A field's statistics and maps, in its sections or through time."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.report.content.captions import MAP_CAPTIONS, caption_of, left_out
from orchestrator.report.content.color_scales import (
    ROUNDING,
    Scale,
    beyond_rounding,
    idle_parameters,
    is_notable,
    largest,
    scale_of,
)
from orchestrator.report.content.result import Entry, Layer, Result
from orchestrator.report.domains.section import Canvas, Section, with_units
from orchestrator.report.figures import paper
from orchestrator.report.figures.paper import Picture
from orchestrator.report.figures.sheet import PIXELS, Sheet

_MOST_ENTRIES, _MOST_VIEWS = 9, 4


@dataclass(frozen=True)
class _Panel:
    layer: Layer
    title: str
    images: list[NDArray[Any]]  # by time


class FieldPictures:
    """In time, they show one view with a control for the time. Else, a control for the view."""

    def __init__(self, result: Result, canvases: Mapping[int, Canvas]) -> None:
        """`canvases` are by step, for those of `paper.steps_of`."""
        self._result, self._steps = result, paper.steps_of(result.times)
        views = list(canvases[max(canvases)].views)[: 1 if result.time else _MOST_VIEWS]
        cut = functools.cache(_middle)
        self._sections = {view: [cut(each, view) for each in canvases.values()] for view in views}
        self._entries = result.entries[:_MOST_ENTRIES]
        self._varying: list[Entry] = []

    def statistics(self) -> Picture:
        result = self._result
        found = {view: self._moments(each) for view, each in self._sections.items()}
        shown = {each.title for panels in found.values() for each in panels}
        mean, std = result.layers[:2]
        self._varying = [each for each in self._entries if _title(std, each) in shown]
        absent = [each.label for each in self._entries if _title(mean, each) not in shown]
        steady = [
            e.label for e in self._entries if e not in self._varying and e.label not in absent
        ]
        caption = f"Mean and standard deviation of {result.name}, {result.source}"
        caption += ", on the mean mesh." if result.of_kind("points_std") else "."
        caption += left_out(absent, steady)
        caption += paper.first_of(len(self._entries), len(result.entries), "components")
        if any(each.layer.kind == "coverage" for panels in found.values() for each in panels):
            caption += " " + caption_of("coverage", result.name)
        return self._picture(caption, found)

    def maps(self) -> Iterator[Picture]:
        """After `statistics`, for the entries that vary, in the first view."""
        result, (view, sections) = self._result, next(iter(self._sections.items()))
        for kinds, words in MAP_CAPTIONS.items():
            layers = result.of_kind(*kinds)
            levels = [each.level for each in layers]
            layers.sort(key=lambda each: levels.index(each.level))  # both indices side by side
            for entry in (each for each in self._varying if is_notable(result, layers, each)):
                panels = [self._panel(sections, layer, entry) for layer in layers]
                idle = idle_parameters((each.layer, largest(*each.images)) for each in panels)
                panels = [each for each in panels if each.layer.level not in idle]
                shown = panels[: paper.MOST_PANELS]
                caption = words.format(f"{entry.label}, {result.source}") + left_out(idle=idle)
                caption += paper.first_of(len(shown), len(panels), "maps")
                yield self._picture(caption, {view: shown})

    def _moments(self, sections: Sequence[Section]) -> list[_Panel]:
        result, panels = self._result, []
        pairs = [[self._panel(sections, k, e) for k in result.layers[:2]] for e in self._entries]
        sizes = [largest(*mean.images, *std.images) for mean, std in pairs]
        for (mean, std), size, counts in zip(pairs, sizes, beyond_rounding(sizes), strict=True):
            if counts:
                panels += [mean, std] if largest(*std.images) > ROUNDING * size else [mean]
        for layer in result.of_kind("coverage", "points_std"):
            panel = self._panel(sections, layer, self._entries[0])
            # A mask that all samples share is plain from the gray in the other panels.
            telling = [each * (1 - each) if layer.is_share else each for each in panel.images]
            if largest(*telling):
                panels.append(panel)
        return panels

    def _panel(self, sections: Sequence[Section], layer: Layer, entry: Entry) -> _Panel:
        places = (self._result.select(layer.array, entry, step) for step in self._steps.values())
        images = [section.paint(each) for section, each in zip(sections, places, strict=True)]
        return _Panel(layer, _title(layer, entry), images)

    def _picture(self, caption: str, found: dict[str, list[_Panel]]) -> Picture:
        frames, times, is_to_scale, has_gaps = {}, self._result.times, True, False
        for view, panels in found.items():
            sections, section = self._sections[view], self._sections[view][-1]
            sheet = Sheet(sections, _scales(panels))
            is_to_scale &= sheet.is_to_scale
            has_gaps |= section.shade is None and bool(np.isnan(panels[0].images[-1]).any())
            for frame, time in enumerate(self._steps):
                when = f", {times.name} {time}" if times else ""
                titles = [each.title + when for each in panels]
                sheet.show(sections[frame], titles, [each.images[frame] for each in panels])
                frames[time or section.place or view] = paper.png(sheet.figure)
        if len(found) == 1 and section.place:
            caption += f" Drawn {section.place}."
        caption += " Gray has no value." * has_gaps + " Not to scale." * (not is_to_scale)
        if times:
            caption += paper.first_of(len(frames), len(times.positions), "times")
        return Picture(
            caption, frames, times.label if times else "view", (len(frames) - 1) * bool(times)
        )


def _scales(panels: Sequence[_Panel]) -> list[Scale]:
    """Quantiles share one."""
    quantiles = [image for each in panels if each.layer.kind == "quantile" for image in each.images]
    return [scale_of(each.layer, quantiles or each.images) for each in panels]


def _middle(canvas: Canvas, view: str) -> Section:
    """A mesh that moves may not have that view at every time."""
    view = view if view in canvas.views else next(iter(canvas.views))
    return canvas.section(view, canvas.views[view] // 2, PIXELS)


def _title(layer: Layer, entry: Entry) -> str:
    if layer.kind == "points_std":
        return with_units(layer.title, layer.units)
    return f"{with_units(entry.label, layer.units)}: {layer.title}"
