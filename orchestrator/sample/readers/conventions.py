"""The attributes with which NetCDF and HDF5 files mark packed and missing values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NETCDF_FILL = 9.969209968386869e36  # of floats that were never written


def unpack(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    if values.dtype.kind not in "fiu":
        return values
    marks = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    for mark in marks or [np.float64(_NETCDF_FILL)]:
        if missing := np.count_nonzero(np.isin(values, mark)):
            raise ValueError(f"{missing} of its {values.size} values are marked as missing")
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        return np.asarray(values.astype(float) * np.squeeze(scale) + np.squeeze(offset))
    return values


def text_of(attribute: Any) -> str | None:
    if attribute is None:
        return None
    text = np.ravel(attribute)[0]
    return text.decode(errors="replace") if isinstance(text, bytes) else str(text)
