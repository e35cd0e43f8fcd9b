"""Converting what a user's Python code returns: the result of a `function` or of a `reader`."""

from typing import Any

import numpy as np

from orchestrator.readers.variable import Variable

_SECOND = np.timedelta64(1, "s")


def as_variable(result: Any) -> Variable:
    """Convert a number, an array, a masked array or an `xarray.DataArray`.

    A `DataArray` keeps its dims, its coordinates and the attribute `units`. It is recognized by
    its attributes, so that a job which reads one number does not have to import xarray.
    """
    if isinstance(result, Variable):
        return result
    if hasattr(result, "data_vars"):
        names = ", ".join(map(str, result.data_vars))
        raise ValueError(f"it is an xarray.Dataset: return one of its variables ({names})")
    if hasattr(result, "coords") and hasattr(result, "dims"):
        coordinates = {
            str(name): _coordinate(array) for name, array in result.coords.items() if array.dims
        }
        return Variable(np.asarray(result.values), _dims(result), _units(result), coordinates)
    if np.ma.isMaskedArray(result):
        return Variable(np.asarray(result.data)).without(np.ma.getmaskarray(result))
    return Variable(np.asarray(result))


def _coordinate(array: Any) -> Variable:
    """Dates and durations become seconds, since samples are compared and interpolated by number."""
    values = np.asarray(array.values)
    if values.dtype.kind == "M":
        seconds = (values - np.datetime64(0, "s")) / _SECOND
        return Variable(seconds, _dims(array), "seconds since 1970-01-01")
    if values.dtype.kind == "m":
        return Variable(values / _SECOND, _dims(array), "s")
    return Variable(values, _dims(array), _units(array))


def _dims(array: Any) -> tuple[str, ...]:
    return tuple(map(str, array.dims))


def _units(array: Any) -> str | None:
    units = array.attrs.get("units")
    return None if units is None else str(units)
