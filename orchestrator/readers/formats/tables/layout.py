"""Where a table's rows begin, and how they are written.

The last rows serve as the model of a row, since the first lines may be anything. The rows begin at
the first line that is like the model. Lines just above it count too if they look like damaged rows,
so that the damage is reported.
"""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from orchestrator.readers.formats.tables.advice import CONFIRM_WITH_SKIP
from orchestrator.readers.formats.tables.candidates import candidate, shape_of
from orchestrator.readers.formats.tables.cells import (
    filled,
    find_delimiter,
    is_gap,
    is_mostly_numbers,
    is_number,
    is_word,
    mentions_failure,
    split,
)
from orchestrator.readers.formats.tables.headers import find_header, with_second_level
from orchestrator.readers.formats.tables.keys import TableKeys
from orchestrator.readers.formats.tables.labels import Header
from orchestrator.readers.formats.tables.lines import Lines, Role
from orchestrator.readers.formats.tables.names import is_axis, is_units
from orchestrator.readers.formats.tables.summaries import begins_like_summary
from orchestrator.readers.text import FileError
from orchestrator.readers.variable import NoResultError

NO_ROWS = "it has no row with a number in it"
_HAS_NUMBER = re.compile(r"(?<![^\W_])(?<![_^])\d|\b(?:nan|inf|infinity)\b", re.IGNORECASE)
_SAMPLED = 30  # lines at the end, which is more than a footer has
_MODELS = 3


class NoRowsError(FileError, NoResultError):
    """The table has no rows, as when a solver has died before its first step."""


@dataclass(frozen=True)
class TableLayout:
    delimiter: str | None  # None means spaces
    numeric: frozenset[int]  # the columns that hold numbers
    width: int
    header: Header | None
    first_row_doubt: str | None = None  # the error for a reading that uses the first row


@dataclass(frozen=True)
class _Model:
    """The layout of a line that is certainly a row."""

    delimiter: str | None
    numeric: frozenset[int]
    width: int

    def is_like(self, cells: Sequence[str]) -> bool:
        fits = max(self.numeric) < len(cells) and filled(cells) <= self.width
        return fits and all(is_number(cells[column]) for column in self.numeric)

    def is_names(self, cells: Sequence[str]) -> bool:
        return filled(cells) == self.width and not any(map(is_number, cells))

    def in_numeric(self, cells: Sequence[str]) -> list[str]:
        return [cell for column, cell in enumerate(cells) if column in self.numeric]


def find_layout(
    lines: Lines,
    keys: TableKeys,
    wanted: Collection[str],
    delimiter: str | None,
    warnings: list[str],
) -> TableLayout:
    """Find the layout, and set `lines.first_row`. `delimiter` is given only for a workbook."""
    if keys.header and keys.header > lines.last:
        advice = lines.advice(f"but `header` is {keys.header}")
        raise FileError(lines.path, f"it has {lines.last} lines, {advice}")
    model = _find_model(lines, keys, delimiter)
    lines.first_row = _first_row(lines, model, keys.header)
    shape = shape_of(lines[lines.first_row], model.delimiter)
    if not model.is_like(split(lines[lines.first_row], model.delimiter)):
        shape = replace(shape, most=max(shape.most, model.width))
    header = find_header(lines, shape, wanted, keys.header, warnings)
    layout = TableLayout(model.delimiter, model.numeric, shape.least, header)
    if header:
        layout = _below_header(lines, replace(layout, width=len(header.headings)), header, warnings)
    if keys.header is None and not (header and (not wanted or any(map(header.best, wanted)))):
        return _without_header(lines, layout, wanted, warnings)
    first = model.in_numeric(split(lines[lines.first_row], model.delimiter))
    if keys.header is None and any(name in first and is_word(name) for name in wanted):
        advice = lines.advice("Give their line as `header`")
        raise lines.doubt(lines.first_row, f"it may hold the names. {advice}")
    return layout


