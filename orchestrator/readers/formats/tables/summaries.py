"""Which rows summarize the others: totals, averages and extremes.

The choice depends on how a row is labeled and set apart. This module never sees a value, so all
samples of a study have the same rows left out.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

CLOSING = 32  # this many lines at the end are searched for totals
_FEWEST_SUMMED = 2  # a total stands below at least this many rows
_MOST_UNLABELED = 2  # a sum and a mean. More rows without a label are data.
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


@dataclass(frozen=True)
class Marks:
    """What sets a row apart from the rows before it."""

    lacks_label: bool  # the cell is empty in which the other rows have a label or a first number
    word_for_number: str | None  # the word in its first cell, if that column holds numbers
    is_below_rule: bool
    is_below_blank: bool
    may_be_total: bool  # False for a damaged row, and for a step after one of several rules

    @property
    def is_apart(self) -> bool:
        return self.is_below_rule or self.is_below_blank


@dataclass(frozen=True)
class Summaries:
    """The indices of rows, by how clearly they are marked."""

    certain: Sequence[int]  # they are always left out
    likely: Sequence[int]  # they are left out, unless the user says that they are data
    possible: Sequence[int]  # they are data, but `row = "summary"` can take the last one


def is_label(cell: str) -> bool:
    return len(cell) < 80 and bool(_LABEL.fullmatch(cell))


def mentions_summary(cell: str) -> bool:
    """True for text like `Mean of the last 10`. That is enough in a column of numbers."""
    return bool(_MENTION.search(cell[:80]))


def begins_like_summary(line: str) -> bool:
    return bool(_MENTION.match(line[:80].lstrip(' \t,;|"')))


def find_summaries(
    count: int,
    labels: Mapping[int, str],
    marks: Mapping[int, Marks],
    *,
    has_header: bool,
    begins_with_axis: bool,
) -> Summaries:
    """Judge a table of `count` rows. `labels` holds those labels for which `is_label` is true."""
    subtotals = [row for row, label in labels.items() if label.lower().startswith("sub")]
    labeled = _closing_labeled(count, labels, subtotals)
    certain, likely = set(subtotals), set[int]()
    if has_header and any(_TOTAL.fullmatch(labels[row]) for row in labeled):
        certain.update(labeled)
    elif labeled.start >= _FEWEST_SUMMED:  # `max` may also name a case, and `mean` a quantity
        likely.update(labeled)
    end = labeled.start if labeled and labeled.start in certain | likely else count

    marked = _closing_marked(end, marks)
    if len(marks) > max(len(marked), min(count, CLOSING) // 2):
        marked = range(0)  # most rows are marked, as in a file with a blank line after each row
    likely.update(row for row in marked if _is_likely(row, marked, marks, begins_with_axis))
    possible = {*labeled, *marked} - certain - likely
    return Summaries(sorted(certain), sorted(likely - certain), sorted(possible))


def _closing_labeled(count: int, labels: Mapping[int, str], subtotals: Sequence[int]) -> range:
    """Return the labeled rows at the end. There are none if such labels also name other rows."""
    start = count
    while start - 1 in labels:
        start -= 1
    is_used_earlier = any(row < start and row not in subtotals for row in labels)
    return range(0) if is_used_earlier or not start else range(start, count)


def _closing_marked(end: int, marks: Mapping[int, Marks]) -> range:
    """Return the marked rows before `end`, back to a blank line or a rule."""
    start = end
    while start > 1 and start - 1 in marks:
        start -= 1
        if marks[start].is_apart:
            break
    return range(start, end)


def _is_likely(row: int, marked: range, marks: Mapping[int, Marks], begins_with_axis: bool) -> bool:
    own, first = marks[row], marks[marked.start]
    if marked.start < _FEWEST_SUMMED or not own.may_be_total:
        return False
    if first.is_below_rule:
        return True
    if own.word_for_number:  # `baseline` may be a case among numbered ones, but not a time
        return begins_with_axis or first.is_below_blank
    # Some tables label only the first row of each group, or have notes on only some rows.
    is_usual = any(marks[earlier].lacks_label for earlier in marks if earlier < marked.start)
    return own.lacks_label and len(marked) <= _MOST_UNLABELED and not is_usual
