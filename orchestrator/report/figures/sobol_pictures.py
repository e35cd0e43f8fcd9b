"""Which parameters each output's variance comes from."""

from collections.abc import Sequence

import numpy as np
import xarray
from matplotlib.figure import Figure

from orchestrator.common.types import Array
from orchestrator.report.content.result import Result
from orchestrator.report.figures import paper
from orchestrator.report.figures.paper import Picture

_KINDS = {"first": "first order", "total": "total"}
_MOST_BAR_CHARTS = 12


def sensitivity(statistics: xarray.Dataset, results: Sequence[Result], note: str) -> list[Picture]:
    known = [each for each in results if statistics[f"{each.name}_sobol_total"].notnull().all()]
    if not known:
        return []
    indices = {
        label: np.array([statistics[f"{each.name}_sobol_{kind}"].values for each in known])
        for kind, label in _KINDS.items()
    }
    outputs = [f"{paper.shortened(each.name, 22)}, {each.samples} samples" for each in known]
    parameters = [paper.shortened(str(each), 20) for each in statistics["parameter"].values]
    draw = _bars if len(known) <= _MOST_BAR_CHARTS else _table
    caption = "Sobol indices. A field's are of its variance summed over all its values." + note
    return [Picture.of(caption, draw(indices, outputs, parameters))]


def _bars(indices: dict[str, Array], outputs: list[str], parameters: list[str]) -> Figure:
    left, rows = 0.3 + 0.08 * max(map(len, parameters)), np.arange(len(parameters))
    figure, plots = paper.panels(len(outputs), 0.2 + 0.34 * len(rows), left=left, legend=True)
    width = 0.8 / len(indices)
    for index, (plot, title) in enumerate(zip(plots, outputs, strict=True)):
        for place, (label, shares) in enumerate(indices.items()):
            bars = plot.barh(rows - 0.4 + (place + 0.5) * width, shares[index], width, label=label)
            plot.bar_label(bars, fmt="%.2f", padding=2, fontsize="small")
        plot.set(title=title, xlabel="share of the variance", xlim=(0, 1.15), xticks=[0, 0.5, 1])
        plot.set_yticks(rows, parameters)
        plot.invert_yaxis()
    paper.add_legend(figure, plots)
    return figure


def _table(indices: dict[str, Array], outputs: list[str], parameters: list[str]) -> Figure:
    """For many outputs: a row each, in color."""
    left, top = 0.3 + 0.08 * max(map(len, outputs)), 0.6 + 0.06 * max(map(len, parameters))
    height, pitch = 0.2 * len(outputs), (paper.WIDTH - left - 0.4) / len(indices)
    figure = Figure(figsize=(paper.WIDTH, top + height + 0.1))
    for place, (label, shares) in enumerate(indices.items()):
        plot = paper.add_panel(figure, left + place * pitch, top, pitch - 0.2, height)
        plot.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
        for (row, column), share in np.ndenumerate(shares):
            if share >= 0.005 and len(parameters) <= 12:
                style = {"color": "white" if share > 0.55 else "black", "fontsize": "small"}
                plot.text(
                    column + 0.5, row + 0.55, f"{share:.2f}", ha="center", va="center", **style
                )
        plot.xaxis.tick_top()
        plot.set_xticks(np.arange(len(parameters)) + 0.5, parameters, rotation=40, ha="left")
        names = outputs * (place == 0)
        plot.set_yticks(np.arange(len(names)) + 0.5, names)
        plot.invert_yaxis()
        figure.text((left + place * pitch) / paper.WIDTH, 0.998, label, va="top", weight="bold")
    return figure
