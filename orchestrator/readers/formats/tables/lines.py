"""A table's text by line, and what each line was taken for."""

import copy
import re
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

import numpy as np

from orchestrator.readers.formats.tables.keys import TableKeys
from orchestrator.readers.text import FileError

COMMENT_SIGNS = "#%!/@"
_COMMENT = re.compile(
    r"[ \t]*+(?:"
    r"(?!#(?:N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?|NULL!|[A-Z/0]+[!?A](?=[,;\t])|#+[,;]\d))"
    r'(?:[#%!@]|//)|"(?:[#%!]|//)(?:[^"]|"")*+"?[ \t,;]*+$)'  # a spreadsheet puts quotes around it
)
_RULE = re.compile(r"(?=.*?[-=_~─━═]{3})[-=_~─━═+┼|│:,;\s]*+|\s*+[()\[\]][\s;]*+")
_QUOTED_CELL = re.compile(
    r'^[ \t]*+[#%!].*|(?<![^\n,;\t|]) *+"(?:[^"]|"")*+"(?= *+(?:[,;\t|]|$))|\n', re.MULTILINE
)
# CFD-Post lists which rows form a line or a face below its [Data].
_CONNECTIONS = re.compile(r"\n\[(?:Lines|Faces)\][\d,\s]*+")
_SHOWN_LINES = 8


class LayoutError(FileError):
    """The table can be read in more than one way. The keys `header` and `skip` decide."""


class SeveralTablesError(LayoutError):
    """Text stands among the rows, and may begin another table."""


class Role(StrEnum):
    BLANK = "blank"
    SKIPPED = "skipped"
    COMMENT = "comment"
    RULE = "rule"
    TEXT = "text"  # a line that has no other role yet
    NAMES = "names"
    UNITS = "units"
    ROW = "row"


class Lines:
    """The lines of a text, numbered from 1.

    Only their offsets are stored, since a list of lines takes several times the text's memory.
    """

    def __init__(self, path: Path, text: str, keys: TableKeys) -> None:
        self.path = path
        self.advice = keys.source.advice
        self.key_source, skip = keys.source, keys.skip
        self.text = _one_line_a_record(text) if '"' in text else text
        end = len(self.text)
        while end and self.text[end - 1].isspace():
            end -= 1
        breaks = re.compile("\n").finditer(self.text, 0, end)
        stop = self.text.find("\n", end) + 1 or len(self.text) + 1
        starts = np.fromiter(map(re.Match.end, breaks), np.int64)
        self._starts = np.concatenate([[0], starts, [stop]])
        self.skips_nothing = skip == 0 or (isinstance(skip, tuple) and 0 in skip)
        self.first = 1
        self.last = len(self._starts) - 1
        self.skipped = np.zeros(self.last + 1, bool)
        self.understood: dict[int, Role] = {}
        self.first_row = self.last + 1
        if isinstance(skip, int):
            self.skipped[slice(skip + 1) if skip >= 0 else slice(skip, None)] = True
        else:
            for entry in (skip,) if isinstance(skip, str) else skip or ():
                self._skip(entry)
        for section in _CONNECTIONS.finditer(self.text) if "\n[Data]" in self.text else ():
            first, end = np.searchsorted(self._starts[:-1], section.span())
            self.skipped[first + 1 : end + 1] = True

    def __getitem__(self, line: int) -> str:
        return self.span(line, line)

    def span(self, first: int, last: int) -> str:
        return self.text[self._starts[first - 1] : self._starts[last] - 1]

    def line_at(self, offset: int) -> int:
        return int(np.searchsorted(self._starts[:-1], offset, side="right"))

    def between(self, first: int, last: int) -> "Lines":
        """Return a view in which all other lines count as skipped. The numbers stay the same."""
        view = copy.copy(self)
        view.first, view.last = first, last
        view.first_row, view.understood = last + 1, {}
        return view

    def role(self, line: int) -> Role:
        """Judge the line by its own text, without looking at its neighbors."""
        is_skipped = not self.first <= line <= self.last or self.skipped[line]
        return Role.SKIPPED if is_skipped else role_of(self[line])

    def texts(self, lines: range) -> Iterator[int]:
        """Yield those of the lines that are not comments, rules, blank or skipped."""
        if lines.step > 0:
            lines = range(max(lines.start, self.first), lines.stop)
        else:
            lines = range(lines.start, max(lines.stop, self.first - 1), -1)
        return (line for line in lines if self.role(line) == Role.TEXT)

    def doubt(
        self, line: int | None, words: str, kind: type[LayoutError] = LayoutError
    ) -> LayoutError:
        """Make an error that also shows how the first lines were read."""
        return kind(self.path, f"{words}{self._understanding()}", line)

    def _understanding(self) -> str:
        """List the lines up to the first rows, each with the role that it was given."""
        nearby = range(max(self.first_row - 40, self.first), min(self.first_row + 1, self.last) + 1)
        lines = [line for line in nearby if self.role(line) != Role.BLANK]
        shown = []
        for line in lines[-_SHOWN_LINES:]:
            role = self.role(line)
            role = Role.ROW if role == Role.TEXT and line >= self.first_row else role
            text = self[line][:70].strip().replace("\t", " ")
            shown.append(f"\n  line {line} ({self.understood.get(line, role)}): {text}")
        return f". The first lines were read like this:{''.join(shown)}" if shown else ""

    def _skip(self, which: int | str) -> None:
        if isinstance(which, str):
            pattern = re.compile(rf'^[ \t"]*+{re.escape(which.strip())}', re.MULTILINE)
            places = [match.start() for match in pattern.finditer(self.text)]
            self.skipped[np.searchsorted(self._starts[:-1], places, side="right")] = True
        elif 0 < abs(which) <= self.last:
            self.skipped[which] = True


def role_of(text: str) -> Role:
    if text[:1].isdigit():
        return Role.TEXT
    if not text.strip(' \t\xa0\f,;"'):
        return Role.BLANK
    if _COMMENT.match(text):
        return Role.COMMENT
    return Role.RULE if _RULE.fullmatch(text) else Role.TEXT


def _one_line_a_record(text: str) -> str:
    """Move the line breaks in quoted cells to the end of their row, to keep all line numbers."""
    if all(line[0].count('"') % 2 == 0 for line in re.finditer(r'".*', text)):
        return text

    pending = 0

    def moved(match: re.Match[str]) -> str:
        nonlocal pending
        if match[0] == "\n":
            breaks, pending = pending + 1, 0
            return "\n" * breaks
        pending += match[0].count("\n")
        return match[0].replace("\n", " ")

    return _QUOTED_CELL.sub(moved, text)
