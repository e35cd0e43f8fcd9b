"""Merging a profile's directives with ours. Given an option twice, PBS keeps only the first."""

import re
import shlex
from collections.abc import Iterable, Mapping

from orchestrator.common.errors import InputError

_ARRANGEMENTS = {"free", "pack", "scatter", "vscatter"}
# PBS refuses these beside `select`, which has them in each chunk.
_CHUNK_RESOURCES = {"mem", "ncpus", "ngpus", "mpiprocs", "ompthreads"}
_COMMA_OUTSIDE_QUOTES = re.compile(r""",(?=(?:[^"']|"[^"]*"|'[^']*')*$)""")


def merged_header(
    options: Mapping[str, str | None], limits: Mapping[str, str], directives: Iterable[str]
) -> list[str]:
    """The header's lines. A directive wins over our options, except for the job's name.

    `options` are our values by flag, and `limits` are our values of `-l` by resource.
    """
    name = options["-N"]
    options, limits = dict(options), dict(limits)
    others: list[str] = []
    for directive in directives:
        before = dict(options), dict(limits)
        rest = []
        for flag, value in _flags(directive):
            if flag == "-l" and value:
                rest += [f"-l {quoted(pair)}" for pair in _merge_limits(limits, value)]
            elif flag in options and value:
                options[flag] = value
            else:
                rest.append(f"{flag} {quoted(value)}" if value else flag)
        is_untouched = rest and before == (options, limits)
        others += [directive] if is_untouched else rest
    options["-N"] = name  # we find a job by its name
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
    except ValueError:  # an open quote, which qsub will report
        return [(directive, "")]
    flags: list[tuple[str, str]] = []
    for word in words:
        if flags and not flags[-1][1] and not word.startswith("-"):
            flags[-1] = flags[-1][0], word
        else:
            flags.append((word[:2], word[2:]) if word.startswith("-l") else (word, ""))
    return flags


def _merge_limits(limits: dict[str, str], listed: str) -> list[str]:
    """Merge the resources in `listed` into `limits`. Returns those that match none of ours."""
    rest = []
    for pair in _COMMA_OUTSIDE_QUOTES.split(listed):
        name, _, value = pair.partition("=")
        if name == "place":
            limits[name] = _merged_place(limits.get(name, ""), value)
        elif name == "select" and name in limits:
            limits[name] = _merged_select(limits[name], value)
        elif name in _CHUNK_RESOURCES and "select" in limits:
            limits["select"] = _merged_select(limits["select"], pair)
        elif name == "nodes" and "select" in limits:  # the older way to say select and place
            del limits["select"]
            limits.pop("place", None)
            limits[name] = value
        elif name in limits:
            limits[name] = value
        else:
            rest.append(pair)
    return rest


def _merged_place(ours: str, theirs: str) -> str:
    added = theirs.split(":")
    replaced = _ARRANGEMENTS if _ARRANGEMENTS.intersection(added) else set()
    kept = [word for word in ours.split(":") if word and word not in replaced]
    return ":".join(dict.fromkeys([*kept, *added]))


def _merged_select(ours: str, theirs: str) -> str:
    """Their resources go into each of our chunks. Several kinds of chunk replace ours."""
    if "+" in theirs:
        return theirs
    added = {name: part for name, part in _parts(theirs).items() if "=" in part}
    return "+".join(":".join((_parts(chunk) | added).values()) for chunk in ours.split("+"))


def _parts(chunk: str) -> dict[str, str]:
    return {part.partition("=")[0]: part for part in chunk.split(":")}
