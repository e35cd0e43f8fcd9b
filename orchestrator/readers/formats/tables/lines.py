"""A table's text by line, and what each line was taken for."""

import re
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

import numpy as np

from orchestrator.common.errors import InputError
from orchestrator.readers.formats.tables.keys import Skip

COMMENT_SIGNS = "#%!/@"
_COMMENT = re.compile(
    r"[ \t]*+(?:"
    r"(?!#(?:N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?|NULL!|[A-Z/0]+[!?A](?=[,;\t])|#+[,;]\d))"
    r'(?:[#%!@]|//)|"(?:[#%!]|//)(?:[^"]|"")*+"?[ \t,;]*+$)'  # the latter from a spreadsheet
)
_RULE = re.compile(r"(?=.*?[-=_~─━═]{3})[-=_~─━═+┼|│:,;\s]*+|\s*+[()\[\]][\s;]*+")
_QUOTED_CELL = re.compile(
    r'^[ \t]*+[#%!].*|(?<![^\n,;\t|]) *+"(?:[^"]|"")*+"(?= *+(?:[,;\t|]|$))|\n', re.MULTILINE
)
# CFD-Post lists which rows form a line or a face below its [Data].
_CONNECTIONS = re.compile(r"\n\[(?:Lines|Faces)\][\d,\s]*+")
_SHOWN_LINES = 8


class LayoutError(InputError):
    """The table can be read in more than one way. The keys `header` and `skip` decide."""


class Role(StrEnum):
    BLANK = "blank"
    SKIPPED = "skipped"
    COMMENT = "comment"
    RULE = "rule"
    TEXT = "text"  # whatever has no other role, or none yet
    NAMES = "names"
    UNITS = "units"
    ROW = "row"


class Lines:
    """Numbered from 1. Only offsets are kept: a list of lines is several times the text's size."""

    def __init__(self, path: Path, text: str, skip: Skip | None = None) -> None:
        self.path = path
        self.text = _one_line_a_record(text) if '"' in text else text
        end = len(self.text)
        while end and self.text[end - 1].isspace():
            end -= 1
        breaks = re.compile("\n").finditer(self.text, 0, end)
        stop = self.text.find("\n", end) + 1 or len(self.text) + 1
        starts = np.fromiter(map(re.Match.end, breaks), np.int64)
        self._starts = np.concatenate([[0], starts, [stop]])
        self.last = len(self._starts) - 1
        self.skipped = np.zeros(self.last + 1, bool)
        self.understood: dict[int, Role] = {}
        self.first_row = self.last + 1
        if isinstance(skip, int):
            self.skipped[slice(skip + 1) if skip >= 0 else slice(skip, None)] = True
        else:
            for each in (skip,) if isinstance(skip, str) else skip or ():
                self._skip(each)
        for section in _CONNECTIONS.finditer(self.text) if "\n[Data]" in self.text else ():
            first, end = np.searchsorted(self._starts[:-1], section.span())
            self.skipped[first + 1 : end + 1] = True

    def __getitem__(self, line: int) -> str:
        return self.span(line, line)

    def span(self, first: int, last: int) -> str:
        return self.text[self._starts[first - 1] : self._starts[last] - 1]

    def role(self, line: int) -> Role:
        """By the line alone."""
        return Role.SKIPPED if self.skipped[line] else role_of(self[line])

    def texts(self, lines: range) -> Iterator[int]:
        """Those that are no comments, rules or blanks."""
        return (line for line in lines if self.role(line) == Role.TEXT)

    def doubt(self, line: int | None, words: str) -> LayoutError:
        place = f"{self.path}, line {line}" if line else self.path
        return LayoutError(f"{place}: {words}{self.understanding()}")

    def understanding(self) -> str:
        """The lines up to the first rows, each with what it was taken for."""
        lines = [
            line
            for line in range(max(self.first_row - 40, 1), min(self.first_row + 1, self.last) + 1)
            if self.role(line) != Role.BLANK
        ]
        shown = []
        for line in lines[-_SHOWN_LINES:]:
            role = self.role(line)
            role = Role.ROW if role == Role.TEXT and line >= self.first_row else role
            text = self[line][:70].strip().replace("\t", " ")
            shown.append(f"\n  line {line} ({self.understood.get(line, role)}): {text}")
        return f". The first lines were read so:{''.join(shown)}" if shown else ""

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
    """A quoted cell may hold line breaks. They move to its record's end, so no line moves."""
    if all(line[0].count('"') % 2 == 0 for line in re.finditer(r'".*', text)):
        return text
    owed = 0

    def moved(match: re.Match[str]) -> str:
        nonlocal owed
        if match[0] == "\n":
            breaks, owed = owed + 1, 0
            return "\n" * breaks
        owed += match[0].count("\n")
        return match[0].replace("\n", " ")

    return _QUOTED_CELL.sub(moved, text)
