"""The statistics of a series, a profile or a wall: the mean in bands, its errors and its maps."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from orchestrator.report.content.captions import (
    BAND,
    MAP_CAPTIONS,
    NO_SPREAD,
    caption_of,
    error_limits,
    left_out,
    sentences,
    shortened,
)
from orchestrator.report.content.color_scales import (
    BUDGET_COLORS,
    GRAY,
    LIGHT_GRAY,
    PINK,
    largest,
    unimportant_parameters,
)
from orchestrator.report.content.layers import SOBOL_MAPS, Layer
from orchestrator.report.content.notable_maps import notable_layers
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.content.sample_curves import SampleCurve
from orchestrator.report.content.scalar_samples import ROLE_COLORS, SampleRole
from orchestrator.report.domains.section import Line
from orchestrator.report.figures import plotting
from orchestrator.report.figures.line_frames import LineFrames
from orchestrator.report.figures.plotting import Picture

_DECADES = 5  # that the plot of the error budget spans at most
_QUANTILE_COLORS = ("C2", "C4", "C5", "C8", "C9")
_CURVES: dict[SampleRole, dict[str, Any]] = {
    SampleRole.USED: {"color": GRAY, "linewidth": 0.5, "alpha": 0.4, "zorder": 1},
    SampleRole.SUSPECT: {"color": ROLE_COLORS[SampleRole.SUSPECT], "linewidth": 1, "zorder": 3},
    SampleRole.EXCLUDED: {
        "color": ROLE_COLORS[SampleRole.EXCLUDED],
        "linewidth": 1,
        "linestyle": ":",
    },
}
_MOST_OPAQUE = 0.35  # of all error bands in a plot together, so that the lines stay readable


class LinePictures:
    def __init__(
        self, result: Result, lines: Mapping[int, Line], curves: Sequence[SampleCurve]
    ) -> None:
        """`lines` has a line for each of the time steps in `plotting.steps_of`."""
        self._result = result
        self._curves = curves
        self._frames = LineFrames(result, lines)

    def statistics(self) -> Picture:
        result = self._result
        used = sum(curve.role is not SampleRole.EXCLUDED for curve in self._curves)
        caption = sentences(
            f"{self._frames.subject}:",
            "the mean, in bands of one and two standard deviations.",
            NO_SPREAD if result.samples == 1 else "",
            f"Only {used} of the samples are drawn." if 0 < used < result.samples else "",
            _error_bands("Each quantile") if result.of_kind("quantile_error") else "",
            "All are drawn on the mean mesh." if result.of_kind("points_std") else "",
            self._frames.omissions,
        )
        return self._frames.picture(caption, self._draw_statistics, with_wall=True)

    def error_budget(self) -> Iterator[Picture]:
        """The spread and the errors in one plot, at the last time."""
        result, last = self._result, max(self._frames.lines)
        if any(largest(layer.array.values) for layer in result.of_kind("error", "grid_error")):
            caption = sentences(
                f"The spread of {result.name} beside the errors of its mean, {result.source}.",
                _error_bands("The spread") if result.of_kind("std_error") else "",
                "Very small values lie below the plot.",
                error_limits(result),
            )
            frames = LineFrames(result, {last: self._frames.lines[last]})
            yield frames.picture(caption, self._draw_budget)

    def maps(self) -> Iterator[Picture]:
        """All maps except the quantiles, which are drawn with the statistics."""
        result = self._result
        subject = f"{result.name}, {result.source}"
        for kinds in (("coverage",), *MAP_CAPTIONS):
            layers = notable_layers(result, kinds, self._frames.entries)
            if not layers or kinds == ("quantile",):
                continue
            unimportant = unimportant_parameters(
                (layer, largest(layer.array.values)) for layer in layers
            )
            layers = [layer for layer in layers if layer.level not in unimportant]
            caption = sentences(
                "" if kinds in MAP_CAPTIONS else f"{subject}.",
                caption_of(kinds[0], subject),
                _error_bands("Each line") if result.error_of(layers[0]) else "",
                left_out(unimportant=unimportant),
            )
            yield self._frames.picture(caption, functools.partial(self._draw_shares, layers))

    def _draw_statistics(self, plot: Any, entry: Entry, step: int) -> None:
        result, frames, x = self._result, self._frames, self._frames.positions(step)
        frames.draw_mean(plot, entry, step)
        for layer in result.of_kind("extrapolated"):
            self._draw_layer(plot, layer, entry, step, PINK, "-.", layer.title)
        for index, layer in enumerate(result.of_kind("quantile")):
            color = _QUANTILE_COLORS[index % len(_QUANTILE_COLORS)]
            self._draw_layer(plot, layer, entry, step, color, "--", layer.title)
        for role, look in _CURVES.items():
            if chosen := [curve for curve in self._curves if curve.role is role]:
                lines = [np.column_stack([x, frames.along(c.values, entry, step)]) for c in chosen]
                numbers = ", ".join(str(curve.sample) for curve in chosen)
                label = "samples" if role is SampleRole.USED else f"{role}: {numbers}"
                curves = LineCollection(lines, label=shortened(label, 24), **look)
                plot.add_collection(curves, autolim=role is not SampleRole.EXCLUDED)
        plot.autoscale_view()

    def _draw_budget(self, plot: Any, entry: Entry, step: int) -> None:
        sizes = []
        for layer in self._result.of_kind(*BUDGET_COLORS):
            sizes.append(self._frames.along(layer.array, entry, step))
            self._draw_layer(plot, layer, entry, step, BUDGET_COLORS[layer.kind], "-", layer.title)
        if top := largest(*sizes):
            lowest_peak = min(peak for peak in map(largest, sizes) if peak)
            bottom = max(lowest_peak / 30, top / 10**_DECADES)
            plot.set(ylim=(bottom, 2 * top), yscale="log")
            plot.yaxis.set(major_formatter="{x:.0e}", minor_formatter="")
        plot.grid(axis="y", color=LIGHT_GRAY)
        plot.set_ylabel(self._frames.label(entry))

    def _draw_shares(self, layers: Sequence[Layer], plot: Any, entry: Entry, step: int) -> None:
        is_sobol = layers[0].kind in SOBOL_MAPS
        levels = list(dict.fromkeys(layer.level for layer in layers))
        alpha = _MOST_OPAQUE / max(len(layers), 2)
        for layer in layers:
            color = f"C{levels.index(layer.level)}"
            if layer.kind == "sobol_first_map":
                self._draw_layer(plot, layer, entry, step, color, "--", None, alpha)
            else:
                label = layer.level if is_sobol else layer.title
                self._draw_layer(plot, layer, entry, step, color, "-", label, alpha)
        if is_sobol:
            plot.plot([], "k-", label="total")
            plot.plot([], "k--", label="first order")
        meaning = "share of the variance" if is_sobol else "probability"
        plot.set(ylim=(-0.03, 1.03), ylabel=f"{shortened(entry.label, 28)}:\n{meaning}")

    def _draw_layer(
        self,
        plot: Any,
        layer: Layer,
        entry: Entry,
        step: int,
        color: str,
        style: str,
        label: str | None,
        alpha: float = _MOST_OPAQUE / 2,
    ) -> None:
        """A line, in the band of its error if it has one."""
        x, values = self._frames.positions(step), self._frames.along(layer.array, entry, step)
        plot.plot(x, values, style, color=color, linewidth=1.3, label=label, zorder=4)
        if error := self._result.error_of(layer):
            reach = BAND * self._frames.along(error.array, entry, step)
            plotting.add_band(plot, x, values, reach, color, alpha)


def _error_bands(subject: str) -> str:
    return f"{subject} lies in a band that reaches twice its error to each side."
