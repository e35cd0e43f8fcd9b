"""Where the samples lie, and how each is doing, for the report and the dashboard."""

import numpy as np

from orchestrator.campaign.samples.states import SampleState
from orchestrator.report.content.parameter_columns import Column, columns_of
from orchestrator.report.content.scalar_samples import ROLE_COLORS, SampleRole, roles_of
from orchestrator.report.content.sections import STATE_COLORS
from orchestrator.status.status import Status

POINT_COLORS = {  # in the order of drawing
    "coarse": "#cfd4db",
    "coarse, failed": "#eeb68c",
    **STATE_COLORS,
    SampleRole.SUSPECT.value: "#cc79a7",
    SampleRole.EXCLUDED.value: ROLE_COLORS[SampleRole.EXCLUDED],
}


def points_of(status: Status) -> tuple[list[Column], list[str]]:
    """The coarse samples, then the others: their parameters, last their numbers, and their states.

    A state is a key of `POINT_COLORS`.
    """
    roles = roles_of(status, range(len(status.states))).tolist()
    pairs = zip(status.states, roles, strict=True)
    states = [state.value if role == SampleRole.USED else role for state, role in pairs]
    points, numbers = status.snapshot.points, np.arange(len(states), dtype=float)
    if coarse := status.coarse:
        states[:0] = ["coarse" + ", failed" * (s is SampleState.FAILED) for s in coarse.states]
        points = np.vstack([coarse.snapshot.points, points])
        numbers = np.r_[np.arange(len(coarse.states)), numbers]
    return [*columns_of(status.snapshot, points), Column("sample", numbers, [], {}, False)], states
