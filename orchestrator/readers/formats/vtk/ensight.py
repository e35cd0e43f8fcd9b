"""EnSight Gold: a `.case` file that names the files of the geometry and of each variable."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from vtkmodules.vtkIOEnSight import vtkEnSightGoldCombinedReader

from orchestrator.readers.files import head_of
from orchestrator.readers.formats.blocks import read_blocks
from orchestrator.readers.formats.vtk.composites import Leaf, as_blocks, datasets_at
from orchestrator.readers.formats.vtk.ensight_geometry import is_cut_binary
from orchestrator.readers.request import Request
from orchestrator.readers.text import parse_number, read_text
from orchestrator.readers.variable import NoResultError, Variable

_ENTRY = re.compile(r"^\s*([a-z][a-z _]*):([^:]*?)(?=^\s*[a-z][a-z _]*:|^\s*[A-Z_]+\s*$|\Z)", re.M)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SECTION = re.compile(
    "FORMAT|GEOMETRY|VARIABLE|TIME|FILE|MATERIAL|BLOCK_CONTINUATION|SCRIPTS|RIGID_BODY"
)
_VARIABLE_LINE = re.compile(
    r"(?:(?:complex )?(?:scalar|vector)|tensor (?:symm|asymm?)) per (?:node|element):"
    r"|(?:scalar|vector) per measured node:|constant per (?:case|case file|part):"
    r"|[-+.\d][-+.\deE\s]*$"  # the values of a constant may go on in further lines
)
_Entry = tuple[str, list[str]]  # a key and its words, which may run over several lines
_TimeSets = Mapping[str, Mapping[str, list[str]]]


def times(request: Request) -> list[float]:
    sets = _time_sets(_entries(request))
    return sorted(
        {time for time_set in sets.values() for time in _numbers(time_set, "time values")}
    )


def read(request: Request) -> Variable:
    time = max(times(request), default=0) if request.time is None else request.time
    files = list(_files_at(_entries(request), time))
    for (key, _), name in files:
        if not request.need(request.path.parent / name).is_file():
            raise NoResultError(f"it lists {name}, which the solver did not write")
        if key == "model" and is_cut_binary(request.path.parent / name):
            raise ValueError(f"{name} is cut short")
    _check_variable_lines(request.path)
    reader = vtkEnSightGoldCombinedReader()
    reader.SetCaseFileName(str(request.path))
    datasets = datasets_at(request, reader)
    for entry, name in files:
        if entry[0] != "model" and _is_cut_short(request.path.parent / name, entry, datasets):
            raise ValueError(f"{name} is cut short")
    return read_blocks(request, as_blocks(datasets))


def _check_variable_lines(path: Path) -> None:
    """VTK's reader loops forever on a line of the VARIABLE section that it does not know."""
    is_inside = False
    for number, line in enumerate(path.read_bytes().decode("latin-1").split("\n"), 1):
        text = line.partition("#")[0].strip(" \t\r")
        if _SECTION.fullmatch(text):
            is_inside = text == "VARIABLE"
        elif is_inside and text and not _VARIABLE_LINE.match(text):
            raise ValueError(
                f"its line {number} is not a variable that VTK knows: {text!r:.80}. Correct it, or "
                "start it with #"
            )


def _is_cut_short(path: Path, entry: _Entry, datasets: Sequence[Leaf]) -> bool:
    """Count the values of a text file. VTK notices a cut binary file, but pads text with zeros."""
    if not re.match(rb"[^\0\n]*\n\s*part\s*\n", head_of(path)):
        return False
    content, (key, words) = path.read_bytes(), entry
    labels = re.findall(rb"\n[ \t]*(?!nan|inf)[a-z].*", content)
    if any(b"partial" in label for label in labels):
        return False
    parts = sum(label.strip() == b"part" for label in labels)
    found = content.count(b"\n") - 1 - len(labels) - parts
    holders = (d.GetPointData() if "node" in key else d.GetCellData() for _, d in datasets)
    arrays = (holder.GetArray(words[-2]) for holder in holders)
    return bool(found < sum(array.GetNumberOfValues() for array in arrays if array is not None))


def _entries(request: Request) -> list[_Entry]:
    text = re.sub(r"#.*", "", read_text(request.path))
    entries = [
        (" ".join(key.split()), [quoted or bare for quoted, bare in _WORD.findall(words)])
        for key, words in _ENTRY.findall(text)
    ]
    if "model" not in dict(entries):
        raise ValueError("it is not an EnSight case: it names no model")
    if "gold" not in " ".join(dict(entries).get("type", ())).lower():
        raise ValueError("it is in the format of EnSight 6: let the solver write EnSight Gold")
    return entries


def _time_sets(entries: Sequence[_Entry]) -> _TimeSets:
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


def _files_at(entries: Sequence[_Entry], time: float) -> Iterator[tuple[_Entry, str]]:
    sets = _time_sets(entries)
    for key, words in entries:
        if key == "model":
            name = next((word for word in words if not word.isdecimal()), "")
        elif " per " in key and not key.startswith(("constant", "complex")) and words[1:]:
            name = words[-1]
        else:
            continue
        if not (stars := re.search(r"\*+", name)):
            yield (key, words), name
            continue
        own = sets.get(words[0]) or next(iter(sets.values()), {})
        step = max(int(np.searchsorted(_numbers(own, "time values"), time, "right")) - 1, 0)
        for index in {0, step} if key == "model" else {step}:  # the first geometry names the parts
            yield (
                (key, words),
                name.replace(stars[0], f"{_file_number(own, index):0{len(stars[0])}}"),
            )


def _file_number(time_set: Mapping[str, list[str]], step: int) -> int:
    if len(listed := _numbers(time_set, "filename numbers")) > step:
        return int(listed[step])
    (start, *_), (increment, *_) = (
        [*_numbers(time_set, f"filename {key}"), default]
        for key, default in (("start number", 0), ("increment", 1))
    )
    return int(start + step * increment)
