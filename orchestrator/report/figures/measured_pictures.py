"""Measurements over the mean: as error bars on a line, as dots on a field, or point by point."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from orchestrator.report.content.captions import measured_count, sentences, shortened
from orchestrator.report.content.color_scales import BLACK, BLUE, RED, STD_BANDS, scale_with_dots
from orchestrator.report.content.domain_choice import split_domains
from orchestrator.report.content.measured_marks import (
    BARS_CAPTION,
    DOTS_CAPTION,
    Marks,
    busiest_section,
    marks_in_section,
    marks_on_line,
    measured_steps,
)
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.domains.section import Canvas, with_units
from orchestrator.report.figures import plotting
from orchestrator.report.figures.field_frames import FieldFrames, Panel
from orchestrator.report.figures.line_frames import LineFrames
from orchestrator.report.figures.plotting import Picture
from orchestrator.review.validation import Validation

_BANDS = "the mean in bands of one and two standard deviations."
_NEAREST_TIME = "Each measurement is drawn at the nearest stored time."


def measured_pictures(result: Result, validation: Validation) -> Iterator[Picture]:
    if result.is_drawn:
        steps = np.unique(measured_steps(validation, result)).tolist()
        lines, canvases = split_domains(result, plotting.evenly(steps))
        if lines and all(line.locate(validation.places) is not None for line in lines.values()):
            yield _over_line(LineFrames(result, lines), validation)
            return
        if canvases:
            yield from _over_field(result, canvases, validation)
    yield _point_by_point(result, validation)


def _over_line(frames: LineFrames, validation: Validation) -> Picture:
    result = frames.result

    def draw(plot: Any, entry: Entry, step: int) -> None:
        frames.draw_mean(plot, entry, step)
        if marks := marks_on_line(validation, result, frames.lines[step], entry, step):
            _draw_bars(plot, marks)

    caption = sentences(
        f"{frames.subject}: {_BANDS}", BARS_CAPTION, _NEAREST_TIME if result.time else ""
    )
    return frames.picture(caption, draw, with_wall=True)


def _over_field(
    result: Result, canvases: dict[int, Canvas], validation: Validation
) -> Iterator[Picture]:
    view, section_index = busiest_section(validation, canvases[max(canvases)])
    frames, panels, count = FieldFrames(result, canvases, section_index), [], 0
    for entry in result.entries[: plotting.MOST_PANELS]:
        marks = [
            marks_in_section(validation, result, section, entry, step)
            for section, step in zip(frames.sections(view), frames.steps.values(), strict=True)
        ]
        if drawn := sum(len(frame.value) for frame in marks):
            panels.append(_with_dots(frames, view, entry, marks))
            count += drawn
    if panels:
        caption = sentences(
            f"The mean of {result.name}, {result.source}.",
            DOTS_CAPTION,
            measured_count(count, len(validation.measured)),
            _NEAREST_TIME if result.time else "",
        )
        yield frames.picture(caption, {view: panels})


def _with_dots(frames: FieldFrames, view: str, entry: Entry, marks: list[Marks]) -> Panel:
    mean = frames.result.layers[0]
    panel = frames.panel(view, mean, entry)
    scale = scale_with_dots(panel.images, np.concatenate([frame.value for frame in marks]))

    def draw_dots(plot: Any, frame: int) -> list[Any]:
        dots, (low, high) = marks[frame], scale.limits
        colors = {"c": dots.value, "cmap": scale.colors, "vmin": low, "vmax": high}
        rings = np.where(dots.is_outside, RED, BLACK)
        return [  # the white disk keeps the ring visible on any color
            plot.scatter(dots.across, dots.up, 105, "white", clip_on=False, zorder=5),
            plot.scatter(
                dots.across,
                dots.up,
                55,
                edgecolors=rings,
                linewidths=1.5,
                clip_on=False,
                zorder=6,
                **colors,
            ),
        ]

    return replace(panel, scale=scale, overlay=draw_dots)


def _point_by_point(result: Result, validation: Validation) -> Picture:
    numbers = np.arange(1.0, len(validation.measured) + 1)
    figure, (plot,) = plotting.panels(1, 2.4, left=0.95, legend=True)
    for width, alpha in STD_BANDS:
        reach = width * validation.spread
        style = {"color": BLUE, "alpha": alpha, "label": f"± {width} std"}
        plot.bar(numbers, 2 * reach, 0.7, validation.mean - reach, **style)
    plot.hlines(validation.mean, numbers - 0.35, numbers + 0.35, BLUE, label="mean")
    everything = np.ones(len(numbers), bool)
    _draw_bars(plot, Marks.of(validation, numbers, validation.measured, everything))
    plot.use_sticky_edges = False
    margin = max(0.7, (8 - len(numbers)) / 2)  # so that a single point does not fill the plot
    label = shortened(with_units(result.name, result.units), 32)
    plot.set(xlabel="measured point, in the order of the table", ylabel=label)
    plot.set(xlim=(1 - margin, len(numbers) + margin), xticks=numbers[:: len(numbers) // 30 + 1])
    plotting.add_legend(figure, [plot])
    caption = f"{result.name} at each measured point, {result.source}: {_BANDS}"
    return Picture.of(sentences(caption, BARS_CAPTION), figure)


def _draw_bars(plot: Any, marks: Marks) -> None:
    groups = (~marks.is_outside, BLACK, "measured"), (marks.is_outside, RED, "measured, outside")
    for chosen, color, label in groups:
        if chosen.any():
            style = {"color": color, "markersize": 4, "capsize": 2.5, "linewidth": 1, "zorder": 5}
            at = marks.across[chosen], marks.up[chosen]
            plot.errorbar(*at, marks.reach[chosen], fmt="o", label=label, **style)
