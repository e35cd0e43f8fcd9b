"""Rows that summarize the others: totals, averages and extremes.

Only its label makes a row a summary. Values can add up by chance, and then samples of one study
would lose different rows. `adds_up` therefore only leads to a warning or a refusal.
"""

import re
import warnings
from collections.abc import Mapping

import numpy as np

from orchestrator.common.types import Array

_TOTALS = (
    r"(?:grand |sub-?)?total[se]?|sum[as]?|s[uo]mme|gesamt|итого|合[計计]|Σ"
    r"|net|totaal|totalt|yhteensä|razem|celkem|toplam|összesen|всего|总计|합계"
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


def labeled_summaries(count: int, labels: Mapping[int, str]) -> list[int]:
    """Choose among the rows that have a label like `Total` in a column of text.

    Such rows are summaries if they close the table and one is a total or a mean. `min` and `max`
    alone may be the names of cases.
    """
    subtotals = [row for row, label in labels.items() if label.lower().startswith("sub")]
    start = count
    while start - 1 in labels:
        start -= 1
    closing = range(start, count)
    is_used_earlier = any(row < start and row not in subtotals for row in labels)
    if start and not is_used_earlier and any(_TOTAL.fullmatch(labels[row]) for row in closing):
        return sorted({*subtotals, *closing})
    return subtotals


def adds_up(row: Array, above: Array, extremes_too: bool = False) -> bool:
    """True if each number is its column's sum or mean, and not just because all rows are equal."""
    if len(above) < 2 or np.isnan(row).all():
        return False
    with warnings.catch_warnings(action="ignore"):  # a column of text is all NaN
        kinds = (np.nansum, np.nanmean, np.nanmin, np.nanmax)
        total, mean, low, high = (kind(above, axis=0) for kind in kinds)
    is_level = high - low <= 10 * _ROUNDING * np.abs(mean)  # then any row is close to the mean
    statistics = [total, mean, low, high] if extremes_too else [total, mean]
    is_close = np.isclose(row, np.array(statistics), rtol=_ROUNDING, atol=1e-12).any(axis=0)
    is_evidence = ~np.isnan(row) & ~is_level & (row != 0)
    return bool(is_evidence.any() and (is_close | np.isnan(row)).all())
