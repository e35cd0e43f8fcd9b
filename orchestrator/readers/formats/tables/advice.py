"""Messages name an output's keys. Here they are reworded for tables that are no outputs."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from orchestrator.common.errors import InputError
from orchestrator.readers.formats.tables.table import Table

_KEY = re.compile(r'`(header|skip|decimal|sheet)(?: = ([^`]+))?`|\b(decimal) = ("[.,]")')
_MEND = "Only outputs have such keys. Here, leave one line of names and the rows in the file."


def with_flags(message: str) -> str:
    """`header = 0` becomes `--header 0`."""
    flagged = _KEY.sub(lambda key: f"`--{' '.join(filter(None, key.groups()))}`", message)
    return flagged.replace("` to the output", "`")


@contextmanager
def without_keys() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}\n{_MEND}" if _KEY.search(str(error)) else str(error)) from None


def log_warnings(table: Table, names: Iterable[str]) -> None:
    """`names` are those of the columns that were taken."""
    for warning in (*table.warnings, *filter(None, map(table.guess_about, names))):
        finding = " ".join(each for each in re.split(r"(?<=\.) ", warning) if not _KEY.search(each))
        logging.getLogger(__name__).warning("%s: %s", table.path, finding)
