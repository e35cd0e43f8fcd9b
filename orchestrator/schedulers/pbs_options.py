"""Merging a profile's directives with ours. PBS would keep the first of two, and drop the other."""

import re
import shlex
from collections.abc import Iterable, Mapping

from orchestrator.common.errors import InputError

_ARRANGEMENTS = {"free", "pack", "scatter", "vscatter"}
_COMMA_OUTSIDE_QUOTES = re.compile(r""",(?=(?:[^"']|"[^"]*"|'[^']*')*$)""")


def merged_header(
    options: Mapping[str, str | None], limits: Mapping[str, str], directives: Iterable[str]
) -> list[str]:
    """`options` go by flag, and `limits` are those of `-l`. A directive wins, but not over `-N`."""
    name, options, limits, others = options["-N"], dict(options), dict(limits), []
    for directive in directives:
        before, rest = (dict(options), dict(limits)), []
        for flag, value in _flags(directive):
            if flag == "-l" and value:
                rest += [f"-l {quoted(each)}" for each in _merge_limits(limits, value)]
            elif flag in options and value:
                options[flag] = value
            else:
                rest.append(f"{flag} {quoted(value)}" if value else flag)
        others += [directive] if rest and before == (options, limits) else rest
    options["-N"] = name  # we find a job by it
    ours = [*options.items(), *(("-l", f"{key}={value}") for key, value in limits.items())]
    return [*(f"{flag} {quoted(value)}" for flag, value in ours if value), *others]


def quoted(value: str) -> str:
    if re.fullmatch(r"[\w./:@=+-]+", value):
        return value
    quote = "'" if '"' in value else '"'
    if quote in value:
        raise InputError(f"a PBS directive cannot hold both kinds of quotes, as in: {value}")
    return quote + value + quote


def _flags(directive: str) -> list[tuple[str, str]]:
    try:
        words = shlex.split(directive)
    except ValueError:  # an open quote, which is for qsub to complain of
        return [(directive, "")]
    flags: list[tuple[str, str]] = []
    for word in words:
        if flags and not flags[-1][1] and not word.startswith("-"):
            flags[-1] = flags[-1][0], word
        else:
            flags.append((word[:2], word[2:]) if word.startswith("-l") else (word, ""))
    return flags


def _merge_limits(limits: dict[str, str], listed: str) -> list[str]:
    """Returns those of `listed` that have nothing to merge with."""
    rest = []
    for pair in _COMMA_OUTSIDE_QUOTES.split(listed):
        name, _, value = pair.partition("=")
        if name == "place":
            limits[name] = _merged_place(limits.get(name, ""), value)
        elif name == "select" and name in limits:
            limits[name] = _merged_select(limits[name], value)
        elif name in limits:
            limits[name] = value
        else:
            rest.append(pair)
    return rest


def _merged_place(ours: str, theirs: str) -> str:
    added = theirs.split(":")
    replaced = _ARRANGEMENTS if _ARRANGEMENTS.intersection(added) else set()
    kept = [each for each in ours.split(":") if each and each not in replaced]
    return ":".join(dict.fromkeys([*kept, *added]))


def _merged_select(ours: str, theirs: str) -> str:
    """Their resources go into each of our chunks. Several kinds of chunk replace ours."""
    if "+" in theirs:
        return theirs
    added = {each.partition("=")[0]: each for each in theirs.split(":") if "=" in each}
    chunks = ({each.partition("=")[0]: each for each in c.split(":")} for c in ours.split("+"))
    return "+".join(":".join((chunk | added).values()) for chunk in chunks)
