"""Finding the time of a NetCDF variable, whatever its dim is called."""

from dataclasses import replace

import numpy as np
import xarray

from orchestrator.readers.spec.output import Output
from orchestrator.readers.time_names import SECONDS_IN, is_time_dim, is_time_name, parse_date
from orchestrator.readers.transforms.series import is_in_time
from orchestrator.readers.variable import Variable, from_data_array


def with_time_coordinate(variable: Variable, group: xarray.Dataset, output: Output) -> Variable:
    """Give the variable's time dim a coordinate, and mark it as the time.

    ROMS has the coordinate `ocean_time`. WRF's dim `Time` has no coordinate: its times are in the
    variable `XTIME`, or only as text in `Times`.
    """
    is_named = any(map(is_time_dim, output.coordinates or ()))
    if is_named or any(
        is_in_time(variable, dim) for dim in variable.coordinates.keys() & set(variable.dims)
    ):
        return variable
    unlimited = group.encoding.get("unlimited_dims") or ()
    for dim in variable.dims:
        if (axis := _times_along(dim, group, dim in unlimited)) is not None:
            axis = replace(axis, coordinates={}, is_time=True)
            return replace(variable, coordinates={**variable.coordinates, dim: axis})
    return variable


def _times_along(dim: str, group: xarray.Dataset, is_unlimited: bool) -> Variable | None:
    arrays = [group[name] for name, own in group.variables.items() if own.dims == (dim,)]
    numeric = [array for array in arrays if array.dtype.kind in "fiu"]
    # Along other dims, a time may be data, such as the time at which each particle was released.
    may_be_time = is_unlimited or is_time_dim(dim)
    for array in sorted(numeric, key=lambda array: array.name != dim):
        is_own = array.name == dim
        has_time_units = is_own and is_unlimited and array.attrs.get("units") in SECONDS_IN
        if has_time_units or ((is_own or may_be_time) and _is_marked_as_time(array)):
            return from_data_array(_unpacked(array))
    for array in arrays:
        if may_be_time and array.dtype.kind in "SUO" and is_time_name(str(array.name)):
            dates = [parse_date(text) for text in array.values.astype(str)]
            seconds = [date.timestamp() for date in dates if date]
            if len(seconds) == len(dates):
                return Variable(np.array(seconds), (dim,), "seconds since 1970-01-01")
    return None


def _is_marked_as_time(array: xarray.DataArray) -> bool:
    attributes = array.attrs
    is_cf_time = attributes.get("axis") == "T" or attributes.get("standard_name") == "time"
    has_epoch = is_time_dim("", attributes.get("units"))
    return is_cf_time or has_epoch or is_time_name(str(array.name))


def _unpacked(array: xarray.DataArray) -> xarray.DataArray:
    bare = xarray.Dataset({"": array.variable.to_base_variable()})
    return xarray.decode_cf(bare, decode_times=False, decode_timedelta=False)[""]
