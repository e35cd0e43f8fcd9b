"""Rows that sum up the others: totals, averages, extremes."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array

_TOTALS = (
    r"(?:grand |sub-?)?total[se]?|sum[as]?|s[uo]mme|gesamt|итого|合[計计]|Σ"
    r"|averaged?|avg|mean|mittel(?:wert)?|moyenne|promedio|среднее|平均|Ø"
)
_OTHERS = (
    r"min(?:imum)?|max(?:imum)?|median|count|rms|var(?:iance)?|std?\.? ?(?:dev(?:iation)?)?"
    r"|standard deviation|sd|\d\d%"
)
_TOTAL = re.compile(rf"(?:{_TOTALS})\W*(?:\(.*\)\W*)?", re.IGNORECASE)
_LABEL = re.compile(rf"(?:{_TOTALS}|{_OTHERS})\W*(?:\(.*\)\W*)?", re.IGNORECASE)
_MENTION = re.compile(rf"(?<![^\W_])(?:{_TOTALS}|{_OTHERS})(?![^\W_])", re.IGNORECASE)
_ROUNDING = 2e-3  # of a total that was typed with three digits


@dataclass(frozen=True)
class Anomaly:
    """What sets a row apart from those before it."""

    label: str | None = None  # its first cell, if that is not what the column usually holds
    is_ruled_off: bool = False
    is_spaced_off: bool = False


def is_label(cell: str) -> bool:
    return len(cell) < 80 and bool(_LABEL.fullmatch(cell))


def mentions_summary(cell: str) -> bool:
    """As `Mean of the last 10` does. Enough where a number should stand."""
    return bool(_MENTION.search(cell[:80]))


def begins_like_summary(line: str) -> bool:
    return bool(_MENTION.match(line[:80].lstrip(' \t,;|"')))


def labeled_summaries(values: Array, labels: Mapping[int, str], has_header: bool) -> list[int]:
    """Of the rows with such a label in a column of labels, where a case may be called `max` too."""
    subtotals = [row for row, label in labels.items() if label.lower().startswith("sub")]
    start = len(values)
    while start - 1 in labels:
        start -= 1
    closing = range(start, len(values))
    earlier = {label for row, label in labels.items() if row < start and row not in subtotals}
    if not (start and closing) or earlier:
        return subtotals
    above = np.delete(values[:start], [row for row in subtotals if row < start], axis=0)
    is_total = has_header and any(_TOTAL.fullmatch(labels[row]) for row in closing)
    is_computed = len(above) > 1 and any(
        _agrees(values[row], _statistics(above)).all() for row in closing
    )
    return sorted({*subtotals, *closing}) if is_total or is_computed else subtotals


def sums_up(row: Array, above: Array, means_too: bool = True) -> bool:
    """Each of its numbers is a column's sum or mean, and not just because all are equal."""
    if len(above) < 2 or np.isnan(row).all():
        return False
    total, mean, low, high, *_ = _statistics(above)
    is_level = high - low <= 10 * _ROUNDING * np.abs(mean)  # then any row is close to the mean
    is_telling = (~np.isnan(row) & ~is_level & (row != 0)).any()
    return bool(is_telling and _agrees(row, [total, mean] if means_too else [total]).all())


def _statistics(above: Array) -> list[Array]:
    with warnings.catch_warnings(action="ignore"):  # a column of text is all NaN
        kinds = (np.nansum, np.nanmean, np.nanmin, np.nanmax, np.nanmedian, np.nanstd)
        return [*(kind(above, axis=0) for kind in kinds), np.nanstd(above, axis=0, ddof=1)]


def _agrees(row: Array, statistics: Sequence[Array]) -> NDArray[np.bool_]:
    close = np.isclose(row, np.array(statistics), rtol=_ROUNDING, atol=1e-12)
    return np.asarray(close.any(axis=0) | np.isnan(row))
