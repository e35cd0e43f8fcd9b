"""The reader of each format."""

from importlib import import_module
from pathlib import Path, PurePath
from typing import Any

from orchestrator.common.errors import missing_extra
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.formats.openfoam.syntax import is_openfoam
from orchestrator.readers.formats.tecplot.fields import is_tecplot
from orchestrator.readers.request import Request
from orchestrator.readers.spec.extensions import Format
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import NoResultError, Variable

# Loaded on use: a job should not pay for HDF5 and VTK to read one number.
_READERS: dict[Format, tuple[str, str]] = {
    "npy": ("arrays", "read_npy"),
    "npz": ("arrays", "read_npz"),
    "raw": ("arrays", "read_raw"),
    "hdf5": ("hdf5", "read_hdf5"),
    "netcdf": ("netcdf", "read_netcdf"),
    "matlab": ("matlab", "read_matlab"),
    "vtk": ("vtk.collections", "read_vtk"),
    "nast3d": ("nast3d", "read_raw_export"),
    "nast3d-vtk": ("nast3d", "read_vtk_export"),
    "table": ("tables.columns", "read_columns"),
    "json": ("json_values", "read_json"),
    "openfoam": ("openfoam.fields", "read_openfoam"),
    "cgns": ("vtk.cgns", "read_cgns"),
    "ensight": ("vtk.ensight", "read_ensight"),
    "exodus": ("vtk.exodus", "read_exodus"),
    "tecplot": ("tecplot.fields", "read_tecplot"),
}
# For the formats that state their times.
_TIMES: dict[Format, tuple[str, str]] = {
    "openfoam": ("openfoam.fields", "case_times"),
    "vtk": ("vtk.collections", "vtk_times"),
    "cgns": ("vtk.cgns", "cgns_times"),
    "ensight": ("vtk.ensight", "ensight_times"),
    "exodus": ("vtk.exodus", "exodus_times"),
    "tecplot": ("tecplot.fields", "tecplot_times"),
}
_HEAD_BYTES = 2**16


def find_files(output: Output, files: SolverFiles, pattern: str) -> list[Path]:
    """The matches of one entry of `file`, in order."""
    name = PurePath(pattern)
    if not output.is_case(files.root / name):
        return files.written(pattern)
    folders = files.written(str(name.parent))
    return [folder / name.name for folder in folders]


def times_in(request: Request) -> list[float]:
    """Those that the file states, in order. Most formats state none."""
    if request.output.reader or (kind := _format(request)) not in _TIMES:
        return []
    times: list[float] = _function(*_TIMES[kind])(request)
    return times


def read_file(request: Request) -> Variable:
    kind, output = _format(request), request.output
    if kind == "table" and (output.location or output.part):
        raise ValueError("it is a table, with no mesh: remove location and part")
    variable: Variable = _function(*_READERS[kind])(request)
    return variable


def _format(request: Request) -> Format:
    """By the study's word, or else the ending. Some files are only named like tables."""
    output, path = request.output, request.path
    if output.is_case(path):
        return "openfoam"
    if path.is_dir():
        raise ValueError("it is a folder. For an OpenFOAM case, add /case.foam to `file`")
    if not path.stat().st_size:
        raise NoResultError("it is empty")
    kind = output.format_of(request.all_files.name_of(path))
    if kind != "table" or output.format:
        return kind
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if is_openfoam(head):
        return "openfoam"
    return "tecplot" if is_tecplot(head, output) else kind


def _function(module: str, name: str) -> Any:
    try:
        return getattr(import_module(f"{__package__}.{module}"), name)
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("vtkmodules"):
            raise
        raise ValueError(f"its format needs VTK. {missing_extra('vtk')}") from None
