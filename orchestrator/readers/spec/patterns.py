"""Regular expressions for the lines of a log, which solvers pad and sometimes fill with stars."""

import functools
import re
from dataclasses import dataclass

from orchestrator.readers.text import NUMBER

PLACEHOLDER = "{number}"
# What solvers print in place of a number, after an overflow or a NaN.
NO_NUMBER = (
    r"[+-]?(?:\*+|\?{2,}|\d*[.,]?\d*#\w+|(?:[qs]?nan[qs]?(?:\(\w*\))?|inf(?:inity)?)(?!\w))"
    r"|(?:n/a|undefined|overflow|invalid|error|failed|diverged)(?!\w)"
)
_TOKEN = re.compile(
    r"\{number\}|(?:\\? )+|\\d\+|\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?<[=!]|\(\?|.",
    re.DOTALL,
)
_SPACES = re.compile(r"(?:\\? )+")
_QUANTIFIER = re.compile(r"[*+?]|\{(?!number\})")
_GREEDY = re.compile(r"(?:(?<!\\)\.|\\[DSW]|\[\^[^\]]*\])[*+]$")
# Without this guard, `.*` leaves only the last digit to the number, and `\D*` takes its sign.
_NUMBER_STARTS = r"(?<![\d+-])(?<![\d\s=:+-]\.)(?<!\d[eEdD])"


@dataclass(frozen=True)
class NumberPattern:
    exact: re.Pattern[str]

    loose: re.Pattern[str]  # matches the same lines, even if they have no valid number
    sign: str  # the `=` or `:` just before the number, if there is one


@functools.lru_cache
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """`{number}` captures a number, and a space matches any padding."""
    try:
        written = re.compile(pattern.replace(PLACEHOLDER, f"((?i:{NUMBER}))"))
    except re.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error.msg}") from None
    return written if written.flags & re.VERBOSE else re.compile("".join(_padded(pattern)))


def number_pattern(pattern: str) -> NumberPattern:
    """Compile a pattern that has exactly one group, both exactly and loosely."""
    exact = compile_pattern(pattern)
    pieces = [] if exact.flags & re.VERBOSE else _padded(pattern)
    start = next((i for i, piece in enumerate(pieces) if piece == "(" or piece[:4] == "(?P<"), None)
    if start is None:
        return NumberPattern(exact, exact, "")
    end = _closing(pieces, start)
    before, own, after = (
        "".join(
            r"[\d*]+" if piece == r"\d+" else piece for piece in part
        )  # a counter overflows too
        for part in (pieces[:start], pieces[start + 1 : end], pieces[end + 1 :])
    )
    signs = re.search(r"([=:])(?:\[ \\t\]|\\s|[*+?])*$", before)
    sign = signs[1] if signs else ""
    # After = or :, the loose pattern also takes one word, the end of the line, or an empty group
    # before a number in another form, such as `[2.5] N`.
    anything = r"|[^\s\d]\S*+" + ("" if after else r"(?=\s*$)|(?=[^\s\d]++\d)") + r"|(?=\s*$)"
    own = f"(?i:{NO_NUMBER})|{own}|(?i:{NUMBER}){anything if sign else ''}"
    # A line may also have been cut off within its number, so that its end is missing.
    ending = rf"(?:{after}|(?<=[\d.eE+-])\Z)" if before and _is_flat(pieces) else after
    return NumberPattern(exact, re.compile(f"{before}{pieces[start]}{own}){ending}"), sign)


def _padded(pattern: str) -> list[str]:
    """Split the pattern into pieces, and let its spaces match any padding.

    The brackets of each group are pieces of their own.
    """
    tokens = _TOKEN.findall(pattern)
    pieces: list[str] = []
    fixed_until = -1  # a lookbehind cannot vary in its length
    for index, token in enumerate(tokens):
        before, after = "".join(tokens[:index]), "".join(tokens[index + 1 :])
        if token.startswith("(?<"):
            fixed_until = max(fixed_until, _closing(tokens, index))
        if token == PLACEHOLDER:
            if before.endswith(("=", ":", "^", r"\(", ",", r"\|")):
                pieces.append(r"[ \t]*")
            if _GREEDY.search(before.rstrip(" ")):
                pieces.append(_NUMBER_STARTS)
            pieces += ["(", f"(?i:{NUMBER})", ")"]
        elif not _SPACES.fullmatch(token) or index < fixed_until:
            pieces.append(token)
        elif _QUANTIFIER.match(after):
            pieces.append(r"[ \t]" * token.count(" "))
        elif not re.match(r"\{number\}|\((?!\?)", after):
            pieces.append(r"[ \t]+")
        elif before.endswith(("=", ":")):  # a wide number leaves no room for the space
            pieces.append(r"[ \t]*")
        else:
            pieces.append(r"(?:[ \t]+|(?=-\d*\.\d|\*\*))")
    return pieces


def _closing(pieces: list[str], start: int) -> int:
    depth = 0
    for index in range(start, len(pieces)):
        depth += _depth_change(pieces[index])
        if not depth:
            return index
    return len(pieces) - 1


def _depth_change(piece: str) -> int:
    if piece in ("(", "(?", "(?<=", "(?<!") or piece.startswith("(?P<"):
        return 1
    return -1 if piece == ")" else 0


def _is_flat(pieces: list[str]) -> bool:
    """True if the pattern has no alternatives, and no group other than that of the number."""
    return (
        "|" not in pieces
        and pieces.count(")") == 1
        and not _QUANTIFIER.match("".join(pieces[pieces.index(")") + 1 :]))
    )
