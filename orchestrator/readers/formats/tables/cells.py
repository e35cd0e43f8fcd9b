"""Cutting a line into cells, and a cell into a number."""

import csv
import math
import re
from collections.abc import Iterable, Sequence

from orchestrator.readers.text import parse_number

DECIMAL_COMMA = re.compile(r"[+−-]?\d*+,\d++(?:[eEdD][+-]?\d+)?")
THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
# What spreadsheets, R and pandas write for "no value".
NO_VALUE = re.compile(r"|NA|#?[Nn]/[Aa]|n\.a\.|(?i:null|none|missing)|-{1,3}")
# A number in any spelling, even with separators for thousands.
_NUMERAL = re.compile(r"[+−-]?[,.]?\d[\d.,'\xa0\u2009\u202feEdD+-]*+")
_OTHER_NAN = re.compile(r"[+-]?(?:1[.,]#(?:IND|QNAN|SNAN)\S*|nan[qs]|nan\(\w*\))", re.IGNORECASE)
_OTHER_INFINITY = re.compile(r"[+-]?1[.,]#INF\S*")
_FAULT = re.compile(r"\*+|\?+|#[A-Z/0]+[!?]|#{2,}")  # overflows, and a spreadsheet's errors
_FAILURE = re.compile(r"error|fail|diverg|abort|exception|overflow", re.IGNORECASE)
# What shells, MPI launchers, schedulers and run-time libraries print when a program dies.
_CRASH = re.compile(
    r"segmentation (?:fault|violation)|segfault|core dump|\bkilled\b|^\W*terminated\W*$"
    r"|\bsig(?:segv|fpe|abrt|kill|term|bus|ill|xcpu)\b|(?:received|caught|by|on) signal"
    r"|illegal instruction|out of memory|\boom\b|bad_alloc|terminate called|bad termination"
    r"|(?:back|stack ?)trace|traceback|forrtl|\bfatal\b|\bpanic|\bcrash(?:ed)?\b(?! test)"
    r"|due to time limit|walltime .*exceeded|\bcancell?ed at\b|no space left|quota exceeded",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}([-.])\d{1,2}\1\d{1,4}")
_WORD = re.compile(r'"((?:[^"]|"")*+)"|([^\s()]++(?:\([^\s()]*+\))?)')  # vectors are (x y z)
_REMARK = re.compile(r"\s#\s.*")
_ENOUGH = 10_000  # characters of a line are enough to find its delimiter


def split(line: str, delimiter: str | None) -> list[str]:
    """Split a line into cells. A delimiter of None means spaces, and then brackets are dropped."""
    is_quoted = '"' in line
    if "#" in line and not is_quoted:
        line = _REMARK.sub("", line)
    if delimiter is None:
        if is_quoted or "(" in line or ")" in line:
            return [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)]
        return line.split()
    cells = line.split(delimiter)
    if is_quoted and max(map(len, cells)) < csv.field_size_limit():
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a quote that never closes
            return [line]
    return [cell.strip() for cell in cells]


def filled(cells: Sequence[str]) -> int:
    """Count the cells, without the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def value_of(cell: str, decimal: str | None) -> float | None:
    """Return None if the cell is not a number. `decimal` is None if the mark is not known."""
    if decimal == "." and "_" not in cell and cell.isascii():
        try:
            return float(cell)
        except ValueError:
            pass
    if _OTHER_NAN.fullmatch(cell):
        return math.nan
    if _OTHER_INFINITY.fullmatch(cell):
        return -math.inf if cell[0] == "-" else math.inf
    if decimal == ",":
        return None if "." in cell else parse_number(cell.replace(",", "."))
    return None if decimal is None and THOUSANDS.fullmatch(cell) else parse_number(cell)


def is_number(cell: str) -> bool:
    """True if the cell is a number with either decimal mark."""
    return bool(_NUMERAL.fullmatch(cell)) or value_of(cell, ".") is not None


def is_date(cell: str) -> bool:
    """True for a date like 2024-01-05, which `is_number` accepts too."""
    return bool(_DATE.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """True for a placeholder of a missing number, like N/A or the stars of an overflow."""
    return bool(cell and (NO_VALUE.fullmatch(cell) or _FAULT.fullmatch(cell)))


def is_word(cell: str) -> bool:
    return bool(cell) and not (is_number(cell) or is_gap(cell))


def mentions_failure(text: str) -> bool:
    return bool(_FAILURE.search(text)) or mentions_crash(text)


def mentions_crash(text: str) -> bool:
    return bool(_CRASH.search(text[:_ENOUGH]))


def is_mostly_numbers(line: str) -> bool:
    """True if more than half of the line's cells are numbers, with any delimiter."""
    pieces = re.findall(r'[^\s,;|()"]+', line[:_ENOUGH])
    return 2 * sum(map(is_number, pieces)) > len(pieces)


def find_delimiter(rows: Sequence[str], decimal: str | None) -> str | None:
    """Return the delimiter that most of these lines have. None means spaces."""
    rows = [re.sub(r'"[^"]*"|\s#.*', "x", row[:_ENOUGH]) for row in rows]
    for delimiter in ";|\t" if decimal == "," else ";|\t,":
        if 2 * sum(delimiter in row.strip() for row in rows) <= len(rows):
            continue
        cells = [cell.strip() for row in rows for cell in row.split(delimiter)]
        is_spaced = any(" " in cell and re.fullmatch(r"[\d\s.,()eEdD+-]+", cell) for cell in cells)
        if delimiter == "|" and not any(map(is_number, cells)):  # as in Gerris's `avg: 1 | 0.1`
            continue
        if delimiter in ";|" or not is_spaced:
            return delimiter
    return None


def proven_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that these cells prove. A cell like `1.234` proves neither."""
    clear = [cell for cell in cells if _NUMERAL.fullmatch(cell) and not THOUSANDS.fullmatch(cell)]
    if any(map(DECIMAL_COMMA.fullmatch, clear)):
        return ","
    return "." if any("." in cell and "," not in cell for cell in clear) else None
