"""Reading a table's rows.

NumPy's parser takes a block of plain rows at once. A block with anything else in it is read line by
line. Either way, a cell that is not a number is stored as NaN, and `Table` reports it when used.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array
from orchestrator.common.wording import counted
from orchestrator.readers.formats.tables import summaries, summary_warnings
from orchestrator.readers.formats.tables.advice import CONFIRM_WITH_SKIP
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
from orchestrator.readers.formats.tables.layout import NO_ROWS, NoRowsError, TableLayout
from orchestrator.readers.formats.tables.lines import (
    COMMENT_SIGNS,
    LayoutError,
    Lines,
    Role,
    SeveralTablesError,
    role_of,
)
from orchestrator.readers.formats.tables.names import is_axis
from orchestrator.readers.formats.tables.summaries import CLOSING, Marks, find_summaries

ClosingTotal = Literal["certain", "doubtful"]
_BLOCK = 1024  # lines that NumPy parses at once
_SMALL_BLOCK = 32  # a second, smaller try, so that one comment slows down only a few lines
_REPEATED = 100  # a restarted solver may repeat this many of the lines above the rows
_FLUENT_CURVE = "((xy/key/label"
_NOT_PLAIN = re.compile(rf'^[ \t]*+[{COMMENT_SIGNS}]|["#]', re.MULTILINE)


@dataclass(frozen=True)
class Body:
    lines: NDArray[np.int64]  # the line number of each row
    values: Array  # (rows, columns)
    summaries: Sequence[int] = ()  # the lines of totals, or else of last rows that may be totals
    summary_warnings: Sequence[str] = ()
    # Set if all rows have labels and the last was left out, so that `last` may mean the total.
    closing_total: ClosingTotal | None = None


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
        self._confirm = lines.advice(CONFIRM_WITH_SKIP)
        self._leave_out = lines.key_source.leave_out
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
        self._marks: dict[int, Marks] = {}
        self._rules = 0  # between rows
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
                f"{self._confirm}."
            )
        if not self._count:
            raise NoRowsError(self.lines.path, NO_ROWS)
        return self._without_summaries(np.concatenate(self._row_lines), self._joined())

    def _spans_left_by_numpy(self) -> Iterator[tuple[int, int]]:
        """Read the plain blocks, and yield the spans of lines that have to be read one by one.

        The first row and the closing rows are always among those.
        """
        first, last = self.lines.first_row, self.lines.last
        closing = max(last - CLOSING, first + 1)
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
            raise self._another_table(self._footer[0], "text stands among the rows")
        if not fits:
            raise self.lines.doubt(
                line,
                f"it has {counted(filled(cells), 'column')}, but the table has {width}. "
                f"Complete it. If it is not a row, {self._leave_out}",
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
            advice = self.lines.advice("`part` names one")
            self._warn_once("curves", f"it has several curves, whose rows were joined. {advice}.")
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
                f"If the rows are complete, {self._leave_out}",
                SeveralTablesError,
            )
        if is_apart:
            self._footer.append(line)
            return True
        if fits and self.by_name and self.layout.width > 1 and line < self._last_text:
            raise self._another_table(line, "other names stand among the rows")
        return False

    def _another_table(self, line: int, finding: str) -> LayoutError:
        advice = self.lines.advice("choose one with `header`", "give each table a file of its own")
        return self.lines.doubt(
            line,
            f"{finding}. If it is a comment, {self._leave_out}. "
            f"If it begins another table, {advice}",
            SeveralTablesError,
        )

    @cached_property
    def _last_text(self) -> int:
        return next(self.lines.texts(range(self.lines.last, 0, -1)))

    def _note(self, line: int, index: int, cells: Sequence[str]) -> None:
        """Record the row's label and what sets it apart, for `_without_summaries`."""
        label = next(filter(None, (cells[column] for column in self._label_columns)), "")
        if summaries.is_label(label):
            self._labels[index] = label
        gap = set() if Role.NAMES in self._gap else self._gap  # a restart sets nothing apart
        self._rules += Role.RULE in gap
        if index and line <= self.lines.last - CLOSING:
            return
        is_odd = not cells[0] if self._first_numeric else not is_number(cells[0])
        if self.layout.delimiter == "|" and any(cells[: self._first_numeric + 1]):
            is_odd = False  # the empty cell lies before the first bar
        if is_odd or gap & {Role.BLANK, Role.RULE} or (self._label_columns and not label):
            # Some solvers print a rule after every twenty steps.
            is_next_step = self._rules > 1 and not (is_odd or self._first_numeric)
            has_numbers = any(map(is_number, cells))
            self._marks[index] = Marks(
                lacks_label=not cells[0] if is_odd else bool(self._label_columns and not label),
                word_for_number=cells[0] if is_odd and has_numbers and is_word(cells[0]) else None,
                is_below_rule=Role.RULE in gap,
                is_below_blank=Role.BLANK in gap,
                may_be_total=has_numbers and not (is_next_step or mentions_failure(cells[0])),
            )

    def _without_summaries(self, lines: NDArray[np.int64], values: Array) -> Body:
        first_name, source = "".join(self.names[:1]), self.lines.key_source
        begins_with_axis = is_axis(first_name) and "id" not in first_name.lower()
        found = find_summaries(
            len(values),
            self._labels,
            self._marks,
            has_header=bool(self.names),
            begins_with_axis=begins_with_axis,
        )
        certain = sorted([*self._summaries, *lines[[*found.certain]].tolist()])
        warnings = list(summary_warnings.about_certain(certain, source))
        dropped = list(found.certain)
        if not self.lines.skips_nothing:  # otherwise the user says that doubtful rows are data
            self._check_words_for_numbers(lines, found.possible, begins_with_axis)
            dropped += found.likely
            warnings += summary_warnings.about_doubtful(found, self._marks, lines, values, source)
        totals = sorted([*certain, *lines[[*found.likely]].tolist()])
        totals = totals or lines[[*found.possible]].tolist()
        last = len(values) - 1
        closing_total: ClosingTotal | None = None
        if last in dropped and (self._first_numeric or last in self._labels):
            is_below_rule = last in self._marks and self._marks[last].is_below_rule
            closing_total = "certain" if last in found.certain or is_below_rule else "doubtful"
        if dropped:
            lines, values = np.delete(lines, dropped), np.delete(values, dropped, axis=0)
        return Body(lines, values, totals, warnings, closing_total)

    def _check_words_for_numbers(
        self, lines: NDArray[np.int64], closing: Sequence[int], begins_with_axis: bool
    ) -> None:
        """Refuse a word in place of a time or a position, and warn of one in the first row."""
        for row in (0, *closing):
            if row not in self._marks or not (word := self._marks[row].word_for_number):
                continue
            line = int(lines[row])
            finding = f"it begins with {word!r:.40}, where the other rows have a number"
            advice = f"If it is not a row, {self._leave_out}"
            if begins_with_axis:
                raise self.lines.doubt(line, f"{finding}. {advice}")
            if not row:
                self.warnings.append(f"line {line} was taken for a row, but {finding}. {advice}.")

    def _check_comment(self, line: int, text: str) -> None:
        """A comment may be a crash report, or a restarted solver's header with other columns."""
        if line > self._last_text and mentions_crash(text):
            self._warn_once(
                "crash",
                f"line {line} was taken for a comment, but may report a crash: {text!r:.60}. "
                f"{self._confirm}.",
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
                advice = self.lines.advice("If it is a comment, list it in `skip`")
                raise self.lines.doubt(line, f"it gives the columns other names. {advice}")
            self._warn_once(
                "names",
                f"line {line} may give the columns other names, and was taken for a comment. "
                f"{self._confirm}.",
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
