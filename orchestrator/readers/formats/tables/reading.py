"""From a file to a `Table`."""

import itertools
import re
from collections.abc import Collection
from pathlib import Path

from orchestrator.common.errors import InputError
from orchestrator.readers.formats.tables.body import BodyReader
from orchestrator.readers.formats.tables.cells import DECIMAL_COMMA, THOUSANDS, split, telling_mark
from orchestrator.readers.formats.tables.keys import TableKeys
from orchestrator.readers.formats.tables.layout import Layout, find_layout
from orchestrator.readers.formats.tables.lines import Lines
from orchestrator.readers.formats.tables.table import Table
from orchestrator.readers.formats.tables.workbook import is_workbook, sheet_as_text
from orchestrator.readers.text import odd_character, read_text

_SAMPLED = 200  # rows that usually tell the decimal mark
_ALIKE = 2  # rows that show how the last one should be written
_EXPONENTIAL = re.compile(r"\d\.\d+[eEdD][+-]\d+")
_GROUPED = re.compile(r"(?<![\d.,])\d{1,3}[\xa0\u2009\u202f]\d{3}(?!\d)")
_TECPLOT_BLOCK = re.compile(r"(?:F|DATAPACKING)\s*=\s*(?:FE)?BLOCK", re.IGNORECASE)


def read_table(path: Path, keys: TableKeys | None = None, names: Collection[str] = ()) -> Table:
    """The `names` of the columns that will be asked for help to tell the header from a title."""
    keys, warnings = keys or TableKeys(), list[str]()
    delimiter: str | None
    decimal: str | None
    if is_workbook(path):
        text, delimiter, decimal = sheet_as_text(path, keys.sheet, names), ",", keys.decimal or "."
    elif keys.sheet:
        raise InputError(f"{path} is no workbook, so it has no sheets: remove `sheet`")
    else:
        text, delimiter, decimal = read_text(path), None, keys.decimal
    lines = Lines(path, text, keys.skip)
    del text
    layout = find_layout(lines, keys, names, delimiter, warnings)
    if any(_TECPLOT_BLOCK.search(lines[line]) for line in lines.texts(range(1, lines.first_row))):
        raise InputError(f"{path} is in Tecplot's block layout, whose lines are no rows")
    has_commas_on_top = layout.header and "," in lines[layout.header.line]
    if layout.delimiter == "," and not (has_commas_on_top or decimal):
        _refuse_lone_decimal_commas(lines)
    if layout.delimiter is None and not lines.text.isascii():
        _check_odd_spaces(lines, warnings)
    decimal = decimal or _decimal_mark(lines, layout)
    body = BodyReader(lines, layout, decimal, bool(names), warnings).read(bool(keys.header))
    if _may_be_cut(lines, layout):
        warnings.append(
            "its last number is shorter than those above, and has no line end: it may be cut. "
            "`skip = -1` leaves that row out."
        )
    kinds: dict[str, str] = {}  # the first of each, whichever lines they are about
    for warning in warnings:
        kinds.setdefault(re.sub(r"\d+", "", warning), warning)
    return Table(lines, layout, body, decimal, tuple(kinds.values()))


def _may_be_cut(lines: Lines, layout: Layout) -> bool:
    """A full disk or a kill can leave `3.5` of `3.5e-03`."""
    if lines.text[-1].isspace() or lines.skipped[-1] or lines.last - lines.first_row < _ALIKE:
        return False
    rows = (lines[line] for line in range(lines.last - _ALIKE, lines.last + 1))
    *above, last = ("".join(split(row, layout.delimiter)[-1:]).lstrip("+-") for row in rows)
    is_fixed = len(set(map(len, above))) == 1 and all(map(_EXPONENTIAL.fullmatch, above))
    return is_fixed and last[:1].isdigit() and len(last) < len(above[0])


def _decimal_mark(lines: Lines, layout: Layout) -> str | None:
    rest = lines.texts(range(lines.first_row, lines.last + 1))
    has_commas = "," in lines.text if layout.delimiter != "," else '"' in lines.text
    in_doubt = layout.delimiter == ";"
    while rows := [lines[line] for line in itertools.islice(rest, _SAMPLED)]:
        if not (has_commas or in_doubt):
            break
        cells = [cell for row in rows for cell in split(row, layout.delimiter)]
        if mark := telling_mark(cells):
            return mark
        in_doubt = in_doubt or any("," in cell and THOUSANDS.fullmatch(cell) for cell in cells)
    return None if in_doubt else "."


def _refuse_lone_decimal_commas(lines: Lines) -> None:
    texts = (lines[line].strip() for line in lines.texts(range(lines.first_row, lines.last + 1)))
    if all(DECIMAL_COMMA.fullmatch(text) for text in texts if "," in text):
        raise InputError(
            f"{lines.path}: {lines[lines.first_row].strip()!r} could be one number or two: "
            'add decimal = "," or decimal = "." to the output, or a line of column names'
        )


def _check_odd_spaces(lines: Lines, warnings: list[str]) -> None:
    """Web pages put no-break spaces between columns, and spreadsheets between thousands."""
    for line in lines.texts(range(lines.first_row, lines.last + 1)):
        if found := _GROUPED.search(text := lines[line].strip()):
            words = f"{found[0]!r} has {odd_character(found[0])} in it"
            if " " in text or "\t" in text:
                raise InputError(f"{lines.path}, line {line}: {words}. Write the number without")
            warnings.append(f"in line {line}, {words}, and was taken for two columns.")
            return
