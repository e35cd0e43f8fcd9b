"""Finding things in a solver's log, which may be larger than memory."""

import re
from collections import deque
from pathlib import Path

from orchestrator.readers.output import compile_pattern
from orchestrator.readers.text import encoding_of, parse_number
from orchestrator.readers.variable import NoResultError

_COLOR = re.compile(r"\x1b\[[\d;]*m")
_MORE_DIGITS = re.compile(r"[,.'’]\d|[eEdD][+-]?\d")  # noqa: RUF001
_HEAD_BYTES = 2**16


def find_number(log: Path, pattern: str) -> float:
    """The number in the pattern's last match."""
    match = _last_match(log, pattern)
    number = parse_number(match[1] or "")
    # A pattern that goes on after its number has said where the number ends.
    is_cut = match.end() == match.end(1) and _MORE_DIGITS.match(match.string, match.end())
    if number is None or is_cut:
        raise ValueError(
            f"the pattern takes {match[1]!r} from `{match.string.strip():.200}`, "
            "which is not a complete number with a decimal point"
        )
    return number


def check_success(log: Path, pattern: str) -> None:
    """The pattern must match, and in its last match a group `reached` must get to `goal`."""
    match = _last_match(log, pattern)
    if {"reached", "goal"} <= match.groupdict().keys():
        reached, goal = (parse_number(match[name] or "") for name in ("reached", "goal"))
        if reached is None or goal is None or not reached >= goal:
            raise ValueError(f"it reached {match['reached']} of {match['goal']}")


def _last_match(log: Path, pattern: str) -> re.Match[str]:
    compiled = compile_pattern(pattern)
    with log.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = encoding_of(head.rpartition(b"\n")[0] if len(head) == _HEAD_BYTES else head)
    with log.open(encoding=encoding.replace("utf-8", "utf-8-sig"), errors="replace") as lines:
        plain = (_COLOR.sub("", line).replace("−", "-") for line in lines)
        last = deque((match for line in plain for match in compiled.finditer(line)), maxlen=1)
    if not last:
        raise NoResultError(f"no line of the log matches '{pattern}'")
    return last[0]
