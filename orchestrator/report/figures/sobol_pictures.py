"""Bar charts of the parameters that each output's variance comes from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orchestrator.report.content.captions import BAND, only_some, sentences, shortened
from orchestrator.report.content.color_scales import BLACK, BLUE, GRAY, LIGHT_GRAY
from orchestrator.report.content.sobol_indices import SobolIndices, leading_parameters
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture

_MOST_CHARTS = 12
_BAR = 0.38  # its height, as a share of a parameter's row
_LIGHT_BLUE = "#8ec5e6"


def sobol_bars(indices: Sequence[SobolIndices]) -> list[Picture]:
    if not (shown := indices[:_MOST_CHARTS]):
        return []
    names = leading_parameters(shown[0].parameters, indices)
    has_noise = any(output.noise is not None for output in shown)
    labels = [shortened(name, 20) for name in names]
    if has_noise:
        labels.append("(noise)")
    left = 0.3 + 0.08 * max(map(len, labels))
    figure, plots = plotting.panels(len(shown), 0.2 + 0.3 * len(labels), left=left, legend=True)
    for plot, output in zip(plots, shown, strict=True):
        _draw(plot, output, names)
        plot.set_yticks(range(len(labels)), labels)
        plot.set_ylim(len(labels) - 0.4, -0.6)
    plotting.add_legend(figure, plots)
    has_errors = any(np.isfinite(output.total_error).any() for output in shown)
    caption = sentences(
        "The Sobol indices are each parameter's share of the variance.",
        "The black bars reach twice the error to each side." if has_errors else "",
        only_some(len(shown), len(indices), "outputs"),
        only_some(len(names), len(shown[0].parameters), "parameters, with the largest indices"),
    )
    return [Picture.of(caption, figure)]


def _draw(plot: Any, output: SobolIndices, names: Sequence[str]) -> None:
    rows, chosen = np.arange(len(names)), [output.parameters.index(name) for name in names]
    whiskers = {"ecolor": BLACK, "elinewidth": 0.9, "capsize": 2}
    for offset, label, color, shares, errors in (
        (-_BAR / 2, "first order", _LIGHT_BLUE, output.first, output.first_error),
        (_BAR / 2, "total", BLUE, output.total, output.total_error),
    ):
        style = {"color": color, "label": label, "error_kw": whiskers}
        plot.barh(rows + offset, shares[chosen], _BAR, xerr=BAND * errors[chosen], **style)
    if output.noise is not None:
        reach = BAND * output.noise_error
        plot.barh(len(names), output.noise, _BAR, xerr=reach, color=GRAY, error_kw=whiskers)
    title = f"{shortened(output.output, 22)}, {output.samples} samples"
    plot.set(title=title, xlabel="share of the variance", xlim=(0, 1.05), axisbelow=True)
    plot.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "", "0.5", "", "1"])
    plot.grid(axis="x", color=LIGHT_GRAY)
