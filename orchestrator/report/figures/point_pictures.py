"""Where the samples lie, and how each is doing."""

import numpy as np

from orchestrator.report.content.sample_points import POINT_COLORS, points_of
from orchestrator.report.figures import paper
from orchestrator.report.figures.paper import Picture
from orchestrator.status.status import Status

_MARKERS = {"failed": "X", "coarse, failed": "X", "excluded": "x", "suspect": "D"}


def points(status: Status) -> list[Picture]:
    """Each parameter against the next."""
    (*columns, numbers), states = points_of(status)
    if not states:
        return []
    columns += [numbers] * (len(columns) == 1)
    pairs = list(zip(columns, [*columns[1:], columns[0]], strict=True))
    pairs = pairs[:1] if len(columns) == 2 else pairs
    figure, plots = paper.panels(len(pairs), 3.2 if len(pairs) == 1 else 2.3, legend=True)
    for plot, (x, y) in zip(plots, pairs, strict=True):
        for state, color in POINT_COLORS.items():
            if (chosen := np.equal(states, state)).any():
                is_small = state.startswith("coarse") or chosen.sum() >= 500
                size = (6 if is_small else 20) * (2 if state in _MARKERS else 1)
                at = x.positions[chosen], y.positions[chosen]
                plot.scatter(*at, size, color, marker=_MARKERS.get(state, "o"), label=state)
        paper.set_parameter(plot, x)
        paper.set_parameter(plot, y, "y")
    paper.add_legend(figure, plots)
    return [Picture.of("The samples by state.", figure)]
