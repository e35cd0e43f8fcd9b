"""Pictures of a line: a plot for each entry, a frame for each time, and a sketch of its wall."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure

from orchestrator.common.types import Array
from orchestrator.report.content.captions import (
    NO_FLAT_SIDES,
    largest_errors,
    left_out,
    only_some,
    sentences,
    shortened,
)
from orchestrator.report.content.color_scales import BLUE, GRAY, STD_BANDS, nonzero_entries
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.domains.section import Line, Wall, with_units
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture

_MOST_ENTRIES = 12
_FEW_PLACES = 16  # a line through at most this many places also marks them
_LEFT = 0.9  # inches
Draw = Callable[[Any, Entry, int], None]  # draws an entry at a time step on a plot


class LineFrames:
    def __init__(self, result: Result, lines: Mapping[int, Line]) -> None:
        """`lines` has a line for each time step that gets a frame."""
        self.result = result
        self.lines = lines
        self.entries = nonzero_entries(result, result.entries[:_MOST_ENTRIES])
        self._walls = {step: line.wall for step, line in lines.items() if line.wall}
        self._steps = plotting.labeled_steps(result.times, lines)

    @property
    def subject(self) -> str:
        """The words with which a caption begins."""
        where = " along its wall" if self._walls else ""
        return f"{self.result.name}{where}, {self.result.source}"

    @property
    def omissions(self) -> str:
        """The sentences that say what the pictures leave out."""
        entries = self.result.entries
        return sentences(
            left_out(
                [entry.label for entry in entries[:_MOST_ENTRIES] if entry not in self.entries]
            ),
            only_some(_MOST_ENTRIES, len(entries), "components"),
            NO_FLAT_SIDES if any(wall.omits_flat_sides for wall in self._walls.values()) else "",
        )

    def positions(self, step: int) -> Array:
        return self.lines[step].axis.positions

    def along(self, array: xarray.DataArray, entry: Entry, step: int) -> Array:
        return self.lines[step].trace(self.result.select(array, entry, step))

    def label(self, entry: Entry) -> str:
        return shortened(with_units(entry.label, self.result.units), 32)

    def draw_mean(self, plot: Any, entry: Entry, step: int) -> None:
        """Draw the mean in bands of one and two standard deviations."""
        x = self.positions(step)
        mean, std = (
            self.along(layer.array, entry, step) for layer in self.result.of_kind("mean", "std")
        )
        style = ".-" if len(x) <= _FEW_PLACES else "-"
        plot.plot(x, mean, style, color=BLUE, label="mean", zorder=4)
        for width, alpha in STD_BANDS:
            plotting.add_band(plot, x, mean, width * std, BLUE, alpha, f"± {width} std")
        if np.fmin.reduce(mean) < 0 < np.fmax.reduce(mean):
            plot.axhline(0, color="black", linewidth=0.5, zorder=0)
        plot.set_ylabel(self.label(entry))
        drawn = functools.partial(self.along, entry=entry, step=step)
        errors = largest_errors(self.result, self.result.layers[0], drawn)
        plot.set_title(errors and f"mean: {errors}", loc="right", fontsize="small", color=GRAY)

    def picture(self, caption: str, draw: Draw, with_wall: bool = False) -> Picture:
        """The wall is sketched if `with_wall` is true and its shape tells something."""
        is_flat = all(wall.is_flat for wall in self._walls.values())
        with_wall &= not is_flat or bool(self.result.of_kind("points_std"))
        figures = {time: self._figure(draw, time, with_wall) for time in self._steps}
        # All frames get the same limits, so that a change in time can be seen.
        for same in zip(*(plots for _, plots in figures.values()), strict=False):
            limits = np.array([plot.get_ylim() for plot in same])
            for plot in same:
                plot.set_ylim(limits.min(), limits.max())
        frames = {time: plotting.png(figure) for time, (figure, _) in figures.items()}
        if not (times := self.result.times):
            return Picture(caption, frames)
        if len(frames) > 1:
            caption = sentences(caption, only_some(len(frames), len(times.positions), "times"))
        return Picture(caption, frames, times.label, len(frames) - 1)

    def _figure(self, draw: Draw, time: str, with_wall: bool) -> tuple[Figure, list[Any]]:
        step, times, count = self._steps[time], self.result.times, len(self.entries)
        wall = self._walls.get(step) if with_wall else None
        sketch = 0.0  # its height in inches
        if wall:
            sketch = 2.0 if wall.is_unrolled else 0.9
        figure, plots = plotting.panels(
            count,
            height=3.0 if count == 1 else 2.0,
            columns=1 if count <= 3 else 2,
            left=_LEFT,
            legend=True,
            spare=plotting.ABOVE + sketch + plotting.BELOW if wall else 0,
        )
        for plot, entry in zip(plots, self.entries, strict=True):
            draw(plot, entry, step)
            plot.set_title(f"{times.name} {time}" if times else "")
            plot.set(xlabel=self.lines[step].axis.label, xlim=self._limits)
        plotting.add_legend(figure, plots)
        if wall:
            top = figure.get_figheight() - plotting.BELOW - sketch
            below = plotting.add_panel(figure, _LEFT, top, plotting.WIDTH - _LEFT - 0.2, sketch)
            self._sketch(figure, below, wall, step)
            if not wall.is_unrolled:
                plots.append(below)
        return figure, plots

    @functools.cached_property
    def _limits(self) -> tuple[float, float]:
        lines = self.lines.values()
        at = np.hstack([line.wall.along if line.wall else line.axis.positions for line in lines])
        low, high = np.fmin.reduce(at), np.fmax.reduce(at)
        margin = 0.005 * (high - low) or 0.5
        return low - margin, high + margin

    def _sketch(self, figure: Figure, plot: Any, wall: Wall, step: int) -> None:
        """Draw the wall over the same axis as the plots, or mark the distances along it."""
        (x, y), labels = wall.points, wall.labels
        if not wall.is_unrolled and wall.axes[0].name != self.lines[step].axis.name:
            x, y, labels = y, x, (labels[1], labels[0])
        plot.plot(x, y, color="black", linewidth=1.2)
        plot.set(xlabel=labels[0], ylabel=labels[1], title="the wall")
        for layer in self.result.of_kind("points_std"):
            spread = wall.of_points(self.result.select(layer.array, self.entries[0], step))
            marks = plot.scatter(x, y, 14, spread, cmap="magma_r", vmin=0, linewidths=0, zorder=3)
            bar = plotting.add_panel(
                figure, 7.4, figure.get_figheight() * (1 - plot.get_position().y1) - 0.3, 2.7, 0.08
            )
            figure.colorbar(marks, bar, orientation="horizontal").ax.locator_params(nbins=4)
            bar.tick_params(labelsize="small", length=2, pad=1)
            plot.set_title(f"the mean wall, and the {with_units(layer.title, layer.units)}")
        if not wall.is_unrolled:
            plot.set(xlim=self._limits, ymargin=0.15)
            plot.xaxis.set_major_locator(plotting.round_ticks(12))
            return
        plot.set_aspect("equal", "datalim")
        plot.margins(0.15)
        for *at, distance in wall.distance_marks():
            plot.plot(*at, "o", color=BLUE, markersize=4, zorder=4)
            plot.annotate(distance, at, (4, 4), textcoords="offset points", color=BLUE)
