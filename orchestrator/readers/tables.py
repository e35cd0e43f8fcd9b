"""Tables of numbers as spreadsheets, solvers and people write them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import InputError
from orchestrator.readers.text import parse_number, read_text
from orchestrator.suggestions import same_spelling, suggestion

_COMMENT = ("#", "%", "!", "//")
_UNITS = re.compile(r"(.+?)\s*[\[(]([^\[\]]*)[\])]")
_DECIMAL_COMMA = re.compile(r"[+−-]?\d*,\d+(?:[eEdD][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_WORD = re.compile(r'"([^"]*)"|([^\s()]+(?:\([^\s()]*\))?)')  # OpenFOAM's vectors are (x y z)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]  # empty if there is none
    rows: list[Row]
    decimal: str | None  # None if the file does not tell

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def only(self, row: int) -> Self:
        return replace(self, rows=[self.rows[row]])

    def find(self, name: str) -> int | None:
        """The column with this heading, which may have units after it, as in `drag [N]`."""
        bare = [self.name(column) for column in range(len(self.header))]
        for headings in (self.header, bare):
            matches = [index for index, each in enumerate(headings) if each == name] or [
                index for index, each in enumerate(headings) if same_spelling(name, [each])
            ]
            if len(matches) > 1:
                raise InputError(f"{self.path}: several columns are called {name!r}: rename one")
            if matches:
                return matches[0]
        return None

    def column(self, wanted: str | int) -> int:
        """The index of a column, given by its heading or by its number from 1."""
        if isinstance(wanted, int):
            if wanted > self.width:
                raise InputError(f"{self.path} has only {self.width} columns, not {wanted}")
            return wanted - 1
        if not self.header:
            raise InputError(
                f"{self.path}: no line of {self.width} column names stands above line "
                f"{self.rows[0].line}, so {wanted!r} cannot be found: add one"
            )
        if (index := self.find(wanted)) is None:
            hint = suggestion(wanted, self.header)
            raise InputError(f"{self.path} has no column {wanted!r}. {hint}")
        return index

    def name(self, column: int) -> str:
        """A heading without its units."""
        match = _UNITS.fullmatch(self.header[column])
        return match[1] if match else self.header[column]

    def units(self, column: int) -> str | None:
        match = _UNITS.fullmatch(self.header[column]) if self.header else None
        return match[2] if match else None

    def numbers(self, column: int) -> NDArray[np.float64]:
        return np.array([self.number(row, column) for row in self.rows])

    def number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        if self.decimal is None and _THOUSANDS.fullmatch(cell):
            raise InputError(
                f"{self.path}, line {row.line}: {cell!r} could have a decimal or a thousands "
                "separator: save the table with commas between columns and decimal points"
            )
        number = parse_number(cell.replace(",", ".") if self.decimal == "," else cell)
        if number is None or (self.decimal == "," and "." in cell):
            name = self.header[column] if self.header else f"column {column + 1}"
            mark = "comma" if self.decimal == "," else "point"
            raise InputError(
                f"{self.path}, line {row.line}: {name} is {cell!r:.80}: "
                f"write a number with a decimal {mark} and no other separator"
            )
        return number


def read_table(path: Path, decimal: str | None = None) -> Table:
    """The rows of a table, without its titles, comments and empty rows."""
    numbered = enumerate(read_text(path).split("\n"), start=1)
    lines = {number: line for number, line in numbered if line.strip(' \t\xa0,;"')}
    body = [line for line in lines.values() if not _is_comment(line)]
    delimiter = _delimiter(body, decimal)
    rows = [Row(n, _split(line, delimiter)) for n, line in lines.items() if not _is_comment(line)]
    start = _first_data_row(rows)
    if start is None:
        raise InputError(f"{path} has no row with a number in it")
    rows = rows[start:]
    above = [line for number, line in lines.items() if number < rows[0].line]
    header = _header(above, delimiter, rows[0].cells)
    width = len(header) or _filled(rows[0].cells)
    rows = [row for row in rows if row.cells[:width] != header]  # a restart repeats the header
    for row in rows:
        if len(row.cells) < width or _filled(row.cells) > width:
            raise InputError(
                f"{path}, line {row.line}: it has {_filled(row.cells)} columns, but the table has "
                f"{width}. Complete it, or start it with # if it is a remark"
            )
    rows = [Row(row.line, row.cells[:width]) for row in rows]
    if delimiter == "," and not (header or decimal):
        _refuse_lone_decimal_commas(path, [lines[row.line] for row in rows])
    return Table(path, header, rows, decimal or _decimal_mark(rows, delimiter))


def _is_comment(line: str) -> bool:
    # A spreadsheet's errors, such as #N/A, are cells.
    return line.lstrip(' \t"').startswith(_COMMENT) and not re.match(r"#[A-Z/0]+[!?A][,;\t]", line)


def _delimiter(body: Sequence[str], decimal: str | None) -> str | None:
    """Told by the last lines with digits, since the first may be titles. None means spaces."""
    if body and (declared := re.fullmatch(r"sep=(.)", body[0])):
        return declared[1]
    last = [re.sub(r'"[^"]*"|\s#.*', "x", line) for line in body if re.search(r"\d", line)][-3:]
    for delimiter in ";|\t,":
        if 2 * sum(delimiter in line.strip() for line in last) <= len(last):
            continue
        cells = [cell.strip() for line in last for cell in line.split(delimiter)]
        is_spaced = any(re.fullmatch(r"[\d\s.,()eEdD+-]+", each) and " " in each for each in cells)
        if delimiter == "," and decimal == ",":
            continue
        if delimiter in ";|" or not is_spaced:
            return delimiter
    return None


def _split(line: str, delimiter: str | None) -> list[str]:
    line = line if '"' in line else re.sub(r"\s#\s.*", "", line)
    if delimiter is None:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _filled(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None or bool(
        re.fullmatch(r"[+−-]?\d*[,.]?\d[\d.,eEdD+-]*", cell)
    )


def _first_data_row(rows: Sequence[Row]) -> int | None:
    """A title may hold a number too, but it has words where the last row has numbers."""
    numeric = [{i for i, cell in enumerate(row.cells) if _is_number(cell)} for row in rows]
    columns = max(reversed(numeric[-3:]), key=len, default=set())
    for index, (row, own) in enumerate(zip(rows, numeric, strict=True)):
        if own and (columns <= own or 2 * len(own) >= _filled(row.cells) > 1 < len(own)):
            return index
        # Under a header even a damaged row is data, and must be reported rather than skipped.
        above = rows[index - 1].cells if index and not numeric[index - 1] else []
        if own and _filled(above) == len(row.cells) == len(rows[-1].cells):
            return index
    return None


def _header(above: Sequence[str], delimiter: str | None, first: Sequence[str]) -> list[str]:
    """The nearest line with a name for each column. Solvers often write it as a comment."""
    nearest_first = above[::-1]
    for line in sorted(nearest_first, key=_is_comment):
        cells = _split(line.lstrip("#%!/ ") if _is_comment(line) else line, delimiter)
        cells = cells[: _filled(cells)]
        if delimiter is None:
            cells = (
                re.findall(r'"?([^\s"]+(?: \[[^\]]*\])?)', " ".join(cells))
                if "[" in line
                else cells
            )
        is_units = all(re.fullmatch(r"[\[(].*[\])]|-|", cell) for cell in cells)
        are_names = not (is_units or any(map(_is_number, cells)))
        if are_names and _filled(first) <= len(cells) <= len(first):
            return cells
    return []


def _decimal_mark(rows: Sequence[Row], delimiter: str | None) -> str | None:
    cells = [cell for row in rows for cell in row.cells if _is_number(cell)]
    telling = [cell for cell in cells if not _THOUSANDS.fullmatch(cell)]
    if any(map(_DECIMAL_COMMA.fullmatch, telling)):
        return ","
    if any("." in cell for cell in telling):
        return "."
    return None if delimiter == ";" or any("," in cell for cell in cells) else "."


def _refuse_lone_decimal_commas(path: Path, lines: Sequence[str]) -> None:
    if all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in lines):
        raise InputError(
            f"{path}: {lines[0].strip()!r} could be one number or two: "
            'add decimal = "," or decimal = "." to the output, or a line of column names'
        )
