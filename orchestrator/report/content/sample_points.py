"""The points of the samples on all levels, and their states."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orchestrator.campaign.samples.states import SampleState
from orchestrator.report.content.color_scales import (
    BLACK,
    BLUE,
    GREEN,
    MID_GRAY,
    NO_VALUE,
    ORANGE,
    PINK,
    RED,
)
from orchestrator.report.content.parameter_columns import ParameterColumn, input_columns
from orchestrator.report.content.scalar_samples import SampleRole, roles_of
from orchestrator.status.status import Status

STATE_COLORS = {
    "done": GREEN,
    "running": BLUE,
    "queued": ORANGE,
    "pending": MID_GRAY,
    "failed": RED,
}


class PointStyle(NamedTuple):
    color: str
    size: int  # in pixels
    marker: str = "circle"

    def size_among(self, count: int) -> int:
        """Many points get smaller marks, so that they do not hide each other."""
        return self.size if count < 500 else min(self.size, 4)


POINT_STYLES = {  # in the order of drawing
    "coarse": PointStyle(NO_VALUE, 4),
    "coarse, failed": PointStyle("#eeb68c", 7, "x"),
    "on another grid": PointStyle("#b9dcf2", 17, "square"),
    "on another grid, failed": PointStyle("#eeb68c", 17, "square"),
    **{state: PointStyle(color, 9) for state, color in STATE_COLORS.items()},
    "failed": PointStyle(RED, 11, "x"),
    SampleRole.SUSPECT.value: PointStyle(PINK, 12, "diamond"),
    SampleRole.EXCLUDED.value: PointStyle(BLACK, 11, "x"),
}


@dataclass(frozen=True)
class SamplePoints:
    """The points of the levels come first, and the study's own last."""

    columns: list[ParameterColumn]
    numbers: ParameterColumn  # each sample's number on its own level
    states: list[str]  # keys of `POINT_STYLES`


def sample_points(status: Status) -> SamplePoints:
    states = []
    for level in status.levels.values():
        kind = "coarse" if level is status.coarse else "on another grid"
        states += [f"{kind}, failed" if s is SampleState.FAILED else kind for s in level.states]
    roles = roles_of(status, range(len(status.states))).tolist()
    for state, role in zip(status.states, roles, strict=True):
        states.append(state.value if role == SampleRole.USED else role)
    parts = [*status.levels.values(), status]
    points = np.vstack([part.snapshot.points for part in parts])
    numbers = np.concatenate([np.arange(len(part.states), dtype=float) for part in parts])
    return SamplePoints(
        input_columns(status.snapshot, points),
        ParameterColumn("sample", "sample", numbers, [], {}, False),
        states,
    )
