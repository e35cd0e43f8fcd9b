"""NetCDF variables, with their own dims, coordinates, units and masks."""

import importlib.util
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from orchestrator.common.errors import missing_extra
from orchestrator.readers.formats.cdf import is_cut_short
from orchestrator.readers.formats.fill_values import (
    FILL_KEYS,
    declared_fills,
    is_among,
    without_fills,
)
from orchestrator.readers.formats.netcdf_time import with_time_coordinate
from orchestrator.readers.request import Request
from orchestrator.readers.time_names import is_time_dim
from orchestrator.readers.variable import NoResultError, Variable, from_data_array

# What NetCDF stores where nothing was written, by type. Bytes have no such value.
_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
}
# A solver's time is a number, not a date. Fill values are compared before unpacking.
_AS_STORED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
_CONFIRM = "`masked = true` confirms that."
_CUT = "it is cut short or damaged: NetCDF cannot read it"


def read(request: Request) -> Variable:
    """The variable is a name, or in a group a path like `flow/u`."""
    with open_groups(request.path) as groups:
        arrays = {
            str(PurePosixPath(path, str(name))).lstrip("/"): _inheriting(group[name], path, groups)
            for path, group in groups.items()
            for name in group.variables
        }
        results = [
            str(PurePosixPath(path, str(name))).lstrip("/")
            for path, group in groups.items()
            for name in group.data_vars
        ]
        at_top = [name for name in results if "/" not in name]
        if request.variable is None:
            name = request.choose(at_top or results)
        else:
            name = request.choose_path(arrays)

        def load(name: str) -> Variable:
            request.check_size(arrays[name].shape, arrays[name].dtype.itemsize)
            return _decoded(arrays[name].load(), request.output.masked)

        variable = load(name)
        if request.output.coordinates:
            named = request.coordinates(arrays, lambda name: load(name).values)
            variable = replace(variable, coordinates={**variable.coordinates, **named})
        if request.output.times is None:
            return variable
        group = groups[str(PurePosixPath("/", name).parent)]
        return with_time_coordinate(variable, group, request.output)


@contextmanager
def open_groups(path: Path) -> Iterator[Mapping[str, xarray.Dataset]]:
    with path.open("rb") as file:
        magic = file.read(4)
    options = {**_AS_STORED, "mask_and_scale": False}
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        if magic == b"CDF\x05":
            groups = {"/": _open_cdf5(path, options)}
        else:
            try:
                if magic[:3] == b"CDF":
                    groups = {"/": xarray.open_dataset(path, engine="scipy", **options)}
                else:
                    groups = xarray.open_groups(path, engine="h5netcdf", **options)
            except (OSError, ValueError, TypeError, IndexError):
                is_known = magic[:3] in (b"CDF", b"\x89HD")
                raise ValueError(_CUT if is_known else "it is not a NetCDF file") from None
        for group in groups.values():
            stack.callback(group.close)
        yield groups


def _open_cdf5(path: Path, options: Mapping[str, Any]) -> xarray.Dataset:
    if not importlib.util.find_spec("netCDF4"):
        raise ValueError(f"it is a CDF-5 file, which needs netCDF4. {missing_extra('netcdf')}")
    with suppress(OSError, ValueError, LookupError, OverflowError):
        if not is_cut_short(path):
            return xarray.open_dataset(path, engine="netcdf4", **options)
    raise ValueError(_CUT)


def _inheriting(
    array: xarray.DataArray, path: str, groups: Mapping[str, xarray.Dataset]
) -> xarray.DataArray:
    """Add the coordinates of the parent groups, which NetCDF makes visible in a group."""
    for parent in (groups[str(ancestor)] for ancestor in PurePosixPath(path).parents):
        for dim, size in array.sizes.items():
            if dim not in array.coords and dim in parent.coords and parent.sizes[dim] == size:
                array = array.assign_coords({dim: parent[dim].variable})
    return array


def _decoded(array: xarray.DataArray, is_declared: bool) -> Variable:
    raw, attributes = array.values, array.attrs
    bare = array.copy(deep=False)
    bare.attrs = {key: value for key, value in attributes.items() if key not in FILL_KEYS}
    variable = from_data_array(xarray.decode_cf(bare.to_dataset(name=""), **_AS_STORED)[""])
    fills, warnings = declared_fills(attributes), []
    default = _DEFAULT_FILLS.get(raw.dtype.str[1:])
    has_default = "_FillValue" not in attributes and "_Unsigned" not in attributes
    is_candidate = default and default not in fills and (has_default or raw.dtype.kind == "f")
    if is_candidate and (unwritten := is_among(raw, [default]) & ~is_among(raw, fills)).any():
        # A mask can lie anywhere, but a solver that died leaves the whole end unwritten.
        if not is_declared and (not has_default or np.atleast_1d(unwritten)[-1].all()):
            raise NoResultError(
                "some of its values were never written. If they are a mask, add `masked = true`"
            )
        fills.append(default)
        if not is_declared:
            warnings.append(f"values that were never written were taken for a mask. {_CONFIRM}")
    is_in_time = raw.ndim > 1 and len(raw) > 1 and is_time_dim(array.dims[0])
    if is_in_time and not is_declared and is_among(raw[-1], fills).all():
        raise NoResultError("its last time was never written. If it is a mask, add `masked = true`")
    variable = without_fills(variable, raw, fills, is_declared)
    invalid = _outside_valid_range(raw, variable.values, attributes) & ~is_among(raw, fills)
    if invalid.any():
        variable = variable.without(invalid)
        if not is_declared:
            warnings.append(f"values outside its valid range were taken for a mask. {_CONFIRM}")
    return variable.with_warnings(*warnings)


def _outside_valid_range(
    raw: NDArray[Any], unpacked: NDArray[Any], attributes: Mapping[Any, Any]
) -> NDArray[np.bool_]:
    limits = [attributes.get("valid_min"), attributes.get("valid_max")]
    if np.size(attributes.get("valid_range", ())) == 2:
        limits = list(attributes["valid_range"])
    outside = np.zeros(raw.shape, bool)
    for limit, is_beyond in zip(map(np.asarray, limits), (np.less, np.greater), strict=True):
        if limit.dtype.kind in "fiu" and raw.dtype.kind in "fiu" and "_Unsigned" not in attributes:
            # The convention gives the limits as packed values, but many writers use physical ones.
            values = unpacked if limit.dtype.kind == "f" and raw.dtype.kind != "f" else raw
            outside |= is_beyond(values, limit.astype(values.dtype) if values is raw else limit)
    return outside
