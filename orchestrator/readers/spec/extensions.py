"""The format that a file's name tells, and what to do if it tells none."""

import re
from pathlib import PurePath
from typing import Literal, get_args

Format = Literal[
    "npy", "npz", "raw", "hdf5", "netcdf", "vtk", "nast3d", "nast3d-vtk", "table", "json",
    "matlab", "openfoam", "cgns", "ensight", "exodus", "tecplot",
]  # fmt: skip
THROUGH_VTK = ("vtk", "cgns", "ensight", "exodus")
MESH_FORMATS = (*THROUGH_VTK, "openfoam", "tecplot")
_VTK_SNAPSHOTS = ".vtk .vti .vtr .vts .vtu .vtp .pvti .pvtr .pvts .pvtu .pvtp .vtm .vtpd .vtpc"
_ENDINGS: dict[Format, str] = {
    "npy": ".npy",
    "npz": ".npz",
    "raw": ".raw .bin",
    "hdf5": ".h5 .hdf5 .hdf .he5",
    "netcdf": ".nc .nc4 .cdf",
    "vtk": f"{_VTK_SNAPSHOTS} .pvd .series .vtkhdf",
    "table": ".csv .tsv .txt .dat .xy .out .tab .xvg .xlsx .xlsm",
    "matlab": ".mat",
    "json": ".json",
    "openfoam": ".foam .openfoam",
    "cgns": ".cgns",
    "ensight": ".case .encas",
    "exodus": ".e .exo .ex2 .exoii",
    "tecplot": ".tec .tp .plt",
}
# After a restart, and with a file for each processor: out.e-s002, out.e.16.03.
_EXODUS_NAME = re.compile(r"\.(?:e|exo|ex2)(?:-s\.?[\d*?]+|\*)?(?:(?:\.[\d*?]+){1,2})?$")
_TIME_FOLDER = re.compile(r"(?:^|/)(?:[-+.\de*?]*[\d*?][-+.\de*?]*|\[[^/]*)/(?:[^/]+/)?[^/]+$")
_READER = 'read it with a Python function of your own, like reader = "read.py:read"'
_ADVICE = {
    ".gz .bz2 .xz .zst .zip .tar .tgz": "unpack it in one of solver.commands, and name that file",
    ".xls .ods .xlsb": "have it saved as .xlsx or .csv",
    ".pkl .pickle .joblib .pt .pth": "pickles are never loaded: save it with numpy.save or savez",
    ".parquet .feather .arrow .zarr .sqlite .db .bp .grib .grib2 .grb .fits .silo .tif .tiff "
    ".png .xml .yaml .yml .toml .rst .odb .op2": _READER,
    ".xmf .xdmf": "name the HDF5 file that it points to, with the dataset's path as variable",
    ".cas .ccm .sim .trn .cdat": "have the solver export it as CGNS, EnSight or a table",
    ".szplt": "have it written as Tecplot's ASCII format",
    ".log": 'add a pattern like "drag = {number}" for one number, or format = "table" for columns',
}


def format_by_name(file: str) -> Format:
    ending = PurePath(file).suffix.lower()
    for name, endings in _ENDINGS.items():
        if ending in endings.split():
            return name
    if _EXODUS_NAME.search(file):
        return "exodus"
    # In a time's folder, OpenFOAM names fields and their probes like alpha.water.
    if not ending or _TIME_FOLDER.search(file):
        return "table"
    raise ValueError(_advice(file, ending))


def holds_one_time(path: PurePath) -> bool:
    return path.suffix.lower() in _VTK_SNAPSHOTS.split()


def is_case_stub(path: PurePath) -> bool:
    """Such a file stands for the OpenFOAM case around it, and need not exist."""
    return path.suffix.lower() in _ENDINGS["openfoam"].split()


def _advice(file: str, ending: str) -> str:
    advice = next((text for endings, text in _ADVICE.items() if ending in endings.split()), None)
    if advice:
        return f"{file}: colloc knows no format for {ending}: {advice}"
    return (
        f'the ending of {file} tells no format. For columns of text, add format = "table"; '
        'for one number in a text, a pattern like "drag = {number}"; for bare binary numbers, '
        f"dtype and shape. The formats are {', '.join(get_args(Format))}. For any other, {_READER}"
    )
