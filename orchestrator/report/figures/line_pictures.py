"""A series, a profile or a wall's quantity: the mean in bands, with the samples behind it."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from orchestrator.common.types import Array
from orchestrator.report.content.captions import MAP_CAPTIONS, caption_of, left_out
from orchestrator.report.content.color_scales import (
    beyond_rounding,
    idle_parameters,
    is_notable,
    largest,
)
from orchestrator.report.content.result import Entry, Layer, Result
from orchestrator.report.content.sample_curves import Curve
from orchestrator.report.content.scalar_samples import ROLE_COLORS, SampleRole
from orchestrator.report.domains.section import Line, Wall, with_units
from orchestrator.report.figures import paper
from orchestrator.report.figures.paper import Picture

_MOST_ENTRIES, _FEW_PLACES = 12, 16
_LEFT = 0.9  # inches
_BLUE = ROLE_COLORS[SampleRole.USED]
_CURVES: dict[SampleRole, dict[str, Any]] = {
    SampleRole.USED: {"color": "#5b6573", "linewidth": 0.5, "alpha": 0.4, "zorder": 1},
    SampleRole.SUSPECT: {"color": ROLE_COLORS[SampleRole.SUSPECT], "linewidth": 1, "zorder": 3},
    SampleRole.EXCLUDED: {
        "color": ROLE_COLORS[SampleRole.EXCLUDED],
        "linewidth": 1,
        "linestyle": ":",
    },
}


class LinePictures:
    def __init__(self, result: Result, lines: Mapping[int, Line], curves: Sequence[Curve]) -> None:
        """`lines` are by step, for those of `paper.steps_of`."""
        self._result, self._lines, self._curves = result, lines, curves
        self._walls = {step: line.wall for step, line in lines.items() if line.wall}
        self._steps = paper.steps_of(result.times)
        entries = result.entries[:_MOST_ENTRIES]
        moments = [[k.array.isel(e.index).values for k in result.layers[:2]] for e in entries]
        counts = beyond_rounding([largest(*each) for each in moments])
        self._entries = [each for each, flag in zip(entries, counts, strict=True) if flag]
        self._absent = [each.label for each in entries if each not in self._entries]

    def statistics(self) -> Picture:
        result = self._result
        used = sum(each.role is not SampleRole.EXCLUDED for each in self._curves)
        caption = result.name + " along its wall" * bool(self._walls)
        caption += f", {result.source}: the mean, in bands of one and two standard deviations"
        caption += f", with {used} samples behind it." if used else "."
        if result.of_kind("points_std"):
            caption += " All are drawn on the mean mesh."
        caption += left_out(self._absent)
        caption += paper.first_of(_MOST_ENTRIES, len(result.entries), "components")
        is_plain = all(each.is_level for each in self._walls.values())
        with_wall = not is_plain or bool(result.of_kind("points_std"))
        return self._picture(caption, self._bands, with_wall)

    def maps(self) -> Iterator[Picture]:
        """Quantiles are drawn with the statistics."""
        result = self._result
        for kinds in (("coverage",), *MAP_CAPTIONS):
            layers = [each for each in result.of_kind(*kinds) if each.is_share]
            if any(is_notable(result, layers, each) for each in self._entries):
                idle = idle_parameters((each, largest(each.array.values)) for each in layers)
                layers = [each for each in layers if each.level not in idle]
                subject = f"{result.name}, {result.source}"
                caption = f"{subject}. " * (kinds not in MAP_CAPTIONS)
                caption += caption_of(kinds[0], subject) + left_out(idle=idle)
                yield self._picture(caption, functools.partial(self._shares, layers))

    def _picture(self, caption: str, draw: Callable[..., None], with_wall: bool = False) -> Picture:
        times, count, figures = self._result.times, len(self._entries), {}
        columns = 1 if count <= 3 else 2
        for time, step in self._steps.items():
            wall = self._walls.get(step) if with_wall else None
            height = 3.0 if count == 1 else 2.0
            sketch = 0 if not wall else 2.0 if wall.is_unrolled else 0.9
            spare = sketch and paper.ABOVE + sketch + paper.BELOW
            figure, plots = paper.panels(count, height, columns, _LEFT, legend=True, spare=spare)
            for plot, entry in zip(plots, self._entries, strict=True):
                draw(plot, entry, step)
                plot.set_title(f"{times.name} {time}" if times else "")
                plot.set(xlabel=self._lines[step].axis.label, xlim=self._limits)
            paper.add_legend(figure, plots)
            if wall:
                top = figure.get_figheight() - paper.BELOW - sketch
                below = paper.add_panel(figure, _LEFT, top, paper.WIDTH - _LEFT - 0.2, sketch)
                self._sketch(figure, below, wall, step)
                plots += [below] * (not wall.is_unrolled)
            figures[time] = figure, plots
        for same in zip(*(plots for _, plots in figures.values()), strict=False):
            limits = np.array([plot.get_ylim() for plot in same])
            for plot in same:
                plot.set_ylim(limits.min(), limits.max())
        frames = {time: paper.png(figure) for time, (figure, _) in figures.items()}
        if times:
            caption += paper.first_of(len(frames), len(times.positions), "times")
        return Picture(caption, frames, times.label if times else "", len(frames) - 1)

    @functools.cached_property
    def _limits(self) -> tuple[float, float]:
        at = np.hstack([e.wall.along if e.wall else e.axis.positions for e in self._lines.values()])
        low, high = np.fmin.reduce(at), np.fmax.reduce(at)
        margin = 0.005 * (high - low) or 0.5
        return low - margin, high + margin

    def _along(self, array: xarray.DataArray, entry: Entry, step: int) -> Array:
        return self._lines[step].trace(self._result.select(array, entry, step))

    def _bands(self, plot: Any, entry: Entry, step: int) -> None:
        result, x = self._result, self._lines[step].axis.positions
        mean, std = (self._along(each.array, entry, step) for each in result.layers[:2])
        plot.plot(
            x, mean, ".-" if len(x) <= _FEW_PLACES else "-", color=_BLUE, label="mean", zorder=4
        )
        for width, alpha in ((1, 0.28), (2, 0.14)):
            style = {"color": _BLUE, "alpha": alpha, "linewidth": 0, "zorder": 2}
            plot.fill_between(
                x, mean - width * std, mean + width * std, label=f"± {width} std", **style
            )
        for index, layer in enumerate(result.of_kind("quantile")):
            values, color = self._along(layer.array, entry, step), f"C{(2, 4, 5, 6, 8)[index % 5]}"
            plot.plot(x, values, "--", color=color, linewidth=1.1, label=layer.title, zorder=4)
        for role, look in _CURVES.items():
            if chosen := [each for each in self._curves if each.role is role]:
                lines = [np.column_stack([x, self._along(c.values, entry, step)]) for c in chosen]
                numbers = ", ".join(str(each.sample) for each in chosen)
                label = (
                    "samples"
                    if role is SampleRole.USED
                    else paper.shortened(f"{role}: {numbers}", 24)
                )
                curves = LineCollection(lines, label=label, **look)
                plot.add_collection(curves, autolim=role is not SampleRole.EXCLUDED)
        plot.autoscale_view()
        if np.fmin.reduce(mean) < 0 < np.fmax.reduce(mean):
            plot.axhline(0, color="black", linewidth=0.5, zorder=0)
        plot.set_ylabel(paper.shortened(with_units(entry.label, result.units), 32))

    def _shares(self, layers: Sequence[Layer], plot: Any, entry: Entry, step: int) -> None:
        x, is_sobol = self._lines[step].axis.positions, layers[0].kind.startswith("sobol")
        levels = list(dict.fromkeys(each.level for each in layers))
        for layer in layers:
            values, color = self._along(layer.array, entry, step), f"C{levels.index(layer.level)}"
            if layer.kind == "sobol_first_map":
                plot.plot(x, values, "--", color=color)
            else:
                plot.plot(x, values, color=color, label=layer.level if is_sobol else layer.title)
        if is_sobol:
            plot.plot([], "k-", label="total")
            plot.plot([], "k--", label="first order")
        canonical_form = "share of the variance" if is_sobol else "probability"
        plot.set(
            ylim=(-0.03, 1.03), ylabel=f"{paper.shortened(entry.label, 28)}:\n{canonical_form}"
        )

    def _sketch(self, figure: Figure, plot: Any, wall: Wall, step: int) -> None:
        """The wall's shape: below the same axis if it can be, else with its distances marked."""
        (x, y), labels = wall.points, wall.labels
        if not wall.is_unrolled and labels[0] != self._lines[step].axis.label:
            x, y, labels = y, x, (labels[1], labels[0])
        plot.plot(x, y, color="black", linewidth=1.2)
        plot.set(xlabel=labels[0], ylabel=labels[1], title="the wall")
        for layer in self._result.of_kind("points_std"):
            spread = wall.of_points(self._result.select(layer.array, self._entries[0], step))
            marks = plot.scatter(x, y, 14, spread, cmap="magma_r", vmin=0, linewidths=0, zorder=3)
            bar = paper.add_panel(
                figure, 7.4, figure.get_figheight() * (1 - plot.get_position().y1) - 0.3, 2.7, 0.08
            )
            figure.colorbar(marks, bar, orientation="horizontal").ax.locator_params(nbins=4)
            bar.tick_params(labelsize="small", length=2, pad=1)
            plot.set_title(f"the mean wall, and the {with_units(layer.title, layer.units)}")
        if not wall.is_unrolled:
            plot.set(xlim=self._limits, ymargin=0.15)
            plot.xaxis.set_major_locator(paper.round_ticks(12))
            return
        plot.set_aspect("equal", "datalim")
        plot.margins(0.15)
        for *at, distance in wall.milestones():
            plot.plot(*at, "o", color=_BLUE, markersize=4, zorder=4)
            plot.annotate(distance, at, (4, 4), textcoords="offset points", color=_BLUE)
