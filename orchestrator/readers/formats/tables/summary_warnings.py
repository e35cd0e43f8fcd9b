"""Warnings about rows that may be totals. The values decide nothing but what a warning says."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.common.wording import listed
from orchestrator.readers.formats.tables.advice import CONFIRM_WITH_SKIP, KeySource
from orchestrator.readers.formats.tables.summaries import Marks, Summaries

_ROUNDING = 2e-3  # the relative error of a total that was typed with three digits
_SHORT = 1024  # people add unmarked totals only to tables with fewer rows
_BY_CHANCE = 3  # in this many rows, the last one is too often the sum of the others
_LINES_SHOWN = 10


def about_certain(lines: Sequence[int], source: KeySource) -> Iterator[str]:
    if lines:
        yield (
            f"line {listed(lines, _LINES_SHOWN)} sums up the rows, and was left out. "
            f"{source.advice(CONFIRM_WITH_SKIP)}."
        )


def about_doubtful(
    found: Summaries,
    marks: Mapping[int, Marks],
    lines: NDArray[np.int64],
    values: Array,
    source: KeySource,
) -> Iterator[str]:
    """Warn of each row that was left out on a weak sign, and of totals that may be left in."""
    last = len(values) - 1
    is_unmarked = not (found.certain or found.likely or found.possible)
    may_hide_total = is_unmarked and _BY_CHANCE <= last < _SHORT and values.shape[1] > 1
    suspects = [last] if may_hide_total else found.possible
    if not (found.likely or suspects):
        return
    data = np.delete(values, [*found.certain, *found.likely, *suspects], axis=0)
    for row in found.likely:
        fits = _is_among(values[row], _statistics(data))
        advice = source.advice(
            f"If it is a row, say `skip = 0`. If it is a total, `skip = [{lines[row]}]` hides this "
            "warning",
            "If it is a row, write it like the other rows",
        )
        yield (
            f"line {lines[row]} is marked like a total and was left out"
            f"{'' if fits else ', though its values do not sum up the other rows'}. {advice}."
        )
    for row in suspects:
        if reason := _suspicion(values[row], data, marks.get(row)):
            advice = source.advice(
                f"`skip = [{lines[row]}]` leaves it out, and `skip = 0` confirms it",
                "If it is not a row, start the line with #",
            )
            yield f"line {lines[row]} was taken for a row, though {reason}. {advice}."


def _suspicion(row: Array, data: Array, marks: Marks | None) -> str | None:
    if marks and marks.word_for_number:
        return f"it begins with {marks.word_for_number!r:.40}, where the other rows have a number"
    if marks and marks.is_below_rule:
        return "it stands below a line of dashes"
    return "it is the others' sum or mean" if _adds_up(row, data) else None


def _adds_up(row: Array, data: Array) -> bool:
    """True if each number is its column's sum or mean, and not just because all rows are equal."""
    if len(data) < 2:
        return False
    total, mean, low, high, *_ = _statistics(data)
    is_level = high - low <= 10 * _ROUNDING * np.abs(mean)  # then any row is close to the mean
    is_evidence = ~np.isnan(row) & ~is_level & (row != 0)
    return bool(is_evidence.any()) and _is_among(row, [total, mean])


def _statistics(data: Array) -> list[Array]:
    with warnings.catch_warnings(action="ignore"):  # a column of text is all NaN
        kinds = (np.nansum, np.nanmean, np.nanmin, np.nanmax, np.nanmedian, np.nanstd)
        return [*(kind(data, axis=0) for kind in kinds), np.nanstd(data, axis=0, ddof=1)]


def _is_among(row: Array, statistics: list[Array]) -> bool:
    is_close = np.isclose(row, np.array(statistics), rtol=_ROUNDING, atol=1e-12)
    return bool((is_close.any(axis=0) | np.isnan(row)).all())
