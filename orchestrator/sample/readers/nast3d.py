"""The two exports of NaSt3DGP and NaSt3DGPF. In both, x varies fastest."""

import math
import re
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.schema import Variable
from orchestrator.sample.readers.request import Request

AXES = ("x", "y", "z")
_FACE_AXIS = {".u": 0, ".v": 1, ".w": 2}
_WORD = 4  # bytes in each size and each value


def read_raw_export(request: Request) -> Variable:
    """`navsetup -g`: sizes, coordinates and values, with one ghost layer, on a staggered grid."""
    order, sizes = _raw_header(request)
    numbers = np.fromfile(request.path, f"{order}f4", offset=3 * _WORD).astype("f4")
    *positions, flat = np.split(numbers, np.cumsum(sizes))
    values = flat.reshape(sizes, order="F")
    coordinates = {}
    for axis, (name, along) in enumerate(zip(AXES, positions, strict=True)):
        on_faces = _FACE_AXIS.get(request.path.suffix) == axis
        values = _at_centers(values, axis, on_faces)
        coordinates[name] = Variable(_at_centers(along, 0, on_faces), (name,))
    return Variable(values, AXES, coordinates=coordinates)


def _raw_header(request: Request) -> tuple[str, list[int]]:
    """The byte order is the one in which the sizes account for the file's length."""
    length = request.path.stat().st_size
    with request.path.open("rb") as file:
        header = file.read(3 * _WORD).ljust(3 * _WORD, b"\0")
    for order in "<>":
        sizes = np.frombuffer(header, f"{order}i4").tolist()
        if min(sizes) >= 3 and _WORD * (3 + sum(sizes) + math.prod(sizes)) == length:
            request.admit(sizes, _WORD)
            return order, sizes
    raise ValueError(
        f"the sizes in its header do not fit its {length:,} bytes in either byte order: "
        "it is cut short, or not a raw NaSt3D export"
    )


def _at_centers(values: NDArray[Any], axis: int, on_faces: bool) -> NDArray[Any]:
    """Cell i lies between the faces i - 1 and i; cells 0 and -1 are ghosts."""
    lines = np.moveaxis(values, axis, 0)
    return np.moveaxis((lines[:-2] + lines[1:-1]) / 2 if on_faces else lines[1:-1], 0, axis)


def read_vtk_export(request: Request) -> Variable:
    """`navsetup -G`: a binary legacy rectilinear grid whose points are the cell centers."""
    coordinates: dict[str, Variable] = {}
    arrays: dict[str, tuple[int, int]] = {}
    with request.path.open("rb") as file:
        preamble = [file.readline(1024).strip().upper() for _ in range(3)]
        if preamble[2] != b"BINARY" or _keywords(file) != ["DATASET", "RECTILINEAR_GRID"]:
            raise ValueError('it is not a VTK export of NaSt3D: try format = "vtk"')
        while words := _keywords(file):
            keyword = words[0].upper()
            if re.fullmatch("[XYZ]_COORDINATES?", keyword) and words[2:] == ["float"]:
                axis = keyword[0].lower()
                coordinates[axis] = Variable(_floats(request, file, int(words[1])), (axis,))
            elif keyword in ("SCALARS", "VECTORS") and words[2:] in (["float"], ["float", "1"]):
                if keyword == "SCALARS":
                    _keywords(file)  # the lookup table
                components = 3 if keyword == "VECTORS" else 1
                count = components * math.prod(coordinates[axis].values.size for axis in AXES)
                arrays[words[1]] = (file.tell(), count)
                file.seek(count * _WORD, 1)
            elif keyword not in ("DIMENSIONS", "POINT_DATA"):
                raise ValueError(
                    f'NaSt3D does not write `{" ".join(words):.40}`: try format = "vtk"'
                )
        start, count = arrays[request.choose(arrays)]
        file.seek(start)
        flat = _floats(request, file, count)
    values = flat.reshape((-1, *(coordinates[axis].values.size for axis in AXES)), order="F")
    if len(values) == 1:
        return Variable(values[0], AXES, coordinates=coordinates)
    return Variable(values, ("component", *AXES), coordinates=coordinates)


def _keywords(file: IO[bytes]) -> list[str]:
    """The words of the next line that has any."""
    while line := file.readline(1024):
        if words := line.decode("latin-1").split():
            return words
    return []


def _floats(request: Request, file: IO[bytes], count: int) -> NDArray[np.float32]:
    request.admit([abs(count)], _WORD, max(request.path.stat().st_size - file.tell(), 0))
    return np.frombuffer(file.read(abs(count) * _WORD), ">f4").astype("f4")
