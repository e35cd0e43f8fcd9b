"""What a user can say about a table's layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from orchestrator.common.errors import InputError
from orchestrator.readers.formats.tables.advice import KeySource

# A count of lines at the top (at the end if it is negative), or a list of line numbers and words.
Skip = int | str | tuple[int | str, ...]


@dataclass(frozen=True)
class TableKeys:
    header: int | None = None  # the line of the names, from 1; 0 means that there is none
    skip: Skip | None = None
    decimal: str | None = None
    sheet: str | None = None
    part: str | int | None = None
    packing: str | None = None
    source: KeySource = KeySource.STUDY


def from_flags(
    header: int | None, skip: Sequence[str], decimal: str | None, sheet: str | None
) -> TableKeys:
    """Make the keys from command-line flags. Each `--skip` is one entry of the list."""
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal {decimal}: give a point or a comma")
    if not all(map(str.strip, skip)):
        raise InputError("--skip: give a line's number or its first word")
    lines = tuple(int(entry) if re.fullmatch(r"-?\d{1,18}", entry) else entry for entry in skip)
    return TableKeys(header, lines or None, decimal, sheet, source=KeySource.FLAGS)
