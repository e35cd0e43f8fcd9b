"""Names that stand in comments of their own, one for each column."""

import re

from orchestrator.readers.formats.tables.labels import Header
from orchestrator.readers.formats.tables.lines import Lines, Role
from orchestrator.readers.formats.tables.names import parse_headings

# `# 2: Time (s)` as ASPECT writes it, or `# Column 2: Time (s)`.
_NUMBERED = re.compile(
    r"\s*+[#%!]\s*+(?:col(?:umn)?\.? ?)?(\d{1,4}) ?[:=]\s*+(\S.*)", re.IGNORECASE
)
_GRACE = re.compile(r'@\s*+(?:xaxis\s++label|s(\d{1,4}) legend)\s++"(.*)"\s*+')  # .xvg


def find_legend(lines: Lines, above: range, width: int) -> Header | None:
    """Return a header only if these lines name each column exactly once."""
    entries: list[tuple[int, str, int]] = []
    for line in (number for number in above if lines.role(number) == Role.COMMENT):
        if found := _NUMBERED.fullmatch(lines[line]):
            entries.append((int(found[1]) - 1, found[2].strip(), line))
        elif found := _GRACE.fullmatch(lines[line]):
            entries.append((int(found[1] or -1) + 1, found[2], line))
    if width < 2 or [column for column, *_ in entries] != list(range(width)):
        return None
    return Header(entries[-1][2], parse_headings([text for _, text, _ in entries]), is_plain=False)
