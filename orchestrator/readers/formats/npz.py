"""NumPy's `.npz` archives."""

import zipfile
from typing import Any

from numpy.typing import NDArray

from orchestrator.readers.formats.npy import read_array
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable


def read(request: Request) -> Variable:
    if not zipfile.is_zipfile(request.path):
        raise ValueError("it is not an .npz file, or it is cut short")
    with zipfile.ZipFile(request.path) as archive:
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}

        def member(name: str) -> NDArray[Any]:
            with archive.open(members[name]) as file:
                return read_array(request, file, members[name].file_size)

        values = member(request.choose(members))
        return Variable(values, coordinates=request.coordinates(members, member))
