"""The types of an output's keys, each with its checks and its advice."""

import itertools
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from orchestrator.common.suggestions import same_spelling
from orchestrator.readers.spec.patterns import compile_pattern
from orchestrator.readers.text import parse_number


def _pattern(pattern: str) -> str:
    compile_pattern(pattern)
    return pattern


def _function(reference: str) -> str:
    file, _, name = reference.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise ValueError(f'write a file and a function like "model.py:solve", not {reference!r}')
    return reference


def _dtype(name: str) -> str:
    try:
        if np.dtype(name).kind in "fiu":
            return name
    except (TypeError, ValueError, SyntaxError):
        pass
    raise ValueError(f'{name!r} is not a type of number: write it like "float32" or ">f8"')


def _times(written: object) -> object:
    if isinstance(written, str) and (word := same_spelling(written, ["all", "last"])):
        return word
    times = _numbers(written)
    if not times or None in times:
        raise ValueError('give "all", "last", one time, or a list of times like [0.5, 1.0]')
    if any(before >= after for before, after in itertools.pairwise(times)):  # type: ignore[operator]
        raise ValueError("list the times in rising order, each of them once")
    return tuple(times) if isinstance(written, list | tuple) else times[0]


def _window(written: object) -> object:
    low, high = written if isinstance(written, list | tuple) and len(written) == 2 else (None, None)
    start = "start" if low in ("start", -math.inf) else _finite(low)
    end = "end" if high in ("end", math.inf) else _finite(high)
    if start is None or end is None:
        raise ValueError('give its two ends, like [2, 10] or [2, "end"]')
    if isinstance(start, float) and isinstance(end, float) and start >= end:
        raise ValueError("it has to end after it starts")
    return start, end


def _levels(written: object) -> object:
    levels = _numbers(written)
    if None in levels or len(set(levels)) < len(levels):
        raise ValueError("give a list of numbers, each of them once")
    return tuple(levels)


def _probabilities(levels: tuple[float, ...]) -> tuple[float, ...]:
    if not all(0 < level < 1 for level in levels):
        raise ValueError("these are probabilities between 0 and 1: write 5% as 0.05")
    return levels


def _numbers(written: object) -> list[float | None]:
    """Convert a list or a single value. An entry that is not a finite number becomes None."""
    return [
        _finite(entry) for entry in (written if isinstance(written, list | tuple) else [written])
    ]


def _finite(written: object) -> float | None:
    number = parse_number(written) if isinstance(written, str) else written
    is_number = isinstance(number, int | float) and not isinstance(number, bool)
    return float(number) if is_number and math.isfinite(number) else None  # type: ignore[arg-type]


Times = Annotated[Literal["all", "last"] | float | tuple[float, ...], BeforeValidator(_times)]
Window = Annotated[
    tuple[float | Literal["start"], float | Literal["end"]], BeforeValidator(_window)
]
Levels = Annotated[tuple[float, ...], BeforeValidator(_levels)]
Pattern = Annotated[str, AfterValidator(_pattern)]
Function = Annotated[str, AfterValidator(_function)]
Word = Annotated[str, Field(min_length=1)]
Dtype = Annotated[str, AfterValidator(_dtype)]
Probabilities = Annotated[Levels, AfterValidator(_probabilities)]
Reduction = Literal["mean", "rms", "std", "min", "max", "integral"]
