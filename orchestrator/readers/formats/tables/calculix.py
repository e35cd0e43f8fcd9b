"""The tables in CalculiX's `.dat` file. Their titles give the columns, the set and the time."""

import re

import numpy as np

from orchestrator.readers.formats.components import gather_components
from orchestrator.readers.formats.tables.cells import is_number
from orchestrator.readers.formats.tables.labels import Header, Label
from orchestrator.readers.formats.tables.lines import Lines
from orchestrator.readers.formats.tables.names import Heading
from orchestrator.readers.formats.tables.sections import Section, extents
from orchestrator.readers.text import parse_number

# ` displacements (vx,vy,vz) for set TIP and time  0.1000000E+01`, or a heading in spaced capitals.
TITLE = re.compile(
    r"^ (?P<quantity>[a-z][^(\n]*?) *(?:\((?P<columns>[^\n]*)\) *)?"
    r"for (?:set (?P<set>\S+)|all contact elements) and time +(?P<time>\S+) *$"
    r"|^ +(?P<heading>(?:[A-Z] +){8,}[A-Z])(?: +(?P<mode>\d+))? *$",
    re.MULTILINE,
)
_ROWS = re.compile(r".*\n\s*+.*(?:\n *+\S.*)*+")  # the title, blank lines, and the lines after them
_NEXT_STEP = re.compile(r"\n ++(?:S T E P|INCREMENT) +\d")


def calculix_tables(lines: Lines) -> list[Section]:
    """Name each table like `displacements/TIP`, or `mode 2/displacements/TIP` within a mode."""
    titles = {lines.line_at(found.start()): found for found in TITLE.finditer(lines.text)}
    sections: list[Section] = []
    mode: tuple[str, ...] = ()
    in_mode: list[Section] = []
    for line, end in extents(lines, list(titles)):
        title = titles[line]
        last = _last_line(lines, line, end, is_heading=bool(title["heading"]))
        if title["heading"]:
            mode, in_mode = ((f"mode {title['mode']}",) if title["mode"] else ()), []
            if not mode:
                words = (word.replace(" ", "") for word in title["heading"].split("  "))
                sections.append(Section((" ".join(filter(None, words)).lower(),), line, last))
            continue
        path, time = (title["quantity"], title["set"] or "contact"), parse_number(title["time"])
        # Nothing marks the end of the last mode, except that a table repeats or the time changes.
        if any(other.path[1:] == path or other.time != time for other in in_mode):
            mode, in_mode = (), []
        sections.append(
            Section((*mode, *path), line, last, _header(lines, title, line, last), time)
        )
        if mode:
            in_mode.append(sections[-1])
    return sections


def _last_line(lines: Lines, title_line: int, end: int, is_heading: bool) -> int:
    """A table ends before the next step, or at a blank line, as an unknown table may follow."""
    text = _NEXT_STEP.split(lines.span(title_line, end), maxsplit=1)[0]
    if not is_heading and (rows := _ROWS.match(text)):
        text = rows[0]
    return title_line + text.count("\n")


def _header(lines: Lines, title: re.Match[str], line: int, last: int) -> Header | None:
    """Name the columns as the title does. The quantity's own name stands for its value columns."""
    first_row = next(lines.texts(range(line + 1, last + 1)), None)
    cells = lines[first_row].split() if first_row else []
    quantity, count = title["quantity"], sum(map(is_number, cells))
    names = [name.strip() for name in (title["columns"] or quantity).split(",")]
    if count == len(names) + 1:
        names.insert(0, "node")
    if count != len(names):
        return None
    values = {names[column]: column for column in range(count) if not cells[column].isdecimal()}
    groups = []
    members = gather_components(next(iter(values), "").rstrip("xyz"), values)
    if members or (len(values) == 1 and quantity not in names):
        columns = np.array([values[name] for name in members.values() or values]).squeeze()
        groups.append(Label(Heading(quantity, quantity, None), columns, components=tuple(members)))
    names += [""] * (len(cells) - count)  # an L after the numbers marks a local coordinate system
    return Header(line, [Heading(name, name, None) for name in names], groups, is_plain=False)
