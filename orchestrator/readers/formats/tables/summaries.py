"""Rows that summarize the others: totals, averages and extremes.

Only its label makes a row a summary. A row with an ordinary label is data, even if its values are
the sums of the others. A missing label, a word among numbers, or a line of dashes above the last
row is a weaker sign: such a row is left out only if `adds_up` agrees.
"""

import re
import warnings
from collections.abc import Mapping

import numpy as np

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
_ROUNDING = 2e-3  # the relative error of a total that was typed with three digits


def is_label(cell: str) -> bool:
    return len(cell) < 80 and bool(_LABEL.fullmatch(cell))


def mentions_summary(cell: str) -> bool:
    """True for text like `Mean of the last 10`. That is enough in a column of numbers."""
    return bool(_MENTION.search(cell[:80]))


def begins_like_summary(line: str) -> bool:
    return bool(_MENTION.match(line[:80].lstrip(' \t,;|"')))


def labeled_summaries(values: Array, labels: Mapping[int, str], has_header: bool) -> list[int]:
    """Choose among the rows that have a label like `Total` in a column of text.

    Such rows are summaries if they close the table and one is a total or a mean. `min` and `max`
    may also be the names of cases, so they count only if their values agree.
    """
    subtotals = [row for row, label in labels.items() if label.lower().startswith("sub")]

    count = start = len(values)
    while start - 1 in labels:
        start -= 1
    closing = range(start, count)
    is_used_earlier = any(row < start and row not in subtotals for row in labels)
    if not (start and closing) or is_used_earlier:
        return subtotals
    above = np.delete(values[:start], [row for row in subtotals if row < start], axis=0)
    has_total = has_header and any(_TOTAL.fullmatch(labels[row]) for row in closing)
    if has_total or any(_is_statistic(values[row], above) for row in closing):
        return sorted({*subtotals, *closing})
    return subtotals


def adds_up(row: Array, above: Array) -> bool:
    """True if each number is its column's sum or mean, and not just because all rows are equal."""
    if len(above) < 2 or np.isnan(row).all():
        return False
    total, mean, low, high, *_ = _statistics(above)
    is_level = high - low <= 10 * _ROUNDING * np.abs(mean)  # then any row is close to the mean
    is_evidence = ~np.isnan(row) & ~is_level & (row != 0)
    return bool(is_evidence.any()) and _is_among(row, [total, mean])


def _is_statistic(row: Array, above: Array) -> bool:
    """True if each number is a statistic of its column, as in a row with a label like `Max`."""
    return len(above) > 1 and _is_among(row, _statistics(above))


def _statistics(above: Array) -> list[Array]:
    with warnings.catch_warnings(action="ignore"):  # a column of text is all NaN
        kinds = (np.nansum, np.nanmean, np.nanmin, np.nanmax, np.nanmedian, np.nanstd)
        return [*(kind(above, axis=0) for kind in kinds), np.nanstd(above, axis=0, ddof=1)]


def _is_among(row: Array, statistics: list[Array]) -> bool:
    is_close = np.isclose(row, np.array(statistics), rtol=_ROUNDING, atol=1e-12)
    return bool((is_close.any(axis=0) | np.isnan(row)).all())
