"""Several tables in one file, each under a title. The key `part` chooses one of them."""

import itertools
import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from orchestrator.common.suggestions import suggestion
from orchestrator.readers.formats.part_names import matching_parts
from orchestrator.readers.formats.tables.cells import is_number, split
from orchestrator.readers.formats.tables.labels import Header
from orchestrator.readers.formats.tables.lines import COMMENT_SIGNS, Lines, Role
from orchestrator.readers.formats.tables.names import parse_headings
from orchestrator.readers.formats.tables.summaries import begins_like_summary

_FLUENT_CURVE = re.compile(r'^[ \t]*\(\(xy/key/label\s+"(.*)"\s*\)', re.MULTILINE)
_FLUENT_LABELS = re.compile(r"^[ \t]*\(labels\s(.*)\)", re.MULTILINE)
_NOT_NUMERIC = re.compile(r'^(?![ \t(|"]*[-+−]?[.,]?\d)[ \t]*\S.*', re.MULTILINE)
_CELL = re.compile(r'[^\s,;|()"]+')
_TITLES_SHOWN = 12


@dataclass(frozen=True)
class Section:
    """One table among several."""

    path: tuple[str, ...]  # its name, after those of the groups that it lies in
    title_line: int
    last: int  # its last line
    header: Header | None = None  # set if the names of its columns are not in its own lines
    time: float | None = None
    more_titles: tuple[str, ...] | None = None  # further text above its rows, in an unknown layout

    @property
    def is_bare_title(self) -> bool:
        return self.more_titles == ()

    @property
    def name(self) -> str:
        return "/".join(self.path)


def fluent_curves(lines: Lines) -> list[Section]:
    """Return the curves of one of Fluent's XY plots. They share the names at the top."""
    if "((xy/key/label" not in lines.text:
        return []
    header = None
    if labels := _FLUENT_LABELS.search(lines.text):
        header = Header(lines.line_at(labels.start()), parse_headings(split(labels[1], None)))
    titles = {
        lines.line_at(found.start()): found[1] for found in _FLUENT_CURVE.finditer(lines.text)
    }
    return [
        Section((titles[line],), line, last, header) for line, last in extents(lines, list(titles))
    ]


def titled_tables(lines: Lines) -> list[Section]:
    """Return each run of rows together with the lines of text above it.

    The first of those lines is the title. Text that only repeats the others, such as the names of
    the columns after a restart, begins no new table.
    """
    titles: dict[int, list[str]] = {}
    current: list[str] = []
    previous = 0  # the last line of text that was not a row
    labeled_row = 0
    for found in _NOT_NUMERIC.finditer(lines.text):
        line, text = lines.line_at(found.start()), found[0].strip(f" \t*=-,;{COMMENT_SIGNS}")
        if lines.role(line) not in (Role.TEXT, Role.COMMENT) or not text:
            continue
        follows_text = line > 1 and line - 1 in (previous, labeled_row)
        if lines.role(line) == Role.TEXT and _is_labeled_row(text, follows_text):
            labeled_row = line
            continue
        if not titles or any(lines.texts(range(previous + 1, line))):
            if text in current[1:]:
                continue
            current = titles[line] = []
        current.append(text)
        previous = line
    sections = [
        Section((titles[line][0],), line, last, more_titles=tuple(titles[line][1:]))
        for line, last in extents(lines, list(titles))
    ]
    # Text after the last row is a footer. It stays with the last table, as it may report a crash.
    if len(sections) > 1 and not any(lines.texts(range(previous + 1, lines.last + 1))):
        *earlier, table, _ = sections
        return [*earlier, replace(table, last=lines.last)]
    return sections


def earlier_rows(lines: Lines) -> int | None:
    """Return where rows of another width begin, above the table that was found."""
    above = lines.texts(range(1, lines.first_row))
    rows = (line for line in above if all(map(is_number, _CELL.findall(lines[line]))))
    return next((line for line, below in itertools.pairwise(rows) if below == line + 1), None)


def extents(lines: Lines, title_lines: Sequence[int]) -> list[tuple[int, int]]:
    """Pair each title's line with the last line before the next title."""
    ends = [*(line - 1 for line in title_lines[1:]), lines.last]
    return list(zip(title_lines, ends, strict=False))


def named_sections(sections: Sequence[Section], part: str | int) -> list[Section]:
    """Match a number from 1, a whole name, or a path like `displacements/TIP`."""
    if exact := [section for section in sections if section.name == part]:
        return exact
    return [sections[i] for i in matching_parts(part, [section.path for section in sections])]


def sections_with_words(sections: Sequence[Section], part: str | int) -> list[Section]:
    """Match a number from 1, a whole line of the title, or some of its words."""
    if isinstance(part, int):
        return named_sections(sections, part)
    words = re.compile(rf"(?<![\w.]){re.escape(part.strip())}(?!\w|\.\d)", re.IGNORECASE)
    for matches in (words.fullmatch, words.search):
        found = [own for own in sections if any(map(matches, (own.name, *(own.more_titles or ()))))]
        if found:
            return found
    if not sections:
        raise ValueError("it is one table with no title: remove part")
    titles = [section.name for section in sections]
    raise ValueError(f"none of its tables has {part!r} in its title. {suggestion(part, titles)}")


def several_tables(names: Collection[str | int]) -> str:
    """Word the advice for a file in which more than one table could be meant."""
    choices = [json.dumps(name, ensure_ascii=False) for name in names]
    if len(choices) > _TITLES_SHOWN:
        choices[_TITLES_SHOWN:] = ["..."]
    return f"it holds several tables. Choose one with `part`: {', '.join(choices)}"


def _is_labeled_row(text: str, follows_text: bool) -> bool:
    """`wing 1.5` is a row below the names of the columns, but `Case 2` after rows is a title."""
    cells = _CELL.findall(text)
    ends_in_number = bool(cells) and is_number(cells[-1])
    is_setting = "=" in text or ":" in text
    is_total = begins_like_summary(text) or cells[:1] == ["Net"]  # as in Fluent's reports
    return ends_in_number and (is_total or (follows_text and not is_setting))
