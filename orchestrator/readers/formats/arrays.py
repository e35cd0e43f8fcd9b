"""NumPy's files, and raw binary arrays."""

import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_RECORD_MARKER = 4  # Fortran's sequential files put a record's length before and after it


def read_npy(request: Request) -> Variable:
    with request.path.open("rb") as file:
        return Variable(_read_array(request, file, request.path.stat().st_size))


def read_npz(request: Request) -> Variable:
    if not zipfile.is_zipfile(request.path):
        raise ValueError("it is not an .npz file, or it is cut short")
    with zipfile.ZipFile(request.path) as archive:
        members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}

        def read(name: str) -> NDArray[Any]:
            with archive.open(members[name]) as file:
                return _read_array(request, file, members[name].file_size)

        values = read(request.choose(members))
        return Variable(values, coordinates=request.coordinates(members, read))


def read_raw(request: Request) -> Variable:
    output = request.output
    dtype, shape, offset = np.dtype(output.dtype), output.shape or (), output.offset or 0
    count, available = math.prod(shape), max(request.path.stat().st_size - offset, 0)
    request.check_size(shape, dtype.itemsize, available)
    # Without an offset the array is the whole file, and more bytes mean a wrong type or shape.
    if output.offset is None and (spare := available - count * dtype.itemsize):
        fix = f"offset = {_RECORD_MARKER}" if spare == 2 * _RECORD_MARKER else "an offset"
        raise ValueError(
            f"it has {spare:,} bytes more than dtype and shape need: correct them, or add {fix}"
        )
    values = np.fromfile(request.path, dtype, count, offset=offset)
    return Variable(values.reshape(shape, order=output.order or "C"))


def _read_array(request: Request, file: IO[bytes], size: int) -> NDArray[Any]:
    try:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except ValueError:
        raise ValueError("it is cut short, or was not written by numpy.save") from None
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded: save plain numbers")
    request.check_size(shape, dtype.itemsize, size - file.tell())
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
