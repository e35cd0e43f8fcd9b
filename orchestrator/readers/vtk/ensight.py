"""EnSight cases: a `.case` file that names the files of the geometry and of each variable."""

import re
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from vtkmodules.vtkIOEnSight import vtkEnSightGoldCombinedReader, vtkGenericEnSightReader

from orchestrator.readers.blocks import read_blocks
from orchestrator.readers.request import Request
from orchestrator.readers.text import parse_number, read_text
from orchestrator.readers.variable import NoResultError, Variable
from orchestrator.readers.vtk.composites import blocks_at

_ENTRY = re.compile(r"^\s*([a-z][a-z _]*):([^:]*?)(?=^\s*[a-z][a-z _]*:|^\s*[A-Z_]+\s*$|\Z)", re.M)
_TimeSets = Mapping[str, Mapping[str, list[str]]]


def ensight_times(request: Request) -> list[float]:
    sets = _time_sets(_entries(request))
    return sorted({time for each in sets.values() for time in _numbers(each, "time values")})


def read_ensight(request: Request) -> Variable:
    entries = _entries(request)
    time = max(ensight_times(request), default=0) if request.time is None else request.time
    for name in _files_at(entries, time):
        if not request.need(request.path.parent / name).is_file():
            raise NoResultError(f"it lists {name}, which the solver did not write")
    return read_blocks(request, blocks_at(request, _reader(request, entries)))


def _reader(request: Request, entries: list[tuple[str, list[str]]]) -> Any:
    is_gold = "gold" in " ".join(dict(entries).get("type", ())).lower()
    reader = vtkEnSightGoldCombinedReader() if is_gold else vtkGenericEnSightReader()
    reader.SetCaseFileName(str(request.path))
    return reader


def _entries(request: Request) -> list[tuple[str, list[str]]]:
    """Each key with its words, which may run over several lines."""
    text = re.sub(r"#.*", "", read_text(request.path))
    entries = [(" ".join(key.split()), shlex.split(words)) for key, words in _ENTRY.findall(text)]
    if "model" not in dict(entries):
        raise ValueError("it is not an EnSight case: it names no model")
    return entries


def _time_sets(entries: list[tuple[str, list[str]]]) -> _TimeSets:
    sets: dict[str, dict[str, list[str]]] = {}
    current: dict[str, list[str]] = {}
    for key, words in entries:
        if key == "time set" and words:
            current = sets[words[0]] = {}
        current[key] = words
    return sets


def _numbers(time_set: Mapping[str, list[str]], key: str) -> list[float]:
    numbers = [parse_number(word) for word in time_set.get(key, ())]
    if None in numbers or (key == "time values" and not numbers):
        raise ValueError(f"its {key} are missing or not numbers")
    return [number for number in numbers if number is not None]


def _files_at(entries: list[tuple[str, list[str]]], time: float) -> Iterator[str]:
    sets = _time_sets(entries)
    for key, words in entries:
        if key == "model":
            name = next((word for word in words if not word.isdecimal()), "")
        elif " per " in key and not key.startswith(("constant", "complex")) and words:
            name = words[-1]
        else:
            continue
        if not (stars := re.search(r"\*+", name)):
            yield name
            continue
        own = sets.get(words[0]) or next(iter(sets.values()), {})
        step = max(int(np.searchsorted(_numbers(own, "time values"), time, "right")) - 1, 0)
        for each in {0, step} if key == "model" else {step}:  # the first names the parts
            yield name.replace(stars[0], f"{_file_number(own, each):0{len(stars[0])}}")


def _file_number(time_set: Mapping[str, list[str]], step: int) -> int:
    if len(listed := _numbers(time_set, "filename numbers")) > step:
        return int(listed[step])
    (start, *_), (increment, *_) = (
        [*_numbers(time_set, f"filename {key}"), default]
        for key, default in (("start number", 0), ("increment", 1))
    )
    return int(start + step * increment)
