"""Where the samples lie, and how each is doing."""

import numpy as np

from orchestrator.campaign.status import Status
from orchestrator.report.figures import page
from orchestrator.report.figures.page import Picture
from orchestrator.report.parameters import Column, columns_of
from orchestrator.report.sections import POINT_COLORS, point_states

_MARKERS = {"failed": "X", "excluded": "x", "suspect": "D"}


def points(status: Status) -> Picture:
    """Each parameter against the next."""
    columns, states = columns_of(status.inventory), point_states(status)
    if len(columns) == 1:
        columns.append(Column("sample", np.arange(len(states), dtype=float), [], {}, False))
    pairs = list(zip(columns, [*columns[1:], columns[0]], strict=True))[
        : 1 if len(columns) == 2 else None
    ]
    figure, plots = page.panels(len(pairs), 3.2 if len(pairs) == 1 else 2.3, legend=True)
    for plot, (x, y) in zip(plots, pairs, strict=True):
        for state, color in POINT_COLORS.items():
            if (chosen := np.equal(states, state)).any():
                marker = _MARKERS.get(state, "o")
                size = 40 if state in _MARKERS else 20 if len(states) < 500 else 5
                at = x.positions[chosen], y.positions[chosen]
                plot.scatter(*at, size, color, marker=marker, label=state)
        page.set_parameter(plot, x)
        page.set_parameter(plot, y, "y")
    page.add_legend(figure, plots)
    return Picture.of("The samples by state.", figure)