def _find_model(lines: Lines, keys: TableKeys, delimiter: str | None) -> _Model:
    # After a given header, another table may follow. Then the first rows are the model.
    order = range(keys.header + 1, lines.last + 1) if keys.header else range(lines.last, 0, -1)
    texts: Iterator[str] = (lines[line] for line in lines.texts(order))
    if keys.header:
        texts = itertools.dropwhile(lambda text: not _HAS_NUMBER.search(text), texts)
        texts = itertools.takewhile(_HAS_NUMBER.search, texts)
    rows = list(itertools.islice(filter(_HAS_NUMBER.search, texts), _SAMPLED))
    rows = [row for row in rows if not begins_like_summary(row)] or rows
    numeric = [row for row in rows if is_mostly_numbers(row)]
    # Otherwise the rows consist mostly of text.
    if len(numeric) > 1 or (numeric and rows.index(numeric[0]) < 2):
        rows = numeric
    first = next(lines.texts(range(1, lines.last + 1)), None)
    if first and (declared := re.fullmatch(r"sep=(.)", lines[first])):
        delimiter, lines.skipped[first] = declared[1], True
    delimiter = delimiter or find_delimiter(rows[:_MODELS], keys.decimal)
    models = [
        _Model(delimiter, columns, len(cells))
        for cells in (split(row, delimiter) for row in rows[:_MODELS])
        if (columns := frozenset(i for i, cell in enumerate(cells) if is_number(cell)))
    ]
    if not models:
        raise NoRowsError(lines.path, NO_ROWS)
    return max(models, key=lambda model: len(model.numeric))


def _first_row(lines: Lines, model: _Model, header: int | None) -> int:
    """Return the line on which the data begin.

    The search goes down to the first line that is clearly a row. It then goes back up, since the
    first rows may be irregular: `0,N/A` above `1,0.5` is a row with a gap, and not a title.
    """
    above: list[tuple[int, list[str]]] = []
    is_named = header is not None
    for first in lines.texts(range((header or 0) + 1, lines.last + 1)):
        cells = split(lines[first], model.delimiter)
        if model.is_like(cells) and (is_named or not _is_setting(lines, model, first, cells)):
            break
        above.append((first, cells))
        is_named = is_named or model.is_names(cells)
    # Go up through the lines that have numbers and are as wide as a row.
    start = len(above)
    while start and len(cells := above[start - 1][1]) == model.width and any(map(is_number, cells)):
        start -= 1
    are_below_names = model.is_names(above[start - 1][1]) if start else bool(header)
    while above:
        line, cells = above.pop()
        follows_names = model.is_names(above[-1][1]) if above else bool(header)
        follows_names = follows_names or (are_below_names and len(above) >= start)
        is_above_rule = any(lines.role(between) == Role.RULE for between in range(line, first))
        is_banner = "*" in cells[0] and any(earlier[0].startswith("*") for _, earlier in above)
        is_title = is_word(cells[0]) and 0 in model.numeric and first > line + 1
        if (
            is_above_rule
            or is_banner
            or is_title
            or not _is_row(model, cells, follows_names or header == 0)
        ):
            break
        first = line
    return first


def _is_setting(lines: Lines, model: _Model, line: int, cells: Sequence[str]) -> bool:
    """`Re,1000` looks like the row `inlet,1.5`. It is a setting if the names come after it."""
    following = itertools.islice(lines.texts(range(line + 1, lines.last + 1)), _SAMPLED)
    rows = [split(lines[below], model.delimiter) for below in following]
    return any(map(is_word, cells)) and any(
        model.is_names(names) and all(map(is_word, names)) and model.is_like(row)
        for names, row in itertools.pairwise(rows)
    )


def _is_row(model: _Model, cells: Sequence[str], follows_names: bool) -> bool:
    """Judge a line just above a row. A damaged row counts, so that it is reported."""
    own = model.in_numeric(cells)
    numbers, words = sum(map(is_number, cells)), sum(map(is_word, cells))
    is_as_wide = len(cells) == model.width
    if not numbers:
        return is_as_wide and all(is_gap(cell) and cell != "-" for cell in own)
    if len(cells) == 1 < model.width:  # a count
        return False
    has_units = any(map(is_word, own)) or own[:1] == ["-"]
    if follows_names and has_units and all(map(is_units, filter(None, own))):
        return False  # 1 is a unit too
    if not any(map(is_word, own)):
        return is_as_wide or not words
    if not is_word(own[0]):
        is_damaged = follows_names or any(map(mentions_failure, own))
        return words < numbers or (is_as_wide and (is_damaged or 1 < numbers == words))
    return is_as_wide and follows_names and not (is_axis(own[0]) or own[0].endswith((":", "=")))


