"""The ways in which one line can name a table's columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orchestrator.readers.formats.tables.cells import filled, is_number, split
from orchestrator.readers.formats.tables.labels import Columns, Header, Label, group_label
from orchestrator.readers.formats.tables.lines import COMMENT_SIGNS, Role, role_of
from orchestrator.readers.formats.tables.names import (
    Heading,
    is_units,
    parse_heading,
    parse_headings,
    without_numbers,
)

# The words with which Tecplot, SU2, Fluent and people introduce the names.
_ANNOUNCEMENT = re.compile(
    r"\s*+(?:(?:variables|columns|fields)\s*+[=:]|\(labels\b)", re.IGNORECASE
)
_BRACKETS = r"\[[^\[\]]*+\]|\((?:[^()]|\([^()]*+\))*+\)"
_TOKEN = re.compile(rf'"(?:[^"]|"")*+"|(?:[^\s\[(]|{_BRACKETS}|[\[(])++')
_PARTS = re.compile(r"([^()]+)\(([^()]+[\s,][^()]+)\)")  # forces(pressure viscous)


@dataclass(frozen=True)
class Shape:
    """The shape of the first row, which a header has to fit."""

    delimiter: str | None
    least: int  # the number of columns, without the empty ones at the end
    most: int  # the number of all columns
    has_quoted_label: bool = False  # R begins each row with a label that has no heading
    items: Sequence[Columns] = ()  # the scalars, vectors and tensors of a row with brackets


@dataclass(frozen=True)
class HeaderCandidate:
    header: Header
    is_comment: bool
    is_delimited: bool  # single spaces do not count, since every title has them too
    is_announced: bool = False

    @property
    def cells(self) -> list[str]:
        return [heading.text for heading in self.header.headings]


def shape_of(row: str, delimiter: str | None) -> Shape:
    cells = split(row, delimiter)
    items = _items(row, len(cells)) if delimiter is None and "(" in row else ()
    return Shape(delimiter, filled(cells), len(cells), row.lstrip().startswith('"'), items)


def candidate(line: int, text: str, shape: Shape) -> HeaderCandidate | None:
    """Return None if the line cannot be split into one name for each column."""
    is_comment = role_of(text) == Role.COMMENT
    bare = text.lstrip(f"{COMMENT_SIGNS} ") if is_comment else text
    announcement = _ANNOUNCEMENT.match(bare)
    if announcement:
        bare = bare[announcement.end() :]
        bare = bare.rstrip().removesuffix(")") if "(" in announcement[0] else bare
    elif (wrapped := bare.strip()).startswith('("') and wrapped.endswith(")"):  # Fluent's reports
        bare = wrapped[1:-1]
    for attempt, (cells, is_delimited) in enumerate(_cuts(bare, shape, is_comment)):
        cells = [_unquoted(cell) for cell in cells]
        count = filled(cells)
        if shape.least <= count <= shape.most or (
            shape.delimiter and len(cells) == shape.most and 1 < count < shape.least
        ):
            headings = parse_headings(cells[: max(count, shape.least)])
            is_plain = not (attempt or announcement or "" in cells[:count] or count < shape.least)
            header = Header(line, headings, (), is_plain and not any(map(is_number, cells)))
        elif shape.items and count == len(shape.items):
            header = _of_items(line, cells[:count], shape.items)
        else:
            continue
        return HeaderCandidate(header, is_comment, is_delimited, bool(announcement))
    return None


def _cuts(text: str, shape: Shape, is_comment: bool) -> Iterator[tuple[list[str], bool]]:
    """Yield the ways to split a line, the most likely first, each with its `is_delimited`."""
    if shape.delimiter:
        yield split(text, shape.delimiter), shape.most > 1
        if shape.has_quoted_label and text.startswith('"'):
            yield ["", *split(text, shape.delimiter)], True
        if is_comment and text[:1] == "\t":
            yield split(text[1:], shape.delimiter), True
        if not is_comment and shape.delimiter != "\t":
            return
    text = text if '"' in text else re.sub(r"\s#\s.*", "", text)
    if without_numbers(words := text.split()):
        yield words, True
    tokens = _TOKEN.findall(text)
    has_commas = any(token.endswith(",") for token in tokens[:-1]) or '","' in text
    if not has_commas:
        yield _with_units(tokens), '"' in text or "\t" in text.strip()
    if "\t" in text.strip():
        yield [cell.strip() for cell in text.split("\t") if cell.strip()], True
    if shape.most > 1:
        yield re.split(r"\s{2,}", text.strip()), True
        yield split(text, ","), True
    if shape.items or re.search(r"\([^\s()]++\s", text):
        yield split(text, None), False  # (total_x total_y total_z)
    if shape.has_quoted_label and all(token[0] == '"' for token in tokens):
        yield ["", *tokens], True
    yield tokens, False


def _with_units(tokens: Sequence[str]) -> list[str]:
    """`T [K]` is one heading. In a line of units, `[m] [K]` are two."""
    cells: list[str] = []
    for token in tokens:
        is_suffix = token[0] == "[" or (token[0] == "(" and (" " not in token or is_units(token)))
        if is_suffix and cells and cells[-1][0] not in "[(-":
            cells[-1] = f"{_unquoted(cells[-1])} {token}"
        else:
            cells.append(token)
    return cells


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'":
        return cell[1:-1].replace('""', '"').strip()
    return cell


def _items(row: str, width: int) -> list[Columns]:
    """The columns of `1 ((2 3) (4 5))` are 0 and [[1, 2], [3, 4]]."""
    stack: list[list[Any]] = [[]]
    column = 0
    for token in re.findall(r'"[^"]*"|[^\s()]++(?:\([^\s()]*+\))?|[()]', row.partition(" # ")[0]):
        if token == "(":
            stack.append([])
        elif token != ")":
            stack[-1].append(column)
            column += 1
        elif len(stack) > 1:
            inner = stack.pop()
            stack[-1].append(inner)
    try:
        items = [np.array(group, np.intp) for group in stack[0]]
    except ValueError:  # the parts differ in length, so this is not a tensor
        return []
    # Early versions put one more pair of brackets around forces and moments.
    items = [part for item in items for part in (item if item.ndim == 3 else [item])]
    return items if len(stack) == 1 and column == width and len(items) < width else []


def _of_items(line: int, names: Sequence[str], items: Sequence[Columns]) -> Header:
    headings: list[Heading] = []
    groups: list[Label] = []
    for text, columns in zip(names, items, strict=True):
        if not columns.ndim:
            headings.append(parse_heading(text))
            continue
        if text[:1] == "(" and len(inner := text.strip("()").split()) == columns.size:
            headings += map(parse_heading, inner)
            continue
        if (whole := _PARTS.fullmatch(text)) and columns.ndim > 1:
            text, parts = whole[1], whole[2].replace(",", " ").split()
            groups.append(Label(Heading(whole[0], text, None), columns))
            if len(parts) == len(columns):
                groups += map(group_label, (f"{text}.{part}" for part in parts), columns)
        else:
            groups.append(group_label(text, columns))
        _, name, units = parse_heading(text)
        for index in np.ndindex(columns.shape):
            entry = name + "".join(f"[{position}]" for position in index)
            headings.append(Heading(entry, entry, units))
    return Header(line, headings, groups, is_plain=False)
