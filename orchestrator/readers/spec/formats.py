"""One record for each file format, and the format that a file's name implies.

To add a format, write its module in `readers/formats/` and add its record to `FORMATS`.
"""

import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Format:
    """What colloc has to know about a format without importing its reader."""

    name: str  # the value of the key `format`
    # Below `readers.formats`; `formats.registry.FormatModule` says what it defines. It is imported
    # on first use, so that a job does not load HDF5 and VTK to read one number.
    module: str
    extensions: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()  # the keys that only some formats take
    name_pattern: str | None = None  # a regular expression for names that no extension covers
    # A file with no extension, or with that of a table, can still have this format. A binary one
    # is recognized by a regular expression for its first bytes, and a text by its module.
    signature: bytes | None = None
    resembles_table: bool = False
    states_times: bool = False
    snapshot_extensions: tuple[str, ...] = ()  # of files that never hold more than one time
    needs_vtk: bool = False
    is_quick: bool = False  # a small file is read at once, with no library that could crash

    @property
    def has_mesh(self) -> bool:
        return "location" in self.keys and self.name != "table"


_ARRAY_KEYS = ("variable", "coordinates")
_MESH_KEYS = ("variable", "part", "location")
# `location` and `packing` are for the OpenFOAM and Tecplot files that are named like tables.
_TABLE_KEYS = ("row", "where", "decimal", "header", "skip", "sheet", "coordinates", "packing")
VTK_SINGLE_FILES = (".vtu", ".vtp", ".vts", ".vtr", ".vti", ".vtk")  # they name no other files
_VTK_SNAPSHOTS = (
    *VTK_SINGLE_FILES,
    *(".pvti", ".pvtr", ".pvts", ".pvtu", ".pvtp", ".vtm", ".vtpd", ".vtpc"),
)

_RECORDS = (
    Format("npy", "npy", (".npy",), signature=rb"\x93NUMPY", is_quick=True),
    Format("npz", "npz", (".npz",), _ARRAY_KEYS),
    Format("raw", "raw", (".raw", ".bin"), ("dtype", "offset"), is_quick=True),
    Format(
        "netcdf",
        "netcdf",
        (".nc", ".nc4", ".cdf"),
        _ARRAY_KEYS,
        # NetCDF-4 is a kind of HDF5, so this record has to come before that of HDF5.
        signature=rb"CDF[\x01\x02\x05]|\x89HDF.*(?:_NCProperties|DIMENSION_SCALE)",
    ),
    Format("hdf5", "hdf5", (".h5", ".hdf5", ".hdf", ".he5"), _ARRAY_KEYS, signature=rb"\x89HDF"),
    Format("matlab", "matlab", (".mat",), _ARRAY_KEYS),
    Format("json", "json_values", (".json",), _ARRAY_KEYS, is_quick=True),
    Format(
        "table",
        "tables.columns",
        (".csv", ".tsv", ".txt", ".dat", ".xy", ".out", ".tab", ".xvg", ".xlsx", ".xlsm"),
        (*_MESH_KEYS, *_TABLE_KEYS),
        states_times=True,
        is_quick=True,
    ),
    Format(
        "openfoam",
        "openfoam.read_case",
        (".foam", ".openfoam"),
        _MESH_KEYS,
        resembles_table=True,
        states_times=True,
    ),
    Format(
        "tecplot",
        "tecplot.read_zones",
        (".tec", ".tp", ".plt"),
        (*_MESH_KEYS, "packing"),
        resembles_table=True,
        states_times=True,
    ),
    Format(
        "vtk",
        "vtk.collections",
        (*_VTK_SNAPSHOTS, ".pvd", ".series", ".vtkhdf"),
        _MESH_KEYS,
        states_times=True,
        snapshot_extensions=_VTK_SNAPSHOTS,
        needs_vtk=True,
    ),
    Format("cgns", "vtk.cgns", (".cgns",), _MESH_KEYS, states_times=True, needs_vtk=True),
    Format(
        "ensight", "vtk.ensight", (".case", ".encas"), _MESH_KEYS, states_times=True, needs_vtk=True
    ),
    Format(
        "exodus",
        "vtk.exodus",
        (".e", ".exo", ".ex2", ".exoii"),
        _MESH_KEYS,
        # A restart writes out.e-s002, and each processor may write its own file: out.e.16.03.
        name_pattern=r"\.(?:e|exo|ex2)(?:-s\.?[\d*?]+|\*)?(?:(?:\.[\d*?]+){1,2})?$",
        states_times=True,
        needs_vtk=True,
    ),
    Format("xdmf", "xdmf.read_grids", (".xdmf", ".xmf"), _MESH_KEYS, states_times=True),
    Format("frd", "frd.read_results", (".frd",), _MESH_KEYS, states_times=True),
    Format("nast3d", "nast3d_raw"),
    Format("nast3d-vtk", "nast3d_vtk", keys=("variable",)),
)
FORMATS = {record.name: record for record in _RECORDS}

if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = Literal[tuple(FORMATS)]

_TIME_FOLDER = re.compile(r"(?:^|/)(?:[-+.\de*?]*[\d*?][-+.\de*?]*|\[[^/]*)/(?:[^/]+/)?[^/]+$")
_READER = 'read it with a Python function of your own, like reader = "read.py:read"'
_ADVICE = {
    ".gz .bz2 .xz .zst .zip .tar .tgz": "unpack it in one of solver.commands, and name that file",
    ".xls .ods .xlsb": "save it as .xlsx or .csv",
    ".pkl .pickle .joblib .pt .pth": "pickles are never loaded: save it with numpy.save or savez",
    ".parquet .feather .arrow .zarr .sqlite .db .bp .grib .grib2 .grb .fits .silo .tif .tiff "
    ".png .xml .yaml .yml .toml .rst .odb .op2": _READER,
    ".cas .ccm .sim .trn .cdat": "let the solver export it as CGNS, EnSight or a table",
    ".szplt": "let the solver write Tecplot's ASCII format",
    ".log": 'add a pattern like "drag = {number}" for one number, or format = "table" for columns',
}


def format_by_name(file: str) -> Format:
    """Raise a ValueError with advice if the file's name implies no format."""
    extension = PurePath(file).suffix.lower()
    for record in _RECORDS:
        if extension in record.extensions:
            return record
    for record in _RECORDS:
        if record.name_pattern and re.search(record.name_pattern, file):
            return record
    # In the folder of a time, OpenFOAM has names like alpha.water, which have no real extension.
    if not extension or _TIME_FOLDER.search(file):
        return FORMATS["table"]
    raise ValueError(_advice(file, extension))


def holds_one_time(path: PurePath) -> bool:
    return any(path.suffix.lower() in record.snapshot_extensions for record in _RECORDS)


def is_case_stub(path: PurePath) -> bool:
    """True for a `.foam` file, which stands for the OpenFOAM case around it and need not exist."""
    return path.suffix.lower() in FORMATS["openfoam"].extensions


def _advice(file: str, extension: str) -> str:
    for extensions, advice in _ADVICE.items():
        if extension in extensions.split():
            return f"{file}: colloc knows no format for {extension}: {advice}"
    return (
        f"the extension of {file} does not show its format. For columns of text, add "
        'format = "table". For one number in a text, add a pattern like "drag = {number}". For '
        f"bare binary numbers, add dtype and shape. The formats are {', '.join(FORMATS)}. "
        f"For any other, {_READER}"
    )
