"""Two designs and their difference, marked where the difference is within twice its error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orchestrator.common.types import Array
from orchestrator.report.content.captions import BAND, left_out, only_some, sentences, shortened
from orchestrator.report.content.color_scales import (
    BLACK,
    BLUE,
    GRAY,
    LIGHT_GRAY,
    MID_GRAY,
    ORANGE,
    STD_BANDS,
    Scale,
    largest,
    nonzero_entries,
)
from orchestrator.report.content.domain_choice import split_domains
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.domains.section import Extent, with_units
from orchestrator.report.figures import plotting
from orchestrator.report.figures.field_frames import FieldFrames, Panel, on_one_scale
from orchestrator.report.figures.field_pictures import MOST_ENTRIES
from orchestrator.report.figures.line_frames import LineFrames
from orchestrator.report.figures.plotting import Picture

_COLORS = {"first": BLUE, "second": ORANGE}
_UNCLEAR = "the difference is within twice its error"


def is_within_error(difference: Array, error: Array) -> Any:
    """True where the sign of the difference is uncertain. That includes an unknown error."""
    return ~np.isnan(difference) & ~(np.abs(difference) > BAND * error)


def scalar_differences(results: Sequence[Result]) -> list[Picture]:
    """For each value of the small outputs, the difference with its error and its spread."""
    entries = [
        (result, entry)
        for result in results
        for entry in result.entries_along(tuple(map(str, result.main.dims)))
        if np.isfinite(result.main.isel(entry.index))
    ]
    if not (shown := entries[: plotting.MOST_PANELS]):
        return []
    figure, plots = plotting.panels(len(shown), 0.75, min(len(shown), 2), left=0.5, legend=True)
    for plot, (result, entry) in zip(plots, shown, strict=True):
        layers = result.of_kind("difference", "difference_error", "difference_std")
        difference, error, spread = (layer.array.isel(entry.index).values for layer in layers)
        for width, alpha in STD_BANDS:
            style = {"color": BLUE, "alpha": alpha, "label": f"± {width} std of the difference"}
            plot.barh(0, 2 * width * spread, 1, difference - width * spread, **style)
        is_unclear = is_within_error(difference, error)
        label = "not clear" if is_unclear else f"mean difference ± {BAND} errors"
        look = {"color": BLACK, "markerfacecolor": "white" if is_unclear else BLACK, "capsize": 4}
        plot.errorbar(difference, 0, xerr=BAND * error, fmt="o", label=label, **look)
        plot.axvline(0, color=GRAY, linewidth=1)
        plot.use_sticky_edges = False
        title = shortened(with_units(entry.label, result.units), 50)
        plot.set(title=title, xlabel="second − first", ylim=(-1, 1), yticks=[])
        plot.spines["left"].set_visible(False)
    plotting.add_legend(figure, plots)
    caption = sentences(
        "The second design minus the first, at the same uncertain inputs.",
        f"A hollow dot means that {_UNCLEAR}.",
        "If the bands stay on one side of zero, the same design is greater at almost all inputs.",
        only_some(len(shown), len(entries), "scalars"),
    )
    return [Picture.of(caption, figure)]


def place_differences(result: Result) -> Iterator[Picture]:
    """The pictures of a line or a field."""
    lines, canvases = split_domains(result, plotting.steps_of(result.times))
    if lines:
        yield from _of_line(LineFrames(result, lines))
    else:
        yield from _of_field(FieldFrames(result, canvases))


def _of_line(frames: LineFrames) -> Iterator[Picture]:
    result = frames.result

    def along(kind: str, entry: Entry, step: int) -> Array:
        return frames.along(result.of_kind(kind)[0].array, entry, step)

    def draw_designs(plot: Any, entry: Entry, step: int) -> None:
        x = frames.positions(step)
        for (design, color), name in zip(
            _COLORS.items(), result.dataset.attrs["designs"], strict=True
        ):
            mean = along(f"{design}_mean", entry, step)
            plot.plot(x, mean, color=color, label=f"{design}: {shortened(name, 50)}", zorder=4)
            plotting.add_band(plot, x, mean, along(f"{design}_std", entry, step), color)
        plot.set_ylabel(frames.label(entry))

    def draw_difference(plot: Any, entry: Entry, step: int) -> None:
        x = frames.positions(step)
        kinds = "difference", "difference_error", "difference_std"
        difference, error, spread = (along(kind, entry, step) for kind in kinds)
        plot.plot(x, difference, color=BLACK, label="second − first", zorder=4)
        plotting.add_band(plot, x, difference, BAND * error, BLACK, 0.3, f"± {BAND} errors")
        plotting.add_band(plot, x, difference, spread, BLUE, 0.16, "± 1 std of the difference")
        _hatch_stretches(plot, x, is_within_error(difference, error))
        plot.axhline(0, color=GRAY, linewidth=0.8, zorder=1)
        plot.set_ylabel(frames.label(entry))

    caption = f"{result.name}: the mean of each design, in a band of one standard deviation."
    yield frames.picture(sentences(caption, frames.omissions), draw_designs, with_wall=True)
    caption = f"{result.name}: the second design minus the first. Where it is hatched, {_UNCLEAR}."
    yield frames.picture(caption, draw_difference)


def _hatch_stretches(plot: Any, x: Array, is_hatched: Any) -> None:
    """Each place is hatched halfway to its neighbors, so that a single place shows too."""
    halfway = (x[1:] + x[:-1]) / 2
    edges = np.column_stack([np.fmin(x, np.r_[x[0], halfway]), np.fmax(x, np.r_[halfway, x[-1]])])
    style = {"facecolor": LIGHT_GRAY, "hatch": "///", "edgecolor": MID_GRAY, "linewidth": 0}
    placing = {"where": is_hatched.repeat(2), "transform": plot.get_xaxis_transform(), "zorder": 0}
    plot.fill_between(edges.ravel(), 0, 1, label="not clear", **placing, **style)


def _hatch_pixels(plot: Any, extent: Extent, is_hatched: Any) -> list[Any]:
    if not is_hatched.any():
        return []
    # A border of zeros lets the outline close along the edges of the outermost pixels.
    padded, (left, right, bottom, top) = np.pad(is_hatched, 1).astype(float), extent
    x, y = (
        low + (np.arange(count + 2) - 0.5) * (high - low) / count
        for low, high, count in zip(
            (left, bottom), (right, top), is_hatched.shape[::-1], strict=True
        )
    )
    return [plot.contourf(x, y, padded, [0.5, 2], colors="none", hatches=["////"])]


def _of_field(frames: FieldFrames) -> Iterator[Picture]:
    result = frames.result
    candidates = result.entries[:MOST_ENTRIES]
    entries = nonzero_entries(result, candidates)
    for entry in entries:
        caption = sentences(
            f"{entry.label} in both designs, on the grid of the first, and the second minus the",
            f"first. Where it is hatched, {_UNCLEAR}.",
            left_out([other.label for other in candidates if other not in entries]),
            only_some(len(candidates), len(result.entries), "components"),
        )
        panels = {view: _field_panels(frames, view, entry) for view in frames.views}
        yield frames.picture(caption, panels)


def _field_panels(frames: FieldFrames, view: str, entry: Entry) -> list[Panel]:
    kinds = "first_mean", "second_mean", "difference", "difference_error", "probability_greater"
    first, second, difference, error, probability = frames.result.of_kind(*kinds)
    designs = on_one_scale([frames.panel(view, mean, entry) for mean in (first, second)], first)
    plain, errors = frames.panel(view, difference, entry), frames.images(view, error, entry)

    def hatch(plot: Any, frame: int) -> list[Any]:
        is_unclear = is_within_error(plain.images[frame], errors[frame])
        return _hatch_pixels(plot, frames.sections(view)[frame].extent, is_unclear)

    size = largest(*plain.images) or 1
    signed = replace(plain, scale=Scale(-size, size, "RdBu_r"), overlay=hatch)
    return [*designs, signed, frames.panel(view, probability, entry)]
