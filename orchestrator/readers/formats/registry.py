"""Finding the format of a file, and calling that format's module."""

import re
from importlib import import_module
from pathlib import Path, PurePath
from typing import Protocol, cast

from orchestrator.common.errors import missing_extra
from orchestrator.readers.files import SolverFiles, head_of
from orchestrator.readers.request import Request
from orchestrator.readers.spec.formats import FORMATS, Format
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import NoResultError, Variable


class FormatModule(Protocol):
    """What the module of a format defines. Its record is in `spec.formats`."""

    def read(self, request: Request) -> Variable:
        """Read one variable at one time. Raise ValueError if the file is bad.

        Pass every other file that you open through `request.need`, so that it is kept.
        """

    def times(self, request: Request) -> list[float]:
        """Return the file's times in rising order. Only needed with `states_times`."""

    def recognizes(self, head: bytes, output: Output) -> bool:
        """Judge a file by its first bytes. Only needed with `resembles_table`."""


def find_files(output: Output, files: SolverFiles, pattern: str) -> list[Path]:
    """Return the matches of one entry of `file`, in numeric order."""
    name = PurePath(pattern)
    if not output.is_case(files.root / name):
        return files.written(pattern)
    folders = files.written(str(name.parent))
    return [folder / name.name for folder in folders]


def times_in(request: Request) -> list[float]:
    """Return the times that the file states, in rising order. Most files state none."""
    if request.output.reader:
        return []
    record = _format(request)
    return module_of(record).times(request) if record.states_times else []


def read_file(request: Request) -> Variable:
    return module_of(_format(request)).read(request)


def module_of(record: Format) -> FormatModule:
    try:
        return cast(FormatModule, import_module(f"{__package__}.{record.module}"))
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("vtkmodules"):
            raise
        raise ValueError(f"its format needs VTK. {missing_extra('vtk')}") from None


def _format(request: Request) -> Format:
    """The key `format` decides, then the extension, and for a possible table the content."""
    output, path = request.output, request.path
    if output.is_case(path):
        return FORMATS["openfoam"]
    if path.is_dir():
        raise ValueError("it is a folder. For an OpenFOAM case, add /case.foam to `file`")
    if not path.stat().st_size:
        raise NoResultError("it is empty")
    by_name = output.format_of(request.all_files.name_of(path))
    if by_name.name != "table" or output.format:
        return by_name
    head = head_of(path)
    for record in FORMATS.values():
        if record.signature and re.match(record.signature, head, re.DOTALL):
            if keys := output.keys_not_for(record):
                raise ValueError(f"it is not a table, but a {record.name} file: remove {keys[0]}")
            return record
        if record.resembles_table and module_of(record).recognizes(head, output):
            return record
    return by_name
