"""A sheet of an Excel workbook as CSV, with a line for each of its rows."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.readers.formats.tables.keys import TableKeys
from orchestrator.readers.formats.tables.names import match, parse_heading
from orchestrator.readers.text import MAX_TEXT_BYTES, FileError

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # .xls, and also .xlsx with a password
_HEAD_ROWS = 100


def is_workbook(path: Path) -> bool:
    """Judge by the content, since exports often have the wrong extension."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"PK\x03\x04", _OLD_WORKBOOK)
    except OSError as error:
        raise FileError(path, str(error.strerror)) from None


def sheet_as_text(path: Path, keys: TableKeys, names: Collection[str]) -> str:
    """Convert the named `sheet`, or else the sheet that has these column `names`."""
    import openpyxl  # slow to load

    try:
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):  # about styles
            with zipfile.ZipFile(path) as archive:
                if (size := sum(info.file_size for info in archive.infolist())) > MAX_TEXT_BYTES:
                    raise FileError(path, f"it unpacks to {size:,} bytes: save the sheet as CSV")

            def load(data_only: bool) -> Any:
                file = stack.enter_context(path.open("rb"))
                book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
                return stack.enter_context(closing(book))

            results, formulas = load(data_only=True), load(data_only=False)
            title = _choose(path, results, keys, names)
            text = io.StringIO()
            rows = list(map(_cells, _rows(results[title]), _rows(formulas[title])))
            width = max(map(len, rows), default=0)
            padded = (row + [""] * (width - len(row)) for row in rows)
            csv.writer(text, lineterminator="\n").writerows(padded)
            return text.getvalue()
    except (FileError, MemoryError):
        raise
    except Exception:  # zipfile, the XML parser and openpyxl each have their own exceptions
        raise FileError(
            path,
            "it cannot be opened as an Excel workbook. It is damaged, has a password or is of "
            "another kind, like .xls or .ods: save it as .xlsx or .csv",
        ) from None


def _choose(path: Path, book: Any, keys: TableKeys, names: Collection[str]) -> str:
    titles = [worksheet.title for worksheet in book.worksheets]
    if (sheet := keys.sheet) is not None:
        if (title := same_spelling(sheet, titles)) is None:
            raise FileError(path, f"it has no sheet {sheet!r}. {suggestion(sheet, titles)}")
        return title
    visible = [worksheet for worksheet in book.worksheets if worksheet.sheet_state == "visible"]
    if not visible:
        advice = keys.source.advice("Name a hidden one with `sheet`", "Make one visible")
        raise FileError(path, f"it has no visible sheet with cells. {advice}")
    counts = {worksheet.title: _count_names(worksheet, names) for worksheet in visible}
    best = [title for title, count in counts.items() if count == max(counts.values())]
    if len(best) > 1 and max(counts.values()) >= 0:
        advice = keys.source.advice("Choose one with `sheet`", "Save it in a file of its own")
        raise FileError(path, f"the table may be on any of the sheets {', '.join(best)}. {advice}")
    return str(best[0])


def _count_names(sheet: Any, names: Collection[str]) -> int:
    """Return the largest count of the names in one row, or -1 for a sheet without numbers."""
    rows = list(itertools.islice(_rows(sheet), _HEAD_ROWS))
    if not any(isinstance(cell, int | float) for row in rows for cell in row):
        return -1
    headings = ([parse_heading(c.strip()) for c in row if isinstance(c, str)] for row in rows)
    return max(
        sum(any(match(name, heading) is not None for heading in row) for name in names)
        for row in headings
    )


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare them wrongly, which would cut rows off
    yield from sheet.iter_rows(values_only=True)


def _cells(results: tuple[Any, ...], formulas: tuple[Any, ...]) -> list[str]:
    """A formula that was never calculated keeps its text, so that it causes an error."""
    values = (
        formula if result is None and str(formula).startswith("=") else result
        for result, formula in zip(results, formulas, strict=True)
    )
    cells = ["" if value is None else " ".join(str(value).split()) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells
