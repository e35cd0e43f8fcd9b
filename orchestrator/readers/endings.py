"""What to do about a file whose ending names no format."""

from pathlib import PurePath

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


def unknown_ending(file: str, formats: tuple[str, ...]) -> str:
    ending = PurePath(file).suffix.lower()
    advice = next((text for endings, text in _ADVICE.items() if ending in endings.split()), None)
    if advice:
        return f"{file}: colloc knows no format for {ending}: {advice}"
    return (
        f'the ending of {file} tells no format. For columns of text, add format = "table"; '
        'for one number in a text, a pattern like "drag = {number}"; for bare binary numbers, '
        f"dtype and shape. The formats are {', '.join(formats)}. For any other, {_READER}"
    )
