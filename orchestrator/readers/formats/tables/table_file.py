"""From a file to a `Table`."""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from orchestrator.readers.formats.tables import calculix, sections
from orchestrator.readers.formats.tables.advice import KeySource
from orchestrator.readers.formats.tables.body import BodyReader
from orchestrator.readers.formats.tables.cells import (
    DECIMAL_COMMA,
    THOUSANDS,
    proven_decimal_mark,
    split,
)
from orchestrator.readers.formats.tables.keys import TableKeys
from orchestrator.readers.formats.tables.labels import Header
from orchestrator.readers.formats.tables.layout import NoRowsError, TableLayout, find_layout
from orchestrator.readers.formats.tables.lines import LayoutError, Lines, SeveralTablesError
from orchestrator.readers.formats.tables.sections import Section
from orchestrator.readers.formats.tables.table import Table
from orchestrator.readers.formats.tables.tecplot_header import has_zone, size_without_packing
from orchestrator.readers.formats.tables.workbook import is_workbook, sheet_as_text
from orchestrator.readers.formats.tecplot import packing
from orchestrator.readers.text import FileError, odd_character, read_text
from orchestrator.readers.transforms.series import not_superseded

_SAMPLED = 200  # this many rows usually show the decimal mark
_ALIKE = 2  # the last number is compared with those of this many rows above it
_HEAD = 2**12  # CalculiX's first title is within this many characters
_EXPONENTIAL = re.compile(r"\d\.\d+[eEdD][+-]\d+")
_GROUPED = re.compile(r"(?<![\d.,])\d{1,3}[\xa0\u2009\u202f]\d{3}(?!\d)")
_AS_TECPLOT = (
    "If it has several zones, or rows that run over several lines, say "
    '`format = "tecplot"` and remove the keys for tables. `part` then chooses a zone.'
)
_TIME_GOES_BACK = (
    "its time goes back, and the later tables replace the earlier ones. A number as `part` chooses "
    "any table."
)


def read_table(path: Path, keys: TableKeys | None = None, names: Collection[str] = ()) -> Table:
    """Read a file's only table. Without `keys`, its messages advise to edit the file.

    `names` are the columns that will be asked for. They help to tell the header from a title.
    """
    return TableFile(path, keys or TableKeys(source=KeySource.NOWHERE), names).table()


def is_calculix(head: str) -> bool:
    return bool(calculix.TITLE.search(head[:_HEAD]))


class TableFile:
    """A file with one table, or with several tables that `part` and the time choose among."""

    def __init__(self, path: Path, keys: TableKeys, names: Collection[str]) -> None:
        self._keys, self._names = keys, names
        self._is_workbook = is_workbook(path)
        if keys.sheet and not self._is_workbook:
            advice = keys.source.advice("remove `sheet`")
            raise FileError(path, f"it is not a workbook, so it has no sheets: {advice}")
        text = sheet_as_text(path, keys, names) if self._is_workbook else read_text(path)
        self._lines = Lines(path, text, keys)
        self._latest: tuple[float | None, Table] | None = None

    @property
    def times(self) -> list[float]:
        """The times in the titles of the chosen tables. Only CalculiX writes any."""
        return [section.time for section in self._current if section.time is not None]

    def table(self, time: float | None = None) -> Table:
        """The latest table is cached, since the components of a vector are read one by one."""
        if self._latest is None or self._latest[0] != time:
            self._latest = time, self._table_at(time)
        return self._latest[1]

    def table_for_output(self, time: float | None = None) -> Table:
        """Read as `table` does, for a caller that can follow advice about `part` and `format`."""
        try:
            return self.table(time)
        except LayoutError as error:
            if has_zone(self._lines):
                raise type(error)(error.path, f"{error.words}\n{_AS_TECPLOT}", error.line) from None
            if self._keys.part or len(found := sections.titled_tables(self._lines)) < 2:
                raise
            advice = sections.several_tables(_choices(found, found))
            if isinstance(error, SeveralTablesError):
                words = f"{advice}. If line {error.line} is only a comment, list it in `skip`"
                raise LayoutError(self._lines.path, words) from None
            if (error.line or 0) <= found[0].last:
                raise
            raise LayoutError(error.path, f"{error.words}\nPerhaps {advice}", error.line) from None

    def _table_at(self, time: float | None) -> Table:
        if not self._current:
            return self._whole_file()
        section = next((own for own in self._current if own.time == time), self._current[-1])
        # If no other text stands above the rows, the title has to hold the columns' names.
        is_header = self._names and section.is_bare_title
        first = section.title_line if is_header else section.title_line + 1
        table = self._read(self._lines.between(first, section.last), section.header)
        if len(self._current) < len(self._chosen):
            return replace(table, warnings=(*table.warnings, _TIME_GOES_BACK))
        return table

    def _whole_file(self) -> Table:
        """The last rows are the model, so an earlier table of another width looks like a title."""
        table = self._read(lines := self._lines.between(1, self._lines.last), None)
        if self._keys.header is not None or not (line := sections.earlier_rows(lines)):
            return table
        advice = lines.advice("If this is correct, list those lines in `skip`")
        found = sections.titled_tables(self._lines)
        if len(found) > 1 and self._keys.source is KeySource.STUDY:
            advice = f"Perhaps {sections.several_tables(_choices(found, found))}"
        warning = f"only its last table was read, and not the rows from line {line}. {advice}."
        return replace(table, warnings=(*table.warnings, warning))

    @cached_property
    def _current(self) -> list[Section]:
        """The chosen sections, without those that a later one replaces by going back in time."""
        if len(self._chosen) < 2:
            return self._chosen
        rows = not_superseded(np.array([section.time for section in self._chosen], float))
        return [self._chosen[row] for row in rows]

    @cached_property
    def _chosen(self) -> list[Section]:
        """The one table that is meant, at each of its times. Empty for the file as a whole."""
        lines, keys = self._lines, self._keys
        # With `header`, or with `skip` and column numbers, the user describes the layout.
        is_described = keys.header is not None or (keys.skip is not None and not self._names)
        if is_calculix(lines.text) and (keys.part or not is_described):
            every = calculix.calculix_tables(lines)
            found = sections.named_sections(every, keys.part) if keys.part else every
            found = [own for own in found if _has_columns(own, self._names)] or found
        elif keys.part is None:
            return []
        elif every := sections.fluent_curves(lines):
            found = sections.named_sections(every, keys.part)
        else:
            every = sections.titled_tables(lines)
            found = sections.sections_with_words(every, keys.part)
        if not found:
            raise NoRowsError(lines.path, "it has no table")
        is_series = all(own.time is not None and own.path == found[0].path for own in found)
        if len(found) > 1 and not is_series:
            raise LayoutError(lines.path, sections.several_tables(_choices(found, every)))
        return found

    def _read(self, lines: Lines, header: Header | None) -> Table:
        keys, names, warnings = self._keys, self._names, list[str]()
        delimiter = "," if self._is_workbook else None
        decimal = keys.decimal or ("." if self._is_workbook else None)
        if header is None or keys.header is not None:
            layout = find_layout(lines, keys, names, delimiter, warnings)
        else:
            layout = find_layout(lines, replace(keys, header=0), names, delimiter, warnings)
            if len(header.headings) == layout.width:
                layout = replace(layout, header=header)
        zone_size = size_without_packing(lines, keys.packing)
        has_commas_on_top = layout.header and "," in lines[layout.header.line]
        if layout.delimiter == "," and not (has_commas_on_top or decimal):
            _refuse_lone_decimal_commas(lines)
        if layout.delimiter is None and not lines.text.isascii():
            _check_odd_spaces(lines, warnings)
        decimal = decimal or _decimal_mark(lines, layout)
        body = BodyReader(lines, layout, decimal, bool(names), warnings).read(bool(keys.header))
        if zone_size:
            has_other_size = zone_size != len(body.values)
            if has_other_size or packing.may_be_blocks(body.values):
                warnings.append(packing.IN_DOUBT)
        if _may_be_cut(lines, layout):
            advice = lines.advice("`skip = -1` leaves that row out", "If so, remove that row")
            warnings.append(
                "its last number is shorter than those above, and has no line end: it may be cut. "
                f"{advice}."
            )
        return Table(lines, layout, body, decimal, (*warnings, *body.summary_warnings))


