"""The header of a Tecplot file with one zone of rows, which is read as a table."""

import math

from orchestrator.readers.formats.tables.labels import Header
from orchestrator.readers.formats.tables.lines import Lines
from orchestrator.readers.formats.tables.names import parse_headings
from orchestrator.readers.formats.tecplot.zone_records import ZoneRecord, split_records
from orchestrator.readers.text import FileError

_HEAD = 2**16  # the first zone begins within this many characters
_NEAREST = 1000  # lines above the rows. Tecplot writes one for each name.


def tecplot_names(lines: Lines, width: int) -> Header | None:
    """Return the names if the VARIABLES record runs over several lines."""
    above = list(lines.texts(_above(lines)))
    start = next((line for line in above if lines[line].lstrip().upper()[:9] == "VARIABLES"), None)
    if start is None:
        return None
    names, _ = _records(lines, start, lines.first_row - 1)
    if len(names) != width or len(_records(lines, start, start)[0]) == width:
        return None
    return Header(start, parse_headings(names))


def size_without_packing(lines: Lines, key: str | None) -> int | None:
    """Return a zone's point count if neither header nor `key` gives its packing.

    Refuse a zone in blocks.
    """
    if not (above := _above(lines)):
        return None
    _, zones = _records(lines, above[0], above[-1])
    if any("block" in (zone.packing.lower() or key or "") for zone in zones):
        advice = lines.advice('Add format = "tecplot", and remove the keys for tables')
        raise FileError(
            lines.path, f"it is in Tecplot's block layout, whose lines are not rows. {advice}"
        )
    if key or not zones or zones[-1].packing or "I" not in zones[-1].settings:
        return None
    counts = [zones[-1].settings.get(index, "1") for index in "IJK"]
    return math.prod(map(int, counts)) if all(map(str.isdecimal, counts)) else None


def has_zone(lines: Lines) -> bool:
    return bool(split_records(lines.text[:_HEAD])[1])


def _above(lines: Lines) -> range:
    return range(max(lines.first_row - _NEAREST, lines.first), lines.first_row)


def _records(lines: Lines, first: int, last: int) -> tuple[list[str], list[ZoneRecord]]:
    text = lines.span(first, last)
    return split_records(text if "VARIABLES" in text.upper() else f"VARIABLES=\n{text}")
