"""The samples' points, colored by their states."""

from collections.abc import Sequence

import numpy as np

from orchestrator.report.content.captions import only_some, sentences
from orchestrator.report.content.parameter_columns import leading_columns
from orchestrator.report.content.sample_points import POINT_STYLES, SamplePoints
from orchestrator.report.content.sobol_indices import SobolIndices
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "x": "x"}


def point_pictures(points: SamplePoints, indices: Sequence[SobolIndices]) -> list[Picture]:
    """Each of the most important parameters against the next one."""
    if not points.states:
        return []
    shown = leading_columns(points.columns, indices)
    columns = shown if len(shown) > 1 else [*shown, points.numbers]
    pairs = list(zip(columns, [*columns[1:], columns[0]], strict=True))
    if len(columns) == 2:
        pairs = pairs[:1]
    figure, plots = plotting.panels(len(pairs), 3.2 if len(pairs) == 1 else 2.3, legend=True)
    for plot, (x, y) in zip(plots, pairs, strict=True):
        for state, style in POINT_STYLES.items():
            if (chosen := np.equal(points.states, state)).any():
                area = 0.3 * style.size_among(int(chosen.sum())) ** 2
                at = x.positions[chosen], y.positions[chosen]
                plot.scatter(*at, area, style.color, marker=_MARKERS[style.marker], label=state)
        plotting.set_parameter(plot, x)
        plotting.set_parameter(plot, y, "y")
    plotting.add_legend(figure, plots)
    some = only_some(len(shown), len(points.columns), "parameters")
    return [
        Picture.of(
            sentences("The parameter values of each sample, in the color of its state.", some),
            figure,
        )
    ]
