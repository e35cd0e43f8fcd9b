"""EnSight Gold: a `.case` file that names the files of the geometry and of each variable."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from vtkmodules.vtkIOEnSight import vtkEnSightGoldCombinedReader

from orchestrator.readers.files import head_of
from orchestrator.readers.formats.blocks import read_blocks
from orchestrator.readers.formats.components import find_array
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
# Zero bytes of UTF-16, old Mac line ends, and the padding that Fortran gives a line.
_CONFUSES_VTK = re.compile(rb"\0|\r(?!\n)|^[ \t]+[A-Za-z]|^[A-Z_]+[ \t]+\r?$", re.MULTILINE)
_Entry = tuple[str, list[str]]  # a key and its words, which may run over several lines
_TimeSets = Mapping[str, Mapping[str, list[str]]]


def times(request: Request) -> list[float]:
    """Return the variable's own times. At those of other time sets, VTK would repeat a value."""
    entries = _entries(request)
    sets = _time_sets(entries)
    set_of = {
        next((word for word in words if not word.isdecimal()), ""): words[0]
        for key, words in entries
        if " per " in key and words and words[0] in sets
    }
    if choice := find_array(str(request.variable), set_of):
        own = _times_in([sets[set_of[name]] for name in choice.sources])
        if len(own) > 1:  # a variable that is written once holds at all times
            return own
    return _times_in(sets.values())


def read(request: Request) -> Variable:
    entries = _entries(request)
    last = max(_times_in(_time_sets(entries).values()), default=0)
    files = list(_files_at(entries, last if request.time is None else request.time))
    for (key, _), name in files:
        if not request.need(request.path.parent / name).is_file():
            raise NoResultError(f"it lists {name}, which the solver did not write")
        if key == "model" and is_cut_binary(request.path.parent / name):
            raise ValueError(f"{name} is cut short")
    _check_variable_lines(request.path)
    with _plain_case_file(request.path) as path:
        reader = vtkEnSightGoldCombinedReader()
        reader.SetCaseFileName(str(path))
        datasets = datasets_at(request, reader)
    for entry, name in files:
        if entry[0] != "model" and _is_cut_short(request.path.parent / name, entry, datasets):
            raise ValueError(f"{name} is cut short")
    return read_blocks(request, as_blocks(datasets))


@contextmanager
def _plain_case_file(path: Path) -> Iterator[Path]:
    """Give VTK a plain copy of a case file that it would refuse, or on which it would hang."""
    if not _CONFUSES_VTK.search(path.read_bytes()):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        for neighbor in path.parent.iterdir():  # VTK looks for the data beside the case file
            if neighbor != path:
                Path(scratch, neighbor.name).symlink_to(neighbor.absolute())
        lines = (f"{line.strip()}\n" for line in read_text(path).split("\n"))
        (copy := Path(scratch, path.name)).write_text("".join(lines), "utf-8")
        yield copy


def _check_variable_lines(path: Path) -> None:
    """VTK's reader loops forever on a line of the VARIABLE section that it does not know."""
    is_inside = False
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = line.partition("#")[0].strip(" \t")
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


def _times_in(sets: Iterable[Mapping[str, list[str]]]) -> list[float]:
    return sorted({time for time_set in sets for time in _numbers(time_set, "time values")})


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
            number = f"{_file_number(own, index):0{len(stars[0])}}"
            yield (key, words), name.replace(stars[0], number)


def _file_number(time_set: Mapping[str, list[str]], step: int) -> int:
    if len(listed := _numbers(time_set, "filename numbers")) > step:
        return int(listed[step])
    (start, *_), (increment, *_) = (
        [*_numbers(time_set, f"filename {key}"), default]
        for key, default in (("start number", 0), ("increment", 1))
    )
    return int(start + step * increment)
