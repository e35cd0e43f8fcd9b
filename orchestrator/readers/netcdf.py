"""NetCDF variables, with their own dims, coordinates and units."""

from dataclasses import replace

import xarray

from orchestrator.readers.conform import as_variable
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_UNWRITTEN = 9.969209968386869e36  # NetCDF's default fill value


def read_netcdf(request: Request) -> Variable:
    with request.path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    # A solver's time is a number, not a date.
    options = {"decode_times": False, "decode_timedelta": False}
    with xarray.open_dataset(request.path, engine=engine, **options) as dataset:  # type: ignore[arg-type]
        array = dataset[request.choose([str(name) for name in dataset.data_vars])]
        request.admit(array.shape, array.dtype.itemsize)
        variable = as_variable(array)
        if (variable.values == _UNWRITTEN).any():
            raise ValueError("some of its values were never written")
        if not request.output.coordinates:
            return variable
        names = [str(name) for name in dataset.variables]
        named = request.coordinates(names, lambda name: dataset[name].values)
        return replace(variable, coordinates={**variable.coordinates, **named})
