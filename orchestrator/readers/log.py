"""Finding things in a solver's log, which may be larger than memory."""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orchestrator.readers.spec.patterns import (
    NO_NUMBER,
    NumberPattern,
    compile_pattern,
    number_pattern,
)
from orchestrator.readers.text import encoding_of, parse_number
from orchestrator.readers.variable import NoResultError, Variable

_COLOR = re.compile(r"\x1b\[[\d;]*m")
_MORE_DIGITS = re.compile(r"[,.'’]\d|[eEdD][+-]?\d|[eE][+-]?\Z")  # noqa: RUF001
_NO_NUMBER = re.compile(f"{NO_NUMBER}|", re.IGNORECASE)
_WORD_END = re.compile(r"\w[\w/-]*$")
_HEAD_BYTES = 2**16


def find_number(log: Path, pattern: str) -> Variable:
    """Return the number in the last line for the pattern.

    If that line has no valid number, the reading fails. An earlier line never replaces it.
    """
    compiled, last, unclear = number_pattern(pattern), None, None
    names: set[str] = set()
    for line in _lines(log):
        for match in compiled.loose.finditer(line):
            prefix = _word_before(match)
            # An overflow in `total_drag` counts for `drag` only if the last number came from such
            # a longer name too.
            is_meant = prefix[-1:] in ("", "/", "-") or bool(last and _word_before(last))
            if _has_number(match) or (is_meant and _is_fault(match, compiled)):
                last, unclear = match, None
                names.add(prefix if len(names) < 2 else "")
            elif is_meant and compiled.sign:
                unclear = match
    if last is None:
        raise NoResultError(f"no line matches '{pattern}'")
    warnings = []
    if len(names) > 1 and (prefix := _word_before(last)):
        warnings.append(
            f"its pattern last matches within a longer name, after {prefix!r}. If that is another "
            r"quantity, begin the pattern with more of its line, or in single quotes with \b."
        )
    if unclear:
        warnings.append(
            f"a later line has no number, and was ignored: `{unclear.string.strip():.200}`. "
            "If it reports a failure, set solver.success."
        )
    return Variable(np.array(_number(last, compiled)), warnings=tuple(warnings))


def check_success(log: Path, pattern: str) -> None:
    """Raise an error unless the pattern matches.

    If it has the groups `reached` and `goal`, the last match also needs reached ≥ goal.
    """
    compiled = compile_pattern(pattern)
    matches = deque((match for line in _lines(log) for match in compiled.finditer(line)), maxlen=1)
    if not matches:
        raise NoResultError(f"no line of the log matches '{pattern}'")
    if {"reached", "goal"} <= (match := matches[0]).groupdict().keys():
        reached, goal = (parse_number(match[name] or "") for name in ("reached", "goal"))
        if reached is None or goal is None or not reached >= goal:
            raise ValueError(f"it reached {match['reached']} of {match['goal']}")


def _has_number(match: re.Match[str]) -> bool:
    return any(map(str.isdigit, match[1] or "")) and not (match[1] or "")[0].isalpha()


def _is_fault(match: re.Match[str], pattern: NumberPattern) -> bool:
    """True if the text in the number's place shows a failure, and is not just a sentence."""
    line = match.string.strip()
    if not pattern.sign and line.startswith("**") and line.endswith("**") and line.strip("* "):
        return False  # a banner
    if not match[1] and match.string[match.end() :].strip():
        return False  # the line has a value, but in another form
    return pattern.sign == "=" or bool(_NO_NUMBER.fullmatch(match[1] or ""))


def _word_before(match: re.Match[str]) -> str:
    """Return `pressure_` if `drag = ` has matched in `pressure_drag = `, or `CL/` for `CL/CD`."""
    start = match.start()
    if not (start and match[0][:1].isalpha() and match.start(1) > start):
        return ""
    found = _WORD_END.search(match.string[max(start - 40, 0) : start])
    return found[0] if found else ""


def _number(match: re.Match[str], pattern: NumberPattern) -> float:
    line, text = f"`{match.string.strip():.200}`", match[1] or ""
    if not _has_number(match) or _NO_NUMBER.fullmatch(text):
        raise NoResultError(
            f"the last line for the pattern has {repr(text) if text else 'nothing'} where its "
            f"number should be, as after a NaN or an overflow: {line}"
        )
    exact = [
        candidate
        for candidate in pattern.exact.finditer(match.string)
        if candidate.end(1) >= match.start(1)
    ]
    if not exact and "*" not in match[0]:
        raise ValueError(f"the pattern does not match {line}, which is the last line of its kind")
    match = exact[-1] if exact else match
    number = parse_number(match[1] or "")
    # A pattern that goes on after its number has said where the number ends.
    is_cut = match.end() == match.end(1) and _MORE_DIGITS.match(match.string, match.end())
    if number is None or is_cut:
        raise ValueError(
            f"the pattern takes {match[1]!r} from {line}, "
            "which is not a complete number with a decimal point. If the line has such a number, "
            "mark it with {number}"
        )
    return number


def _lines(log: Path) -> Iterator[str]:
    with log.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = encoding_of(head.rpartition(b"\n")[0] if len(head) == _HEAD_BYTES else head)
    with log.open(encoding=encoding.replace("utf-8", "utf-8-sig"), errors="replace") as lines:
        for line in lines:
            yield (_COLOR.sub("", line) if "\x1b" in line else line).replace("−", "-")
