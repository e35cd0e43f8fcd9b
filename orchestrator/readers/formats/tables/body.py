"""Reading a table's rows.

NumPy's parser takes a block of plain rows at once. A block with anything else in it is read line by
line. Either way, a cell that is not a number is stored as NaN, and `Table` reports it when used.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.readers.formats.tables import summaries
from orchestrator.readers.formats.tables.cells import (
    filled,
    is_gap,
    is_number,
    is_word,
    mentions_crash,
    mentions_failure,
    split,
    value_of,
)
from orchestrator.readers.formats.tables.layout import NoRowsError, TableLayout
from orchestrator.readers.formats.tables.lines import (
    COMMENT_SIGNS,
    CONFIRM_WITH_SKIP,
    LEAVE_OUT,
    LayoutError,
    Lines,
    Role,
    SeveralTablesError,
    role_of,
)
from orchestrator.readers.formats.tables.names import is_axis

_BLOCK = 1024  # lines that NumPy parses at once
_SMALL_BLOCK = 32  # a second, smaller try, so that one comment slows down only a few lines
_CLOSING = 32  # this many lines at the end are searched for totals
_REPEATED = 100  # a restarted solver may repeat this many of the lines above the rows
_FLUENT_CURVE = "((xy/key/label"
_NOT_PLAIN = re.compile(rf'^[ \t]*+[{COMMENT_SIGNS}]|["#]', re.MULTILINE)
_ANOTHER_TABLE = (
    f"If it is a comment, {LEAVE_OUT}. If it begins another table, choose one with `header`"
)


@dataclass(frozen=True)
class _Anomaly:
    """What sets a row apart from the rows before it."""

    label: str | None = None  # its label, if that is missing or stands in a column of numbers
    is_ruled_off: bool = False
    is_spaced_off: bool = False


@dataclass(frozen=True)
class Body:
    lines: NDArray[np.int64]  # the line number of each row
    values: Array  # (rows, columns)
    summaries: Sequence[int] = ()  # the lines that were left out as totals
    ends_in_labeled_total: bool = False  # all rows have labels, so `last` may mean the total


class BodyReader:
    def __init__(
        self,
        lines: Lines,
        layout: TableLayout,
        decimal: str | None,
        by_name: bool,
        warnings: list[str],
    ) -> None:
        self.lines, self.layout, self.decimal = lines, layout, decimal
        self.by_name, self.warnings = by_name, warnings
        self.is_confirmed = lines.skips_nothing  # the user says that the last rows are data
        self.names = [heading.text for heading in layout.header.headings] if layout.header else []
        self._first_numeric = min(layout.numeric)

        # The labels are in the columns left of the numbers, or else in the other columns of text.
        self._label_columns = range(self._first_numeric) or sorted(
            set(range(layout.width)) - layout.numeric
        )
        above = range(max(lines.first_row - _REPEATED, 1), lines.first_row)
        preamble = (self._trimmed(lines[line]) for line in lines.texts(above))
        self._repeats = {tuple(self.names)} | {
            cells for cells in preamble if not all(map(is_number, cells))
        }
        self._row_lines: list[NDArray[np.int64]] = []
        self._blocks: list[Array] = []
        self._count = 0
        self._summaries: list[int] = []
        self._labels: dict[int, str] = {}  # by row: words like "total" in a column of text
        self._anomalies: dict[int, _Anomaly] = {}
        self._footer: list[int] = []
        self._warned_of: set[str] = set()
        self._gap: set[Role] = set()  # the roles of the lines since the last row

    def read(self, may_end_early: bool) -> Body:
        """With `may_end_early`, text after a blank line or a rule begins another table."""
        for start, stop in self._spans_left_by_numpy():
            if not self._read_each(start, stop, may_end_early):
                break
        if self._footer:
            text = self.lines[self._footer[0]].strip(' \t,;"')
            self.warnings.append(
                f"the text from line {self._footer[0]} on was left out: {text!r:.60}. "
                f"{CONFIRM_WITH_SKIP}"
            )
        if not self._count:
            raise NoRowsError(f"{self.lines.path} has no row with a number in it")
        return self._without_summaries(np.concatenate(self._row_lines), self._joined())

    def _spans_left_by_numpy(self) -> Iterator[tuple[int, int]]:
        """Read the plain blocks, and yield the spans of lines that have to be read one by one.

        The first row and the closing rows are always among those.
        """
        first, last = self.lines.first_row, self.lines.last
        closing = max(last - _CLOSING, first + 1)
        yield first, first + 1
        for block in range(first + 1, closing, _BLOCK):
            end = min(block + _BLOCK, closing)
            for start in () if self._read_plain(block, end) else range(block, end, _SMALL_BLOCK):
                if not self._read_plain(start, stop := min(start + _SMALL_BLOCK, end)):
                    yield start, stop
        if closing <= last:
            yield closing, last + 1

    def _joined(self) -> Array:
        """Join the blocks and free each one at once, so that the values are never held twice."""
        values, end = np.empty((self._count, self.layout.width)), self._count
        while self._blocks:
            block = self._blocks.pop()
            values[end - len(block) : end] = block
            end -= len(block)
        return values

    def _add(self, lines: Sequence[int], values: Array) -> None:
        self._row_lines.append(np.asarray(lines, np.int64))
        self._blocks.append(values)
        self._count += len(lines)

    def _read_plain(self, start: int, stop: int) -> bool:
        text, layout = self.lines.span(start, stop - 1), self.layout
        foreign = {".": "", ",": ".", None: ".,"}[self.decimal].replace(layout.delimiter or " ", "")
        if self._footer or self.lines.skipped[start:stop].any() or any(x in text for x in foreign):
            return False
        words: dict[int | str, Callable[[str], float]] = dict.fromkeys(
            set(range(layout.width)) - layout.numeric, _plain_word
        )
        if (words and _NOT_PLAIN.search(text)) or not text.strip():
            return False
        if self.decimal == "," and layout.delimiter != ",":
            text = text.replace(",", ".")
        if layout.delimiter is None:
            text = text.replace("(", " ").replace(")", " ")
        rows = text.replace("D", "e").split("\n") if not words else text.split("\n")
        try:
            values = np.loadtxt(
                rows, delimiter=layout.delimiter, comments=None, converters=words, ndmin=2
            )
        except (ValueError, IndexError):
            return False
        if values.shape != (stop - start, layout.width):
            return False
        self._add(range(start, stop), values)
        self._gap.clear()
        return True

    def _read_each(self, start: int, stop: int, may_end_early: bool) -> bool:
        """Read line by line. Return False if the table has ended."""
        lines: list[int] = []
        rows: list[list[float]] = []
        goes_on = True
        for line, text in enumerate(self.lines.span(start, stop - 1).split("\n"), start):
            role = Role.SKIPPED if self.lines.skipped[line] else role_of(text)
            if role == Role.COMMENT:
                self._check_comment(line, text)
            if role != Role.TEXT:
                self._gap.add(role)
            elif (row := self._row(line, text, self._count + len(rows))) is not None:
                lines.append(line)
                rows.append(row)
                self._gap.clear()
            elif self._footer and may_end_early:
                goes_on = False
                break
        self._add(lines, np.array(rows, float).reshape(len(rows), self.layout.width))
        return goes_on

    def _row(self, line: int, text: str, index: int) -> list[float] | None:
        """Return the line's values, or None if it is not a row."""
        width = self.layout.width
        cells = split(text, self.layout.delimiter)
        values = [value_of(cell, self.decimal) for cell in cells[:width]]
        fits = len(cells) >= width >= filled(cells)
        if tuple(cells[: filled(cells)]) in self._repeats:
            self._gap.add(Role.NAMES)
            return None
        if self._stands_outside_rows(line, text, cells):
            return None
        if self._footer:
            words = f"text stands among the rows. {_ANOTHER_TABLE}"
            raise self.lines.doubt(self._footer[0], words, SeveralTablesError)
        if not fits:
            raise self.lines.doubt(
                line,
                f"it has {filled(cells)} columns, but the table has {width}. "
                f"Complete it. If it is not a row, {LEAVE_OUT}",
                LayoutError if is_number(cells[0]) else SeveralTablesError,
            )
        self._note(line, index, cells)
        return [math.nan if value is None else value for value in values]

    def _stands_outside_rows(self, line: int, text: str, cells: Sequence[str]) -> bool:
        """True for a summary, a footer, or the start of Fluent's next curve."""
        label, column = next(((cell, i) for i, cell in enumerate(cells) if cell), ("", 0))
        if not is_word(label):
            return False
        if text.lstrip().startswith(_FLUENT_CURVE):
            self._warn_once(
                "curves", "it has several curves, whose rows were joined. `part` names one."
            )
            self._gap.add(Role.NAMES)
            return True
        fits = len(cells) >= self.layout.width >= filled(cells)
        own = [cell for i, cell in enumerate(cells) if i in self.layout.numeric]
        if fits and column not in self.layout.numeric and not all(map(is_word, own)):
            return False
        has_values = any(is_number(cell) or is_gap(cell) for cell in cells)
        is_row = fits and has_values
        is_failure = mentions_crash(text) or (mentions_failure(label) and label.endswith(":"))
        is_summary = has_values and summaries.mentions_summary(" ".join(filter(is_word, cells)))
        if is_summary and not is_failure:
            self._summaries.append(line)
            return True
        if is_row and not mentions_crash(text):
            return False
        is_apart = bool(self._gap & {Role.BLANK, Role.RULE})
        if mentions_failure(text) and (is_apart or is_row or not fits):
            raise self.lines.doubt(
                line,
                f"{text.strip()!r:.80} stands after the rows, so the solver may have crashed. "
                f"If the rows are complete, {LEAVE_OUT}",
                SeveralTablesError,
            )
        if is_apart:
            self._footer.append(line)
            return True
        if fits and self.by_name and self.layout.width > 1 and line < self._last_text:
            words = f"other names stand among the rows. {_ANOTHER_TABLE}"
            raise self.lines.doubt(line, words, SeveralTablesError)
        return False

    @cached_property
    def _last_text(self) -> int:
        return next(self.lines.texts(range(self.lines.last, 0, -1)))

    def _note(self, line: int, index: int, cells: Sequence[str]) -> None:
        """Record the row's label and what sets it apart, for `_without_summaries`."""
        label = next(filter(None, (cells[column] for column in self._label_columns)), "")
        if summaries.is_label(label):
            self._labels[index] = label
        if line > self.lines.last - _CLOSING or not index:
            key = next((cell for cell in cells[: self._first_numeric + 1] if cell), "")
            is_odd = not cells[0] if self._first_numeric else not is_number(cells[0])
            is_odd = is_odd and not (self.layout.delimiter == "|" and key)
            gap = set() if Role.NAMES in self._gap else self._gap  # a restart sets nothing apart
            if is_odd or gap & {Role.BLANK, Role.RULE}:
                own = cells[0] if is_odd else None
                self._anomalies[index] = _Anomaly(own, Role.RULE in gap, Role.BLANK in gap)
            elif self._label_columns and not label:
                self._anomalies[index] = _Anomaly("")

    def _without_summaries(self, lines: NDArray[np.int64], values: Array) -> Body:
        labeled = summaries.labeled_summaries(values, self._labels, bool(self.names))
        end = len(values)
        while end - 1 in labeled:
            end -= 1
        dropped = labeled + self._marked_totals(lines[:end], values[:end])
        if (first := self._anomalies.get(0)) and first.label and is_word(first.label):
            self._check_label(int(lines[0]), first.label)
        if not dropped:
            self._check_last_row(int(lines[-1]), values)
        left_out = sorted([*self._summaries, *lines[dropped].tolist()])
        if dropped:
            lines, values = np.delete(lines, dropped), np.delete(values, dropped, axis=0)
        if left_out:
            listed = ", ".join(map(str, left_out[:10]))
            self.warnings.append(
                f"line {listed} sums up the rows, and was left out. {CONFIRM_WITH_SKIP}"
            )
        is_labeled = end < self._count or bool(self._first_numeric and self._count - 1 in dropped)
        return Body(lines, values, left_out, is_labeled)

    def _marked_totals(self, lines: NDArray[np.int64], values: Array) -> list[int]:
        """Find the closing rows that a missing label or a line of dashes marks as totals."""
        end = start = len(values)
        while start > 1 and (anomaly := self._anomalies.get(start - 1)):
            start -= 1
            if anomaly.is_ruled_off or anomaly.is_spaced_off:
                break
        is_usual = len(self._anomalies) > max(end - start, min(self._count, _CLOSING) // 2)
        if is_usual or self.is_confirmed:
            return []
        odd = range(start, end)
        return [
            row for row in odd if self._is_total(int(lines[row]), row, values[row], values[:start])
        ]

    def _is_total(self, line: int, row: int, values: Array, above: Array) -> bool:
        anomaly = self._anomalies[row]
        is_unlabeled = anomaly.label is not None
        if (is_unlabeled or anomaly.is_ruled_off) and summaries.adds_up(values, above):
            self._warn_once(
                "total",
                f"line {line} was taken for a total, because it is set apart and adds up. "
                "If it is a row, say `skip = 0`.",
            )
            return True
        if np.isnan(values).all():  # it fails the reading if it is used
            return False
        if anomaly.is_ruled_off or (anomaly.is_spaced_off and is_unlabeled):
            raise self.lines.doubt(
                line,
                f"it is set apart like a total. If it is one, {LEAVE_OUT}. "
                "If it is a row, say `skip = 0`",
            )
        if anomaly.label and is_word(anomaly.label):
            self._check_label(line, anomaly.label)
        return False

    def _check_last_row(self, line: int, values: Array) -> None:
        """Warn of a last row that adds up, although nothing marks it as a total."""
        is_long_enough = len(values) > 3 or len(values) - 1 in self._anomalies
        # People add totals only to short tables.
        may_be_total = is_long_enough and len(values) < _BLOCK and self.layout.width > 1
        if may_be_total and not self.is_confirmed and summaries.adds_up(values[-1], values[:-1]):
            self.warnings.append(
                f"line {line} was taken for a row, though it is the others' sum or mean. "
                f"`skip = [{line}]` leaves it out, and `skip = 0` confirms it."
            )

    def _check_label(self, line: int, label: str) -> None:
        words = f"it begins with {label!r:.40}, where the other rows have a number"
        if self.names and is_axis(self.names[0]) and "id" not in self.names[0].lower():
            raise self.lines.doubt(line, f"{words}. If it is not a row, {LEAVE_OUT}")
        self._warn_once(
            "label", f"line {line} was taken for a row, though {words}. `skip` leaves it out."
        )

    def _check_comment(self, line: int, text: str) -> None:
        """A comment may be a crash report, or a restarted solver's header with other columns."""
        if line > self._last_text and mentions_crash(text):
            self._warn_once(
                "crash",
                f"line {line} was taken for a comment, but may report a crash: {text!r:.60}. "
                f"{CONFIRM_WITH_SKIP}",
            )
        if self.layout.header and text == self.lines[self.layout.header.line]:
            self._gap.add(Role.NAMES)
        if not (self.by_name and self.names and self.layout.header):
            return
        header, delimiter = self.lines[self.layout.header.line], self.layout.delimiter
        old, new = (
            split(source.lstrip(f"{COMMENT_SIGNS} "), delimiter) for source in (header, text)
        )
        shared = set(old) & set(new)
        is_header = len(shared) > 1 or (len(old) == len(new) and old[0] == new[0])
        if is_header and len(new) >= len(old) and new != old and line < self._last_text:
            if len(new) == len(old) and len(shared) > 1:
                raise self.lines.doubt(
                    line,
                    "it gives the columns other names. If it is a comment, list it in `skip`",
                )
            self._warn_once(
                "names",
                f"line {line} may give the columns other names, and was taken for a comment. "
                f"{CONFIRM_WITH_SKIP}",
            )

    def _warn_once(self, kind: str, warning: str) -> None:
        """Many lines may have the same fault, and only the first of them is reported."""
        if kind not in self._warned_of:
            self._warned_of.add(kind)
            self.warnings.append(warning)

    def _trimmed(self, text: str) -> tuple[str, ...]:
        cells = split(text, self.layout.delimiter)
        return tuple(cells[: filled(cells)])


def _plain_word(cell: str) -> float:
    if summaries.is_label(cell.strip()):
        raise ValueError
    return math.nan
