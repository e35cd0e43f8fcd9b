"""NumPy's `.npy` files."""

from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable


def read(request: Request) -> Variable:
    with request.path.open("rb") as file:
        return Variable(read_array(request, file, request.path.stat().st_size))


def read_array(request: Request, file: IO[bytes], size: int) -> NDArray[Any]:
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
