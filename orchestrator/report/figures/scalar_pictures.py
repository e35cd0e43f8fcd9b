"""Each scalar against each parameter, and its distribution."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from orchestrator.common.types import Array
from orchestrator.report.content.captions import only_some, sentences, shortened
from orchestrator.report.content.coarse_pairs import CoarsePairs
from orchestrator.report.content.color_scales import GRAY, LIGHT_GRAY
from orchestrator.report.content.parameter_columns import ParameterColumn
from orchestrator.report.content.scalar_samples import ROLE_COLORS, SampleRole, Scalar
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture

_MOST_COLUMNS, _HEIGHT, _GAP = 5, 1.7, 0.22
_MARKS: dict[SampleRole, dict[str, Any]] = {
    SampleRole.USED: {"marker": "o", "markeredgewidth": 0, "alpha": 0.75},
    SampleRole.SUSPECT: {"marker": "D", "markersize": 6},
    SampleRole.EXCLUDED: {"marker": "x", "markersize": 7, "markeredgewidth": 1.6},
}
_MOST_NUMBERED = 8


def against_parameters(
    scalars: Sequence[Scalar], columns: Sequence[ParameterColumn]
) -> Iterator[Picture]:
    """One figure is reused for all scalars, since making its axes is slow."""
    if not scalars:
        return
    figure, plots = _row(columns)
    for scalar in scalars:
        added = [
            artist
            for plot, column in zip(plots, columns, strict=True)
            for artist in _scatter(plot, scalar, column.positions[scalar.samples])
        ]
        low, high = scalar.drawn.min(), scalar.drawn.max()
        plots[0].set_ylim(low - 0.08 * (high - low), high + 0.14 * (high - low))
        plots[0].set_ylabel(shortened(scalar.label, 30))
        figure.legends.clear()
        if (scalar.roles != SampleRole.USED).any():
            figure.legend(
                *plots[0].get_legend_handles_labels(), loc="upper right", ncols=3, borderaxespad=0
            )
        caption = f"{scalar.label} against each parameter, in {len(scalar.counted)} samples."
        for role in (SampleRole.SUSPECT, SampleRole.EXCLUDED):
            if marked := scalar.samples[scalar.roles == role].tolist():
                caption += f" {role.title()}: {', '.join(map(str, marked))}."
        yield Picture.of(caption, figure)
        for artist in added:
            artist.remove()


def distributions(scalars: Sequence[Scalar], draws: Sequence[Array]) -> Figure:
    figure, plots = plotting.panels(len(scalars))
    for plot, scalar, drawn in zip(plots, scalars, draws, strict=True):
        low, high = np.quantile(drawn, [0.001, 0.999])
        density, edges = np.histogram(drawn, 50, (low, high), density=True)
        plot.stairs(density, edges, fill=True, color=ROLE_COLORS[SampleRole.USED], alpha=0.55)
        solved = scalar.counted
        plot.plot(solved, np.full(len(solved), 0.03), "k|", transform=plot.get_xaxis_transform())
        plot.set(xlabel=f"{scalar.label}, {len(solved)} samples", ylabel="probability density")
        plot.set_yticks([])
    return figure


def coarse_against_fine(found: Sequence[CoarsePairs]) -> list[Picture]:
    if not (shown := found[: plotting.MOST_PANELS]):
        return []
    figure, plots = plotting.panels(len(shown), 2.4, left=0.95)
    for plot, pairs in zip(plots, shown, strict=True):
        ends = np.min([pairs.coarse, pairs.fine]), np.max([pairs.coarse, pairs.fine])
        plot.plot(ends, ends, color=GRAY, linewidth=0.8)
        plot.plot(pairs.coarse, pairs.fine, "o", color=ROLE_COLORS[SampleRole.USED], markersize=4)
        plot.set(title=shortened(pairs.label, 36), xlabel="coarse", ylabel="fine")
    caption = (
        "The scalars at the points that were solved on both grids. On the line, the two agree. "
        "The distance from it is a sign of the grid error, which the sampling error leaves out."
    )
    return [Picture.of(sentences(caption, only_some(len(shown), len(found), "scalars")), figure)]


def _row(columns: Sequence[ParameterColumn]) -> tuple[Figure, list[Any]]:
    rows = math.ceil(len(columns) / _MOST_COLUMNS)
    across = math.ceil(len(columns) / rows)
    pitch = (plotting.WIDTH - plotting.LEFT - 0.1) / across, _HEIGHT + plotting.BELOW
    figure, plots = Figure(figsize=(plotting.WIDTH, plotting.LEGEND + rows * pitch[1])), list[Any]()
    for index, column in enumerate(columns):
        row, place = divmod(index, across)
        corner = plotting.LEFT + 0.1 + place * pitch[0], plotting.LEGEND + row * pitch[1]
        plots.append(plot := plotting.add_panel(figure, *corner, pitch[0] - _GAP, _HEIGHT))
        plotting.set_parameter(plot, column)
        plot.grid(axis="y", color=LIGHT_GRAY)
        if index:
            plot.sharey(plots[0])
        if place:
            plot.tick_params(left=False, labelleft=False)
            plot.yaxis.offsetText.set_visible(False)
    plots[0].yaxis.set_major_locator(plotting.round_ticks(6))
    return figure, plots


def _scatter(plot: Any, scalar: Scalar, x: Array) -> Iterator[Any]:
    drawn, size = scalar.drawn, 5 if len(x) < 100 else 3.5 if len(x) < 1000 else 2
    for role, mark in _MARKS.items():
        if (chosen := scalar.roles == role).any():
            style = {"markersize": size, "color": ROLE_COLORS[role], "label": role.value, **mark}
            yield from plot.plot(x[chosen], drawn[chosen], linestyle="", **style)
    for index in np.flatnonzero(scalar.roles != SampleRole.USED)[:_MOST_NUMBERED]:
        is_right = x[index] > (x.min() + x.max()) / 2
        yield plot.annotate(
            scalar.notes[index],
            (x[index], drawn[index]),
            (-6 if is_right else 6, 2),
            textcoords="offset points",
            horizontalalignment="right" if is_right else "left",
            color=ROLE_COLORS[SampleRole(scalar.roles[index])],
            fontsize="small",
        )