def _has_columns(section: Section, names: Collection[str]) -> bool:
    return all(section.header and section.header.best(name) for name in names)


def _choices(found: Sequence[Section], every: Sequence[Section]) -> list[str | int]:
    """Return a value of `part` for each table: its name, or its number if the name repeats."""
    choices: list[str | int] = []
    for section in found:
        has_twin = section.time is None and sum(own.name == section.name for own in every) > 1
        choices.append(every.index(section) + 1 if has_twin else section.name)
    return list(dict.fromkeys(choices))


def _may_be_cut(lines: Lines, layout: TableLayout) -> bool:
    """A full disk or a kill can leave `3.5` of `3.5e-03`."""
    is_at_end = lines.last == len(lines.skipped) - 1 and not lines.skipped[-1]
    if lines.text[-1].isspace() or not is_at_end or lines.last - lines.first_row < _ALIKE:
        return False
    rows = (lines[line] for line in range(lines.last - _ALIKE, lines.last + 1))
    *above, last = ("".join(split(row, layout.delimiter)[-1:]).lstrip("+-") for row in rows)
    is_fixed = len(set(map(len, above))) == 1 and all(map(_EXPONENTIAL.fullmatch, above))
    return is_fixed and last[:1].isdigit() and len(last) < len(above[0])


def _decimal_mark(lines: Lines, layout: TableLayout) -> str | None:
    rest = lines.texts(range(lines.first_row, lines.last + 1))
    has_commas = "," in lines.text if layout.delimiter != "," else '"' in lines.text
    in_doubt = layout.delimiter == ";"
    while rows := [lines[line] for line in itertools.islice(rest, _SAMPLED)]:
        if not (has_commas or in_doubt):
            break
        cells = [cell for row in rows for cell in split(row, layout.delimiter)]
        if mark := proven_decimal_mark(cells):
            return mark
        in_doubt = in_doubt or any("," in cell and THOUSANDS.fullmatch(cell) for cell in cells)
    return None if in_doubt else "."


def _refuse_lone_decimal_commas(lines: Lines) -> None:
    texts = (lines[line].strip() for line in lines.texts(range(lines.first_row, lines.last + 1)))
    if all(DECIMAL_COMMA.fullmatch(text) for text in texts if "," in text):
        advice = lines.advice(
            'Say `decimal = ","` if it is one, or `decimal = "."` if they are two'
        )
        first = lines[lines.first_row].strip()
        raise FileError(lines.path, f"{first!r} could be one number or two. {advice}")


def _check_odd_spaces(lines: Lines, warnings: list[str]) -> None:
    """Web pages put no-break spaces between columns, and spreadsheets between thousands."""
    for line in lines.texts(range(lines.first_row, lines.last + 1)):
        if found := _GROUPED.search(text := lines[line].strip()):
            words = f"{found[0]!r} has {odd_character(found[0])} in it"
            if " " in text or "\t" in text:
                raise FileError(lines.path, f"{words}. Write the number without it", line)
            warnings.append(f"in line {line}, {words}, and was taken for two columns.")
            return
