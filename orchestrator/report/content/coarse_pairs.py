"""The coarse results beside the fine ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from orchestrator.common.types import Array
from orchestrator.report.content.scalar_samples import SampleRole, Scalar, scalars_of
from orchestrator.status.status import Status
from orchestrator.status.tables import html_table

_HEADER = ("output", "guide its weights", "differ from the fine by", "likeness", "solved both ways")


@dataclass(frozen=True)
class Pairs:
    """A scalar at the points that were solved both ways."""

    label: str
    coarse: Array
    fine: Array


def coarse_table(status: Status) -> Markup:
    """Empty until there are results of both kinds."""
    if not (status.statistics_samples and status.comparisons):
        return Markup()
    rows = []
    for name, each in status.comparisons.items():
        unknown = "not comparable" if each.samples else "unknown"
        difference = unknown if each.difference is None else f"{100 * each.difference:.3g}%"
        likeness = "unknown" if each.likeness is None else f"{each.likeness:.2f}"
        is_used = "yes" if name in status.guided else "no"
        rows.append((name, is_used, difference, likeness, each.samples))
    return html_table(_HEADER, rows)


def pairs_of(status: Status, scalars: Sequence[Scalar]) -> list[Pairs]:
    if not (coarse := status.coarse):
        return []
    twins = {each.name: each for group in scalars_of(coarse) for each in group}
    found = []
    for scalar in scalars:
        comparison = status.comparisons[scalar.output]
        if (twin := twins.get(scalar.name)) and comparison.difference is not None:
            rough = _by_point(twin, coarse.snapshot.points)
            fine = _by_point(scalar, status.snapshot.points)
            if both := [(rough[point], value) for point, value in fine.items() if point in rough]:
                found.append(Pairs(scalar.label, *np.transpose(both)))
    return found


def _by_point(scalar: Scalar, points: Array) -> dict[bytes, float]:
    marks = zip(points[scalar.samples], scalar.values.tolist(), scalar.roles, strict=True)
    return {point.tobytes(): value for point, value, role in marks if role != SampleRole.EXCLUDED}
