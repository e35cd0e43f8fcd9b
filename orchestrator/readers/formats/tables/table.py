"""A table that has been read: its columns by name or number, as numbers or as text."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.suggestions import suggestion
from orchestrator.common.wording import listed
from orchestrator.readers.formats.tables.body import Body
from orchestrator.readers.formats.tables.cells import NO_VALUE, THOUSANDS, is_gap, split, value_of
from orchestrator.readers.formats.tables.labels import Columns, Label
from orchestrator.readers.formats.tables.layout import TableLayout
from orchestrator.readers.formats.tables.lines import Lines
from orchestrator.readers.formats.tables.names import Heading, Match
from orchestrator.readers.text import FileError, odd_character

_SYMBOL = 2  # in a name with at most this many letters, the case matters, as in p and P


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    source: Lines
    layout: TableLayout
    body: Body
    decimal: str | None  # None if the file does not show it
    warnings: tuple[str, ...]  # about what was guessed or left out
    whole: "Table | None" = None  # set if this table holds only some rows of another
    aliases: Mapping[str, Label] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def width(self) -> int:
        return self.layout.width

    @property
    def lines(self) -> NDArray[np.int64]:
        """The line number of each row."""
        return self.body.lines

    @cached_property
    def header(self) -> list[str]:
        """The headings of the columns. It is empty if the table has no header."""
        return (
            [heading.text for heading in self.layout.header.headings] if self.layout.header else []
        )

    @property
    def labels(self) -> list[Label]:
        return self.layout.header.labels if self.layout.header else []

    @cached_property
    def rows(self) -> list[Row]:
        """The rows as text, which takes many times the memory of `numbers`."""
        self._check_first_row()
        return [self._row(line) for line in self.lines.tolist()]

    def cells(self, column: int) -> list[str]:
        return [self._row(line).cells[column] for line in self.lines.tolist()]

    def only(self, rows: Sequence[int]) -> Self:
        body = Body(self.lines.take(rows), self.body.values.take(rows, axis=0))
        return replace(self, body=body, whole=self)

    def called(self, aliases: Mapping[str, Label]) -> Self:
        """Give some columns other names, which win over those in the header."""
        return replace(self, aliases=aliases)

    def totals(self) -> Self:
        """Return a table of those rows of totals that have all columns."""
        rows = [row for row in map(self._row, self.body.summaries) if len(row.cells) == self.width]
        values = [[value_of(cell, self.decimal) for cell in row.cells] for row in rows]
        body = Body(
            np.array([row.line for row in rows], np.int64),
            np.array(values, float).reshape(len(rows), self.width),
        )
        others = (text for text in self.warnings if text not in self.body.summary_warnings)
        return replace(self, body=body, warnings=tuple(others))

    def summary(self) -> Self:
        """Return a table of the last row of totals."""
        if not self.body.summaries:
            raise FileError(
                self.path, 'it has no row of totals or averages. `row = "last"` takes its last row'
            )
        totals, line = self.totals(), self.body.summaries[-1]
        if line not in totals.lines:
            raise FileError(self.path, f"it does not have {self.width} columns", line)
        return replace(totals.only([-1]), whole=None)

    def log_warnings(self, names: Iterable[str] = ()) -> None:
        """Log the warnings of a table that is no output. `names` are the columns that were used."""
        for warning in (*self.warnings, *filter(None, map(self.guess_about, names))):
            logging.getLogger(__name__).warning("%s: %s", self.path, warning)

    def label(self, name: str) -> Label | None:
        """The column or vector of this name. Its heading may have units, as in `drag [N]`."""
        if name in self.aliases:
            return self.aliases[name]
        found = self.layout.header.best(name) if self.layout.header else None
        if found and len(found[1]) > 1:
            headings = (f"{own.columns.flat[0] + 1}: {own.heading.text}" for own in found[1])
            raise FileError(
                self.path,
                f"several columns are called {name!r} ({listed(headings)}): "
                "give the whole heading, or the column's number",
            )
        return found[1][0] if found else None

    def guess_about(self, name: str) -> str | None:
        """Return a warning if the name fits its column so loosely that another may be meant."""
        found = self.layout.header.best(name) if self.layout.header else None
        is_respelled = found and found[0] in (Match.SPELLING, Match.SPELLING_AND_UNITS)
        if found and (found[0] == Match.STEM or (is_respelled and len(name) <= _SYMBOL)):
            heading = found[1][0].heading.text
            return f"no column is called {name!r}, so {heading!r} was taken. Name it exactly."
        return None

    def find(self, name: str) -> int | None:
        label = self.label(name)
        return None if label is None or label.columns.ndim else int(label.columns)

    def name_or_number(self, text: str) -> str | int:
        """Take digits for a column's number, unless a column has them as its heading."""
        is_number = text.isdecimal() and int(text) > 0 and text not in self.header
        return int(text) if is_number else text

    def columns(self, wanted: str | int) -> Columns:
        """The indices of a column or a vector, given by its name or by a number from 1."""
        if isinstance(wanted, int):
            if wanted > self.width:
                raise FileError(self.path, f"it has only {self.width} columns, not {wanted}")
            return np.array(wanted - 1)
        if not (self.header or wanted in self.aliases):
            advice = self.source.advice("Add one, or give its line as `header`", "Add one")
            raise self.source.doubt(
                None,
                f"no line of {self.width} column names stands above line {self.source.first_row}, "
                f"so {wanted!r} cannot be found. {advice}",
            )
        if (label := self.label(wanted)) is None:
            hint = suggestion(wanted, [known.heading.text for known in self.labels])
            if not hint.endswith((".", "?")):
                hint += "."
            advice = self.source.advice(
                "give it as `header`", "remove the other lines above the rows"
            )
            raise self.source.doubt(
                None,
                f"it has no column {wanted!r}. {hint} If another line holds the names, {advice}",
            )
        return label.columns

    def column(self, wanted: str | int) -> int:
        if (columns := self.columns(wanted)).ndim:
            first = self.header[columns.flat[0]]
            raise FileError(self.path, f"{wanted!r} has several columns: name one, like {first!r}")
        return int(columns)

    def heading(self, column: int) -> Heading:
        if self.layout.header and (heading := self.layout.header.headings[column]).text:
            return heading
        return Heading(f"column {column + 1}", f"column {column + 1}", None)

    def name(self, column: int) -> str:
        """Return a column's heading without its units."""
        return self.heading(column).name

    def units(self, column: int) -> str | None:
        return self.heading(column).units

    def numbers(self, columns: int | Columns, *, gaps: bool = False) -> NDArray[np.float64]:
        """Return the values, row by row. With `gaps`, an empty cell or `N/A` becomes NaN."""
        self._check_first_row()
        indices = np.asarray(columns)
        values = self.body.values.take(indices.ravel(), axis=1)
        for index in np.flatnonzero(np.isnan(values).any(axis=1)):
            row = self._row(int(self.lines[index]))
            for place in np.flatnonzero(np.isnan(values[index])):
                values[index, place] = self.number(row, int(indices.flat[place]), gaps=gaps)
        return values.reshape(len(values), *indices.shape)

    def number(self, row: Row, column: int, *, gaps: bool = False) -> float:
        cell = row.cells[column]
        if (value := value_of(cell, self.decimal)) is not None:
            return value
        if gaps and NO_VALUE.fullmatch(cell):
            return math.nan
        if self.decimal is None and THOUSANDS.fullmatch(cell):
            advice = self.source.advice(
                "Say which is the decimal mark with `decimal`",
                "Save the table with commas between the columns",
            )
            words = f"{cell!r} could have a decimal or a thousands separator. {advice}"
            raise FileError(self.path, words, row.line)
        leave_out = self.source.key_source.leave_out
        if (odd := odd_character(cell)) and any(map(str.isdigit, cell)):
            fix = f"it has {odd} in it. Write the number without it"
        elif NO_VALUE.fullmatch(cell):
            fix = f"it has no value. Fill it in, or leave the row out: {leave_out}"
        elif is_gap(cell) or not any(map(str.isdigit, cell)):
            fix = f"it is not a number. If the line is not a row, {leave_out}"
        else:
            mark = "comma" if self.decimal == "," else "point"
            fix = f"write a number with a decimal {mark} and no other separator"
        raise FileError(self.path, f"{self.heading(column).text} is {cell!r:.80}: {fix}", row.line)

    def _row(self, line: int) -> Row:
        return Row(line, split(self.source[line], self.layout.delimiter)[: self.width])

    def _check_first_row(self) -> None:
        if self.layout.first_row_doubt and self.lines[0] == self.source.first_row:
            words = f"it may hold names or values. {self.layout.first_row_doubt}"
            raise self.source.doubt(self.source.first_row, words)
