"""What a column's heading says: its name, its units, and whether it is the one asked for."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from orchestrator.common.suggestions import same_spelling
from orchestrator.readers.time_names import is_counter_name, is_time_name

_SUFFIX = re.compile(r"(?s:(.*[^\s/]))(\s*+)(?:\[([^\[\]]*+)\]|\(((?:[^\[\]()]|\([^()]*+\))*+)\))")
_NUMBERED = re.compile(r"(?:(\d{1,6}):|\[(\d{1,6})\]=)(.+)")
_LONGEST = 300  # a heading with more characters is not searched for units
_STAR_COMPONENTS = ("i", "j", "k")  # STAR-CCM+ writes Velocity[i]
# The units t, T, L, M and H are left out, since they are more often arguments, as in p(t).
_UNIT = re.compile(
    r"(?:[nuµμmcdhkMG]?(?:m|s|g|N|Pa|J|W|Wh|V|A|Hz|bar|mol|Nm|Pas|rad|eV|Ohm|ohm|Ω|St)|m[lL]"
    r"|°?[KCF]|°|%|‰|-|1|deg ?[CFK]?|degrees?|sec|seconds?|min|h|hr|hours?|days?|yr|rpm|RPM|ppm|dB"
    r"|atm|psi[ag]?|lb[fm]?|ft|in|mph|kts?|knots?|cP|counts?|met(?:er|re)s?|[kK]elvin|[pP]ascal"
    r"|[nN]ewtons?|none|dimensionless|a\.u\.)(?:\^?[-−]?\d|[⁻¹²³]+)?"
)
_OPERATOR = re.compile(
    r"(?:rel)?rms|bgs|min|max|sum|mag|abs|log\d*|ln|avg|mean|std|grad|div"
    r"|\w*(?:[aA]verage|[iI]ntegrate|Sum)|sum[A-Z]\w+"
)
_OTHER_AXIS = re.compile(r"[xyzr]|position|probe|(?:eval|run)?id|index|sample", re.IGNORECASE)


class Heading(NamedTuple):
    text: str
    name: str  # without its units
    units: str | None


class Match(IntEnum):
    """How well a heading fits the name that was asked for. Less is better."""

    EXACT = 0
    BUT_FOR_UNITS = 1
    COMPONENTS = 2  # U, for U_x, U_y and U_z together
    SPELLING = 3
    SPELLING_AND_UNITS = 4
    STEM = 5  # Cd, for Cd(f)
    OTHER_COMPONENTS = 6  # U, for Ux and Uy or another program's spelling


def parse_heading(text: str) -> Heading:
    """`drag [N]` and `T(K)` have units. `Cd(f)`, `sum(phi)`, `rms[P]` and `U[0]` are names."""
    if not (parts := _parts(text)):
        return Heading(text, text, None)
    stem, space, square, rounded = parts.groups()
    suffix = (rounded if square is None else square).strip()
    if space:
        has_units = square is not None or is_units(suffix) or len(suffix) > 1
    elif _OPERATOR.fullmatch(stem) or suffix.isdecimal() or square in _STAR_COMPONENTS:
        has_units = False
    else:
        has_units = square is not None or is_units(suffix)
    return Heading(text, stem, suffix or None) if has_units else Heading(text, text, None)


def parse_headings(texts: Sequence[str]) -> list[Heading]:
    """Parse all headings together: next to `p(out)`, the heading `p(in)` is not in inches."""
    if names := without_numbers(texts):
        return [
            heading._replace(text=text)
            for heading, text in zip(parse_headings(names), texts, strict=True)
        ]
    headings = [parse_heading(text) for text in texts]
    stems = {
        stem_of(heading.text)
        for heading in headings
        if not heading.units and heading.text[-1:] == ")"
    }
    return [
        Heading(heading.text, heading.text, None)
        if heading.name in stems and heading.text == f"{heading.name}({heading.units})"
        else heading
        for heading in headings
    ]


def without_numbers(texts: Sequence[str]) -> list[str]:
    """Strip the numbers from `1:t 2:x` or `[1]=t [2]=x`. Return nothing for other headings."""
    parts = [found for text in texts if (found := _NUMBERED.fullmatch(text))]
    is_counted = [int(part[1] or part[2]) for part in parts] == [*range(1, len(texts) + 1)]
    return [part[3] for part in parts] if is_counted and len(parts) > 1 else []


def match(wanted: str, heading: Heading) -> Match | None:
    if wanted in (heading.text, heading.name):
        return Match.EXACT if wanted == heading.text else Match.BUT_FOR_UNITS
    if (wanted, heading.name) == ("T", "t"):  # a temperature is never the time
        return None
    if same_spelling(wanted, [heading.text]):
        return Match.SPELLING
    if same_spelling(wanted, [heading.name]):
        return Match.SPELLING_AND_UNITS
    return Match.STEM if same_spelling(wanted, [stem_of(heading.name)]) else None


def stem_of(name: str) -> str:
    return parts[1] if (parts := _parts(name)) else name


def without_possible_units(heading: Heading) -> str:
    """Also strip unknown units, as in `torque(lbft)`. `Cd(f)` and `sum(phi)` stay whole."""
    parts = _parts(heading.name)
    is_possible = parts and len(parts[4] or "") > 1 and not _OPERATOR.fullmatch(parts[1])
    return parts[1] if parts and is_possible else heading.name


def is_units(text: str) -> bool:
    """True if the text consists of common unit symbols, like `kg/(m s)` or `m2 s-2`."""
    factors = re.split(r"[\s/*·()]+|\.(?=[a-zA-Z]{2}|[smK])", text.replace("**", "^").strip(" ()"))
    return bool(_UNIT.fullmatch(text)) or all(map(_UNIT.fullmatch, factors))


def is_axis(heading: str) -> bool:
    """True for a name that a first column often has, and that a title rarely begins with."""
    name = parse_heading(heading).name
    is_other_axis = bool(_OTHER_AXIS.fullmatch(name.replace("_", "")))
    return is_time_name(name) or is_counter_name(name) or is_other_axis


def _parts(text: str) -> re.Match[str] | None:
    return _SUFFIX.fullmatch(text) if text.endswith((")", "]")) and len(text) < _LONGEST else None
