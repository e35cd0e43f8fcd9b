"""Rewording advice that names an output's keys, for tables that are read without those keys."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from orchestrator.common.errors import InputError
from orchestrator.readers.formats.tables.lines import OR_SKIP
from orchestrator.readers.formats.tables.table import Table

_KEY = re.compile(r'`(header|skip|decimal|sheet)(?: = ([^`]+))?`|\b(decimal) = ("[.,]")')
_EDIT_FILE = (
    "Only outputs have such keys. For this table, edit the file so that it holds just one line of "
    "names and the rows, with a point as the decimal mark."
)


def with_flags(message: str) -> str:
    """`header = 0` becomes `--header 0`."""
    flagged = _KEY.sub(lambda key: f"`--{' '.join(filter(None, key.groups()))}`", message)
    return flagged.replace("` to the output", "`")


@contextmanager
def without_keys() -> Iterator[None]:
    """Reword the errors of a table that is no output, such as that of an empirical parameter."""
    try:
        yield
    except InputError as error:
        message = str(error).replace(OR_SKIP, "")
        raise InputError(f"{message}\n{_EDIT_FILE}" if _KEY.search(message) else message) from None


def log_warnings(table: Table, names: Iterable[str]) -> None:
    """Log the table's warnings without their advice. `names` are the columns that were used."""
    for warning in (*table.warnings, *filter(None, map(table.guess_about, names))):
        finding = " ".join(
            sentence for sentence in re.split(r"(?<=\.) ", warning) if not _KEY.search(sentence)
        )
        logging.getLogger(__name__).warning("%s: %s", table.path, finding)
