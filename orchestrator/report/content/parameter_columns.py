"""The parameters as plots and tables show them."""

from dataclasses import dataclass

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.parameters.distributions import Discrete, Value, is_text
from orchestrator.common.types import Array
from orchestrator.report.domains.section import with_units

_MOST_TICKS = 8


@dataclass(frozen=True)
class Column:
    label: str
    positions: Array  # by sample
    values: list[Value]  # as the solver was given them
    ticks: dict[float, str]  # of a discrete parameter
    is_logarithmic: bool


def columns_of(snapshot: Snapshot, points: Array | None = None) -> list[Column]:
    """By default at the samples' points."""
    columns, points = [], snapshot.points if points is None else points
    for (name, distribution), at in zip(snapshot.study.parameters.items(), points.T, strict=True):
        is_wide = distribution.logarithmic and at.size and 0 < 30 * at.min() < at.max()
        listed = distribution.values if isinstance(distribution, Discrete) else ()
        ticks = {distribution.number_of(each): str(each) for each in listed}
        ticks = ticks if is_text(distribution) or len(ticks) <= _MOST_TICKS else {}
        values = [distribution.value_of(each) for each in at.tolist()]
        columns.append(
            Column(with_units(name, distribution.units), at, values, ticks, bool(is_wide))
        )
    return columns
