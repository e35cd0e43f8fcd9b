"""Where measured points are drawn on a line or in a section."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.report.content.captions import BAND
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.domains.section import Canvas, FieldSection, Line
from orchestrator.review.validation import Validation

BARS_CAPTION = (
    "The measurements have bars of twice their own uncertainty. Red ones differ from the"
    " mean by more than twice the validation uncertainty."
)
DOTS_CAPTION = (
    "The dots are the measurements, in the colors of the mean. Those with a red ring differ from"
    " it by more than twice the validation uncertainty."
)


@dataclass(frozen=True)
class Marks:
    """Each array has a value for each measured point that the plot shows."""

    across: Array
    up: Array
    value: Array
    reach: Array  # half the length of the error bar; NaN if the uncertainty is unknown
    is_outside: NDArray[np.bool_]

    @classmethod
    def of(
        cls, validation: Validation, across: Array, up: Array, shown: NDArray[np.bool_]
    ) -> "Marks":
        reach = BAND * validation.measured_uncertainty
        columns = across, up, validation.measured, reach
        across, up, value, reach = (column[shown] for column in columns)
        return cls(across, up, value, reach, validation.is_outside[shown])


def marks_on_line(
    validation: Validation, result: Result, line: Line, entry: Entry, step: int
) -> Marks | None:
    """None if the measured places do not say where on the line they are."""
    if (positions := line.locate(validation.places)) is None:
        return None
    shown = _belong_to(validation, result, entry, step)
    return Marks.of(validation, positions, validation.measured, shown)


def marks_in_section(
    validation: Validation, result: Result, section: FieldSection, entry: Entry, step: int
) -> Marks:
    """The points that are nearer to this section than to the next one."""
    across, up, sections_away = section.project(validation.places)
    shown = _belong_to(validation, result, entry, step) & (sections_away == 0)
    return Marks.of(validation, across, up, shown & np.isfinite(across + up))


def measured_steps(validation: Validation, result: Result) -> NDArray[np.intp]:
    """For each point, the nearest of the output's time steps."""
    if not (times := result.times) or times.name not in validation.places:
        return np.zeros(len(validation.measured), np.intp)
    distances = np.abs(validation.places[times.name][:, np.newaxis] - times.positions)
    return np.asarray(distances.argmin(axis=1))


def busiest_section(validation: Validation, canvas: Canvas) -> tuple[str, int]:
    """The view and the index of the section that shows the most measured points."""
    counts = {}
    for view, count in canvas.views.items():
        section = canvas.section(view, count // 2, pixels=2_000)
        across, up, sections_away = section.project(validation.places)
        left, right, bottom, top = section.extent
        is_seen = (left <= across) & (across <= right) & (bottom <= up) & (up <= top)
        own = np.clip(count // 2 + sections_away[is_seen], 0, count - 1).astype(int)
        by_section = np.bincount(own, minlength=1)
        counts[view, int(by_section.argmax())] = int(by_section.max())
    return max(counts, key=counts.__getitem__)


def _belong_to(
    validation: Validation, result: Result, entry: Entry, step: int
) -> NDArray[np.bool_]:
    belong = measured_steps(validation, result) == (step if result.time else 0)
    for dim, index in entry.index.items():
        if (along := validation.places.get(result.own_name(dim))) is not None:
            belong &= along == result.axis(dim).positions[index]
    return np.asarray(belong)
