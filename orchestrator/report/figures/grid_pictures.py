"""How each output's mean changes with the size of the cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.campaign.store.summary import GridSummary, Summary
from orchestrator.common.rounding import percent
from orchestrator.report.content.captions import only_some, sentences, shortened
from orchestrator.report.content.color_scales import BLUE, LIGHT_GRAY, ORANGE, PINK
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture

_MOST_PLOTS = 12


def grid_differences(summaries: Mapping[str, Summary]) -> list[Picture]:
    found = [(name, own, own.grid) for name, own in summaries.items() if own.grid]
    if not (shown := found[:_MOST_PLOTS]):
        return []
    figure, plots = plotting.panels(len(shown), legend=True)
    for plot, (name, summary, grid) in zip(plots, shown, strict=True):
        _draw(plot, grid, summary.relative_error)
        plot.set_title(f"{shortened(name, 18)}: {_verdict(grid)}")
    plotting.add_legend(figure, plots)
    caption = sentences(
        "How far the mean on each grid is from the mean on the study's own grid, whose cell size",
        "is 1, relative to the norm of that mean. The lines show the two errors of the own mean.",
        only_some(len(shown), len(found), "outputs"),
    )
    return [Picture.of(caption, figure)]


def _verdict(grid: GridSummary) -> str:
    if grid.converges is False:
        return "no convergence"
    if grid.order is None:
        return f"grid error {percent(grid.relative_error)}"
    return f"{'assumed' if grid.is_order_assumed else 'observed'} order {grid.order:.2g}"


def _draw(plot: Any, grid: GridSummary, sampling_error: float | None) -> None:
    differences = 100 * np.array(grid.differences, float)
    plot.plot(grid.cell_sizes, differences, "o", color=BLUE, label="distance", clip_on=False)
    errors = ("grid error", grid.relative_error, PINK), ("sampling error", sampling_error, ORANGE)
    for label, error, color in errors:
        if error is not None:
            plot.axhline(100 * error, color=color, linestyle="--", label=label)
    plot.set(xlabel="cell size", ylabel="% of the mean", xlim=(0, 1.1 * max(grid.cell_sizes)))
    plot.set_ylim(0, 1.08 * plot.get_ylim()[1])
    plot.grid(axis="y", color=LIGHT_GRAY)
