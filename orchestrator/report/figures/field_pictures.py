"""A field's statistics, its error budget and its maps."""

from collections.abc import Iterator, Mapping

import numpy as np

from orchestrator.common.wording import joined
from orchestrator.report.content.captions import (
    MAP_CAPTIONS,
    NO_SPREAD,
    caption_of,
    error_limits,
    left_out,
    only_some,
    sentences,
)
from orchestrator.report.content.color_scales import (
    BUDGET_COLORS,
    ROUNDING,
    beyond_rounding,
    largest,
    scale_of,
    unimportant_parameters,
)
from orchestrator.report.content.layers import Layer
from orchestrator.report.content.notable_maps import notable_layers
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.domains.section import Canvas, with_units
from orchestrator.report.figures import plotting
from orchestrator.report.figures.field_frames import FieldFrames, Panel, on_one_scale
from orchestrator.report.figures.plotting import Picture

MOST_ENTRIES = 9


class FieldPictures:
    """Call `statistics` first. It finds the entries that vary, and the others show only those."""

    def __init__(self, result: Result, canvases: Mapping[int, Canvas]) -> None:
        """`canvases` has a canvas for each of the time steps in `plotting.steps_of`."""
        self._result = result
        self._frames = FieldFrames(result, canvases)
        self._last_frame = FieldFrames(result, {max(canvases): canvases[max(canvases)]})
        self._view = self._frames.views[0]
        self._entries = result.entries[:MOST_ENTRIES]
        self._nonzero: set[str] = set()  # the labels of entries
        self._varying: set[str] = set()

    def statistics(self) -> Picture:
        result = self._result
        panels = {view: self._mean_and_spread(view) for view in self._frames.views}
        has_coverage = False
        for view, own in panels.items():
            for layer in result.of_kind("coverage", "points_std"):
                if panel := self._panel_unless_blank(view, layer):
                    own.append(panel)
                    has_coverage |= layer.kind == "coverage"
        labels = [entry.label for entry in self._entries]
        mesh = ", on the mean mesh" if result.of_kind("points_std") else ""
        constant = [label for label in labels if label in self._nonzero - self._varying]
        caption = sentences(
            f"The mean and the spread of {result.name}, {result.source}{mesh}.",
            left_out(zero=[label for label in labels if label not in self._nonzero]),
            NO_SPREAD if result.samples == 1 else _no_spread_panels(constant),
            only_some(len(self._entries), len(result.entries), "components"),
            caption_of("coverage", result.name) if has_coverage else "",
        )
        return self._frames.picture(caption, panels)

    def error_budget(self) -> Iterator[Picture]:
        """The spread and the errors side by side, at the last time, and the extrapolated mean."""
        result, frames = self._result, self._last_frame
        entries = self._among(self._nonzero)
        panels = []
        for layer in result.of_kind(*BUDGET_COLORS):
            parts = [frames.images(self._view, layer, entry)[0] for entry in entries]
            if not np.isnan(size := np.linalg.norm(parts, axis=0)).all():
                label = with_units(result.name, layer.units)
                scale = scale_of(layer.quantity, [size])
                panels.append(Panel(f"{label}: {layer.title}", [size], scale))
        has_grid_error = bool(result.of_kind("grid_error"))
        if len(panels) > 1 and (self._varying or has_grid_error):
            caption = sentences(
                f"The spread of {result.name} beside the errors of its mean, {result.source}.",
                "Each panel shows the norm over the components." if len(entries) > 1 else "",
                "The panels have different scales.",
                error_limits(result),
            )
            yield frames.picture(caption, {self._view: panels})
        for layer in result.of_kind("extrapolated"):
            panels = [frames.panel(self._view, layer, entry) for entry in entries]
            caption = f"{result.name}, {result.source}. {caption_of(layer.kind, result.name)}"
            yield frames.picture(caption, {self._view: panels})

    def maps(self) -> Iterator[Picture]:
        """The maps of the entries that vary, in the first view."""
        result = self._result
        for kinds, words in MAP_CAPTIONS.items():
            for entry in self._among(self._varying):
                if not (layers := notable_layers(result, kinds, [entry])):
                    continue
                tops = [
                    (layer, largest(*self._frames.images(self._view, layer, entry)))
                    for layer in layers
                ]
                unimportant = unimportant_parameters(tops)
                layers = [layer for layer in layers if layer.level not in unimportant]
                shown = layers[: plotting.MOST_PANELS]
                panels = [self._frames.panel(self._view, layer, entry) for layer in shown]
                if kinds == ("quantile",):
                    panels = on_one_scale(panels, shown[0])
                caption = sentences(
                    words.format(f"{entry.label}, {result.source}"),
                    left_out(unimportant=unimportant),
                    only_some(len(shown), len(layers), "maps"),
                )
                yield self._frames.picture(caption, {self._view: panels})

    def _among(self, labels: set[str]) -> list[Entry]:
        return [entry for entry in self._entries if entry.label in labels]

    def _mean_and_spread(self, view: str) -> list[Panel]:
        layers = self._result.of_kind("mean", "std")
        pairs = [[self._frames.panel(view, layer, e) for layer in layers] for e in self._entries]
        sizes = [largest(*mean.images, *std.images) for mean, std in pairs]
        panels = []
        for entry, (mean, std), size, is_nonzero in zip(
            self._entries, pairs, sizes, beyond_rounding(sizes), strict=True
        ):
            if is_nonzero:
                panels.append(mean)
                self._nonzero.add(entry.label)
                if largest(*std.images) > ROUNDING * size:
                    panels.append(std)
                    self._varying.add(entry.label)
        return panels

    def _panel_unless_blank(self, view: str, layer: Layer) -> Panel | None:
        panel = self._frames.panel(view, layer, self._entries[0])
        images = panel.images
        if layer.kind == "coverage":  # the gray in the other panels shows a mask that never changes
            images = [image * (1 - image) for image in images]
        return panel if largest(*images) else None


def _no_spread_panels(labels: list[str]) -> str:
    return f"The spread of {joined(labels)} is zero except for rounding." if labels else ""
