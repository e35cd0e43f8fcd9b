"""How each output's mean changes with the size of the cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.campaign.store.summary import GridSummary, Summary
from orchestrator.report.content.captions import only_some, sentences, shortened
from orchestrator.report.content.color_scales import BLUE, LIGHT_GRAY, ORANGE, PINK
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture

_MOST_PLOTS = 12


def grid_differences(summaries: Mapping[str, Summary]) -> list[Picture]:
    """An output that is the same on all grids gets no plot. The table of grid errors has it."""
    found = [
        (name, own, own.grid)
        for name, own in summaries.items()
        if own.grid and own.grid.relative_error
    ]
    if not (shown := found[:_MOST_PLOTS]):
        return []
    figure, plots = plotting.panels(len(shown), legend=True)
    for plot, (name, summary, grid) in zip(plots, shown, strict=True):
        _draw(plot, summary, grid)
        plot.set_title(f"{shortened(name, 18)}: {_verdict(grid)}")
    plotting.add_legend(figure, plots)
    caption = sentences(
        "Each dot shows how much the mean changes on another grid. The study's own grid has the",
        "cell size 1. The dashed lines are the two errors of the mean on that grid.",
        only_some(len(shown), len(found), "outputs"),
    )
    return [Picture.of(caption, figure)]


def _verdict(grid: GridSummary) -> str:
    if grid.converges is False:
        return "no convergence"
    if grid.order is None:
        return "order unknown"
    return f"{'assumed' if grid.is_order_assumed else 'observed'} order {grid.order:.2g}"


def _draw(plot: Any, summary: Summary, grid: GridSummary) -> None:
    factor, unit = 100.0, "% of the mean"
    if summary.is_mean_small and summary.relative_std:
        factor, unit = 100 / summary.relative_std, "% of the spread"
    differences, sampling_error = factor * np.array(grid.differences, float), summary.relative_error
    plot.plot(
        grid.cell_sizes, differences, "o", color=BLUE, label="change of the mean", clip_on=False
    )
    errors = ("grid error", grid.relative_error, PINK), ("sampling error", sampling_error, ORANGE)
    for label, error, color in errors:
        if error is not None:
            plot.axhline(factor * error, color=color, linestyle="--", label=label)
    plot.set(xlabel="cell size", ylabel=unit, xlim=(0, 1.1 * max(grid.cell_sizes)))
    plot.set_ylim(0, 1.08 * plot.get_ylim()[1])
    plot.grid(axis="y", color=LIGHT_GRAY)
