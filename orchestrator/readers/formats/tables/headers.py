"""Which of the lines above the rows names the columns, and which gives their units.

Every line that can be split into one cell for each column is a candidate. Each candidate gets a
weight for how much it looks like names. The names that the user asks for then choose among them.
If another line is just as likely and gives other columns, the table is refused.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from orchestrator.readers.formats.tables.candidates import HeaderCandidate, Shape, candidate
from orchestrator.readers.formats.tables.cells import is_number
from orchestrator.readers.formats.tables.labels import Header, Label, group_label
from orchestrator.readers.formats.tables.legends import find_legend
from orchestrator.readers.formats.tables.lines import Lines, Role
from orchestrator.readers.formats.tables.names import (
    Heading,
    Match,
    is_axis,
    is_units,
    parse_heading,
)
from orchestrator.readers.formats.tables.tecplot_header import tecplot_names

_NEAREST = 60  # the header is at most this many lines above the rows
_SENTENCE = re.compile(r"of|the|versus|vs\.?|for|with|and|[=:]|.+:|.+=.*", re.IGNORECASE)
_TITLE = re.compile(
    r"history|results|report|table|data|output|summary|coefficients?|profile|curve|plot|test"
    r"|on|at|by|from",
    re.IGNORECASE,
)
_PROBE = re.compile(r"# Probe \d+ \(")  # OpenFOAM's comment with the position of a probe
_PLOT_SETTING = re.compile(r"@\s*+(?:s\d+|[xy]axis|(?:sub)?title|view|legend|TYPE)\s")  # Grace's


@dataclass(frozen=True)
class _Weighed:
    candidate: HeaderCandidate
    weight: int  # above 0 it looks like names, and below 0 like a title
    is_units: bool

    @property
    def header(self) -> Header:
        return self.candidate.header

    @property
    def line(self) -> int:
        return self.header.line

    def fit(self, wanted: Collection[str]) -> tuple[int, int]:
        """Score how many of the wanted names the line has, and how exactly. More is better."""
        fits = [best[0] for name in wanted if (best := self.header.best(name))]
        return len(fits), -sum(fits)

    def columns(self, wanted: Collection[str]) -> list[object]:
        found = map(self.header.best, wanted)
        return [best and [label.columns.tolist() for label in best[1]] for best in found]


def find_header(
    lines: Lines, shape: Shape, wanted: Collection[str], given: int | None, warnings: list[str]
) -> Header | None:
    """Search the lines before `lines.first_row`. `given` is the key `header`."""
    if given == 0:
        return None
    if wanted and given is None and (names := tecplot_names(lines, shape.least)):
        lines.understood[names.line] = Role.NAMES
        return names
    above = range(given or max(lines.first_row - _NEAREST, 1), lines.first_row)
    found = (
        candidate(line, lines[line], shape)
        for line in above
        if line == given or _may_hold_names(lines, line)
    )
    candidates = [option for option in found if option and (given or not _is_sentence(option))]
    legend = None if given else find_legend(lines, above, shape.most)
    if legend and not any(_wins_over_legend(option, legend, wanted) for option in candidates):
        lines.understood[legend.line] = Role.NAMES
        return legend
    weighed = _weigh(lines, _with_second_levels(candidates))
    if given:
        if not (weighed and weighed[0].line == given):
            raise lines.doubt(
                given, lines.advice(f"`header` names it, but it does not have {shape.least} names")
            )
        chosen: _Weighed | None = weighed[0]
    else:
        chosen = _choose(lines, weighed, wanted, warnings)
    if chosen is None:
        return None
    lines.understood[chosen.line] = Role.NAMES
    header = _as_probes(lines, chosen.header)
    below = [option for option in weighed if option.line > chosen.line]
    if below and below[0].is_units:
        lines.understood[below[0].line] = Role.UNITS
        header = _with_units(header, below[0].candidate.cells)
    return replace(header, is_plain=False) if chosen.weight < 0 and not given else header


def _may_hold_names(lines: Lines, line: int) -> bool:
    is_setting = _PROBE.match(lines[line]) or _PLOT_SETTING.match(lines[line])
    return lines.role(line) in (Role.TEXT, Role.COMMENT) and not is_setting


def _wins_over_legend(option: HeaderCandidate, legend: Header, wanted: Collection[str]) -> bool:
    """True if a line wins over a legend, which may only explain the names in that line."""
    return not option.is_comment or any(
        option.header.best(n) and not legend.best(n) for n in wanted
    )


def is_units_row(cells: Sequence[str]) -> bool:
    """True if most of the cells are units. The first may be a label, as in `Units,m,K`."""
    cells = [cell for cell in cells if cell and cell.lower().rstrip(":") not in ("unit", "units")]
    count = sum(_is_bracketed(cell) or is_units(cell) for cell in cells)
    is_named = any(is_axis(cell) or parse_heading(cell).units for cell in cells)
    has_words = any(cell != "1" for cell in cells)
    has_values = any(is_number(cell) and cell != "1" for cell in cells)
    return has_words and 2 * count >= len(cells) and not (is_named or has_values)


def _is_bracketed(cell: str) -> bool:
    return cell[0] + cell[-1] in ("[]", "()") or cell == "-"


def _is_sentence(option: HeaderCandidate) -> bool:
    cells = option.cells
    is_setting = any(cell.startswith((":", "=")) for cell in cells)
    return is_setting or (not option.is_delimited and any(map(_SENTENCE.fullmatch, cells)))


def _weight(lines: Lines, option: HeaderCandidate) -> int:
    """Score how much a line looks like names. Below 0, it looks more like a title.

    `time,drag [N]` scores 5, and `Results for Re 1000` scores below 0.
    """
    cells, words = option.cells, [cell for cell in option.cells if cell]
    starts_with_axis = bool(words) and is_axis(words[0])
    is_title = not option.is_delimited and any(map(_TITLE.fullmatch, cells))
    has_units = any(heading.units for heading in option.header.headings)
    is_underlined = option.is_delimited and lines.role(option.header.line + 1) == Role.RULE
    evidence = (
        (2, starts_with_axis and not is_title),
        (2, option.is_announced or has_units),
        (1, option.is_delimited),
        (1, is_underlined),
        (-1, is_title),
        (-1, "" in cells[1:]),  # only the column of row labels often has no name
        (-2, not starts_with_axis and any(map(is_number, cells))),
    )
    return sum(points for points, holds in evidence if holds)


def _weigh(lines: Lines, candidates: Sequence[HeaderCandidate]) -> list[_Weighed]:
    """Score each line, and mark the lines of units.

    Units are known by their brackets. Bare ones like `s,N` could be names too, so they count as
    units only below a line of names.
    """
    weighed: list[_Weighed] = []
    for option in candidates:
        cells, words = option.cells, [cell for cell in option.cells if cell]
        above = weighed[-1] if weighed else None
        is_title_above = above and above.weight < 1 and "," in lines[option.header.line]
        follows_names = bool(above and not (above.is_units or above.weight < 0 or is_title_above))
        is_units = all(map(_is_bracketed, words)) or (follows_names and is_units_row(cells))
        weighed.append(_Weighed(option, _weight(lines, option), is_units))
    return weighed


def _choose(
    lines: Lines, weighed: Sequence[_Weighed], wanted: Collection[str], warnings: list[str]
) -> _Weighed | None:
    ask = lines.advice("Give the line of the names as `header`")
    names = [option for option in weighed if not option.is_units]
    having = [option for option in names if option.fit(wanted)[0]]
    for units in (option for option in weighed if option.is_units and wanted):
        if units.fit(wanted) != (len(wanted), 0):
            continue
        if not having:
            warnings.append(f"line {units.line} looks like units, and was taken for names. {ask}.")
            return units
        exact = (option for option in having if _is_exact(option, wanted))
        if not any(n.weight > 0 or n.columns(wanted) == units.columns(wanted) for n in exact):
            raise lines.doubt(units.line, f"it may hold names or units. {ask}")

    def rank(option: _Weighed) -> tuple[object, ...]:
        count, exactness = option.fit(wanted)
        return count, option.weight, exactness, not option.candidate.is_comment, option.line

    chosen = max(having or names, key=rank, default=None)
    if chosen and having:
        if rival := next((n for n in names if _is_rival(lines, n, chosen, wanted)), None):
            first, second = sorted((chosen.line, rival.line))
            raise lines.doubt(None, f"line {first} or line {second} may name the columns. {ask}")
        if chosen.weight < 0:
            warnings.append(
                f"line {chosen.line} looks like a title, and was taken for names. {ask}."
            )
    return chosen


def _is_exact(option: _Weighed, wanted: Collection[str]) -> bool:
    return all((best := option.header.best(name)) and best[0] < Match.SPELLING for name in wanted)


def _is_rival(lines: Lines, other: _Weighed, chosen: _Weighed, wanted: Collection[str]) -> bool:
    """True if `other` is as likely to be the header, and would give other columns or none.

    With `drag,lift` above `lift,drag`, nothing tells which line names the columns. The table is
    then refused, since a wrong guess would silently swap them.
    """
    if other.columns(wanted) == chosen.columns(wanted):
        return False
    ours, theirs = chosen.candidate, other.candidate
    if other.weight < chosen.weight:
        # A line with a lower score competes only if it spells the wanted names exactly.
        is_plausible = theirs.is_delimited or is_units_row(ours.cells)
        is_spelled_better = is_plausible and not _is_exact(chosen, wanted)
        return _is_exact(other, wanted) and (is_spelled_better or chosen.weight < 0)
    is_apart = any(lines.role(line) == Role.BLANK for line in range(chosen.line, other.line))
    if other.weight == chosen.weight and theirs.is_comment and not (ours.is_comment or is_apart):
        return False  # a plain line wins over a comment that has the same score
    if other.fit(wanted) < chosen.fit(wanted):  # it wins only if the chosen line is a title
        has_all = len(wanted) > 1 and chosen.fit(wanted)[0] == len(wanted)
        if has_all or (ours.is_delimited and not ours.is_comment and chosen.weight > 0):
            return False
        return other.line > chosen.line or (ours.is_comment and not theirs.is_comment)
    # An equally good line competes, unless a blank line or a rule separates it from the table.
    between = range(other.line, chosen.line)
    return not any(lines.role(line) in (Role.BLANK, Role.RULE) for line in between)


def _with_second_levels(candidates: Sequence[HeaderCandidate]) -> list[HeaderCandidate]:
    """Merge two lines where the second distinguishes repeated names: `drag,drag`, `mean,std`."""
    merged: list[HeaderCandidate] = []
    for option in candidates:
        upper = merged[-1] if merged else None
        if upper and upper.is_delimited and upper.header.line + 1 == option.header.line:
            header = with_second_level(upper.header, option.cells)
            if header != upper.header and not is_units_row(option.cells) and not _is_whole(option):
                merged[-1] = replace(upper, header=header)
                continue
        merged.append(option)
    return merged


def _is_whole(option: HeaderCandidate) -> bool:
    """True if the line names every column by itself. A line above it then only groups them."""
    cells = option.cells[1:]
    return all(cells) and len(set(cells)) == len(cells) and is_axis(option.cells[0] or cells[0])


def with_second_level(header: Header, below: Sequence[str]) -> Header:
    counts = Counter(heading.text for heading in header.headings)
    headings = list(header.headings)
    for column, (heading, cell) in enumerate(zip(header.headings, below, strict=False)):
        if heading.text and cell and counts[heading.text] > 1:
            name = f"{heading.name}[{cell}]" if cell.isdecimal() else f"{heading.name} {cell}"
            headings[column] = Heading(name, name, heading.units)
    return replace(header, headings=headings)


def _with_units(header: Header, cells: Sequence[str]) -> Header:
    def labeled(heading: Heading, cell: str) -> Heading:
        units = cell[1:-1].strip() if len(cell) > 1 and _is_bracketed(cell) else cell
        is_label = cell.lower().startswith("unit")
        return heading if heading.units or is_label else heading._replace(units=units or None)

    padded = [*cells, *[""] * len(header.headings)]
    return replace(header, headings=list(map(labeled, header.headings, padded)))


def _as_probes(lines: Lines, header: Header) -> Header:
    """OpenFOAM writes `# Probe 0 1` above `# Time`, or `# Time 0 1` below the probes' places."""
    first, *others = header.headings
    is_older = first.text == "Probe" and lines[header.line + 1].strip("# \t") == "Time"
    if not (is_older or (header.line > 1 and _PROBE.match(lines[header.line - 1]))):
        return header
    aliases: list[Label] = [
        group_label(f"Probe {label.heading.text}", label.columns)
        for label in header.labels
        if label.heading.text.isdecimal()
    ]
    headings = [parse_heading("Time") if is_older else first, *others]
    return replace(header, headings=headings, groups=[*header.groups, *aliases])
