"""The coarse results beside the fine ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from orchestrator.campaign.store.summary import Summary
from orchestrator.common.rounding import percent
from orchestrator.common.types import Array
from orchestrator.report.content.scalar_samples import SampleRole, Scalar, scalars_of
from orchestrator.status.status import Status
from orchestrator.status.tables import html_table

_HEADER = (
    "output",
    "coarse runs guide the weights",
    "difference from the fine result",
    "likeness",
    "samples on both grids",
)


@dataclass(frozen=True)
class CoarsePairs:
    """A scalar at the points that were solved on both grids."""

    label: str
    coarse: Array
    fine: Array


def coarse_table(status: Status) -> Markup:
    """The table is empty until there are both coarse and fine results."""
    if not (status.statistics_samples and status.comparisons):
        return Markup()
    has_correction = any(summary.correction for summary in status.summaries.values())
    rows = []
    for name, comparison in status.comparisons.items():
        difference = percent(comparison.difference)
        if comparison.difference is None and comparison.samples:
            difference = "not comparable"
        likeness = "unknown" if comparison.likeness is None else f"{comparison.likeness:.2f}"
        is_used = "yes" if name in status.guided else "no"
        rows.append([name, is_used, difference, likeness, comparison.samples])
        if has_correction:
            rows[-1].append(_correction(status.summaries.get(name)))
    return html_table([*_HEADER, "correction used"] if has_correction else _HEADER, rows)


def coarse_pairs(status: Status, scalars: Sequence[Scalar]) -> list[CoarsePairs]:
    if not (coarse := status.coarse):
        return []
    coarse_scalars = {scalar.name: scalar for group in scalars_of(coarse) for scalar in group}
    found = []
    for scalar in scalars:
        is_comparable = status.comparisons[scalar.output].difference is not None
        if is_comparable and scalar.name in coarse_scalars:
            rough = _by_point(coarse_scalars[scalar.name], coarse.snapshot.points)
            fine = _by_point(scalar, status.snapshot.points)
            if both := [(rough[point], value) for point, value in fine.items() if point in rough]:
                found.append(CoarsePairs(scalar.label, *np.transpose(both)))
    return found


def _correction(summary: Summary | None) -> str:
    if not (summary and (correction := summary.correction)):
        return "no"
    answer = "yes" if correction.is_used else "no"
    corrected, plain = correction.relative_error_with, correction.relative_error_without
    if corrected is None or not plain:
        return answer
    # A ratio also has a meaning where the mean is near zero.
    return f"{answer}: it multiplies the sampling error by {corrected / plain:.2g}"


def _by_point(scalar: Scalar, points: Array) -> dict[bytes, float]:
    marks = zip(points[scalar.samples], scalar.values.tolist(), scalar.roles, strict=True)
    return {point.tobytes(): value for point, value, role in marks if role != SampleRole.EXCLUDED}
