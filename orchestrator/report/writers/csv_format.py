"""CSV that a spreadsheet opens without turning text into formulas."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, Sequence[object] | NDArray[Any]]
_ROWS_AT_ONCE = 10_000  # so that the numbers of a large field are not all Python objects at once


def csv_blocks(columns: Columns) -> list[bytes]:
    """The file's content. NaN becomes an empty cell, and numbers keep all their digits."""
    return [text.encode(errors="replace") for text in _blocks(columns)]


def _blocks(columns: Columns) -> Iterator[str]:
    # The header is always quoted, or a spreadsheet that splits at semicolons could split the units.
    yield ",".join(map(_quoted, columns)) + "\r\n"
    for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        parts = (column[start : start + _ROWS_AT_ONCE] for column in columns.values())
        lists = (part.tolist() if isinstance(part, np.ndarray) else part for part in parts)
        yield "".join(",".join(map(_cell, row)) + "\r\n" for row in zip(*lists, strict=True))


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value != value else str(value)
    return value if value.isalnum() or not value else _quoted(value)


def _quoted(text: str) -> str:
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text  # the apostrophe tells a spreadsheet that this is no formula
    return '"' + text.replace('"', '""') + '"'
