"""NetCDF files: the classic formats here, and NetCDF-4 as the HDF5 that it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.schema import Variable
from orchestrator.sample.readers.conventions import text_of, unpack
from orchestrator.sample.readers.request import Request


def read_netcdf(request: Request) -> Variable:
    with request.path.open("rb") as file:
        magic = file.read(4)
    if magic == b"CDF\x05":
        raise ValueError("CDF-5 files cannot be read: convert it with `nccopy -k nc4`")
    if magic.startswith(b"CDF"):
        return _read_classic(request)
    from orchestrator.sample.readers.hdf5 import read_hdf5

    return read_hdf5(request)


def _read_classic(request: Request) -> Variable:
    from scipy.io import netcdf_file

    try:
        file = netcdf_file(request.path, mmap=True)  # mapped, a header cannot ask for memory
    except (ValueError, IndexError):
        raise ValueError("it holds less data than its header declares") from None
    try:
        variable = _extract(request, file.variables)
    except ValueError as error:
        problem = str(error)  # the traceback holds views, which would keep the map from closing
    else:
        return variable
    finally:
        file.close()
    raise ValueError(problem)


def _extract(request: Request, variables: Mapping[str, Any]) -> Variable:
    def read(name: str) -> NDArray[Any]:
        data = variables[name].data
        request.admit(data.shape, data.itemsize)
        return unpack(np.array(data), vars(variables[name]))

    def units(name: str) -> str | None:
        return text_of(getattr(variables[name], "units", None))

    fields = [name for name, each in variables.items() if each.dimensions != (name,)]
    name = request.choose(fields if request.variable is None else variables)
    dims = variables[name].dimensions
    own = {dim: Variable(read(dim), (dim,), units(dim)) for dim in dims if dim in variables}
    return Variable(read(name), dims, units(name), request.coordinates(variables, read) | own)
