"""The reader of each format."""

from importlib import import_module

from orchestrator.readers.output import Format
from orchestrator.readers.request import Request
from orchestrator.readers.variable import NoResultError, Variable

# Loaded on use: a job should not pay for HDF5 and VTK to read one number.
_READERS: dict[Format, tuple[str, str]] = {
    "npy": ("arrays", "read_npy"),
    "npz": ("arrays", "read_npz"),
    "raw": ("arrays", "read_raw"),
    "hdf5": ("hdf5", "read_hdf5"),
    "netcdf": ("netcdf", "read_netcdf"),
    "vtk": ("vtk", "read_vtk"),
    "nast3d": ("nast3d", "read_raw_export"),
    "nast3d-vtk": ("nast3d", "read_vtk_export"),
    "table": ("columns", "read_columns"),
    "json": ("columns", "read_json"),
}


def read_file(request: Request) -> Variable:
    if not request.path.stat().st_size:
        raise NoResultError("it is empty")
    module, function = _READERS[request.output.format_of(request.path.name)]
    variable: Variable = getattr(import_module(f"{__package__}.{module}"), function)(request)
    return variable