def _below_header(
    lines: Lines, layout: TableLayout, header: Header, warnings: list[str]
) -> TableLayout:
    """Warn of stray lines below the names, and add pandas' second line of names, `,0,0,0`."""
    for line in lines.texts(range(header.line + 1, lines.first_row)):
        cells = split(lines[line], layout.delimiter)
        if line not in lines.understood and any(map(is_number, cells)) and cells[0][:4] != "ZONE":
            warnings.append(
                f"line {line} is not like the rows below it, and was left out. "
                f"{lines.advice(CONFIRM_WITH_SKIP)}."
            )
            break
    following = next(lines.texts(range(lines.first_row + 1, lines.last + 1)), None)
    if following is None or not layout.delimiter:
        return layout
    first, second = (
        split(lines[number], layout.delimiter) for number in (lines.first_row, following)
    )
    names = [heading.text for heading in header.headings]
    if not _is_second_level(names, first, second):
        return layout
    lines.understood[lines.first_row] = Role.NAMES
    is_index_name = filled(second) == 1  # pandas gives it a line of its own
    lines.first_row = following + is_index_name
    return replace(layout, header=with_second_level(header, first))


def _is_second_level(names: Sequence[str], first: Sequence[str], second: Sequence[str]) -> bool:
    if not names[0] and not first[0] and second[0]:
        return True
    # EasyVVUQ numbers the entries of each quantity from 0, and its runs from 1.
    seen: dict[str, int] = {}
    for name, cell in zip(names, first, strict=False):
        if cell != str(seen.setdefault(name, 0)):
            return False
        seen[name] += 1
    return len(seen) < len(names) or {"run_id", "iteration"} <= seen.keys()


def _without_header(
    lines: Lines, layout: TableLayout, wanted: Collection[str], warnings: list[str]
) -> TableLayout:
    """Check whether the first row is the header after all, since numbers can be names."""
    line = lines.first_row
    decide = lines.advice(
        f"Say `header = {line}` if it holds names, or `header = 0` if it is a row"
    )
    following = list(itertools.islice(lines.texts(range(line + 1, lines.last + 1)), _SAMPLED))
    if not following:
        return layout
    first, *rest = (split(lines[number], layout.delimiter) for number in (line, *following))
    own = [cell for column, cell in enumerate(first) if column in layout.numeric]
    counts = [str(count) for count in range(len(first) + 1)]
    is_indexed = first == ["", *counts[:-2]] and bool(rest[0][0])
    if is_indexed or (layout.header is None and any(name in own for name in wanted)):
        found = candidate(line, lines[line], shape_of(lines[following[0]], layout.delimiter))
        if found:
            lines.understood[line], lines.first_row = Role.NAMES, following[0]
            if not is_indexed and not any(map(is_word, own)):
                warnings.append(f"line {line} was taken for names. {decide}.")
            return replace(layout, header=found.header, width=len(found.header.headings))
    if layout.header:
        return layout
    has_fractions = all(
        re.search("[.,eE]", cell)
        for row in rest
        for i, cell in enumerate(row)
        if i in layout.numeric
    )
    are_counts = has_fractions and len(first) > 2 and first in (counts[:-1], counts[1:])
    if are_counts or 2 * sum(map(is_word, own)) >= len(own) > 0:
        return replace(layout, first_row_doubt=decide)
    if has_fractions and all(map(str.isdecimal, own)) and _may_be_names(own, lines.last - line):
        advice = lines.advice(
            f"Say `skip = [{line}]` if it holds names or a count, or `header = 0` if it is a row"
        )
        warnings.append(
            f"line {line} was taken for a row, though only it has whole numbers. {advice}."
        )
    return layout


def _may_be_names(cells: Sequence[str], rows_below: int) -> bool:
    numbers = [int(cell[:18]) for cell in cells]
    return numbers[0] == rows_below or all(a < b for a, b in itertools.pairwise(numbers))
