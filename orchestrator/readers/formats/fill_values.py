"""Fill values: the numbers that mean "no value" by the conventions of NetCDF and CF."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.variable import Variable

FILL_KEYS = ("_FillValue", "missing_value")


def declared_fills(attributes: Mapping[Any, Any]) -> list[Any]:
    fills = (np.ravel(attributes[key]) for key in FILL_KEYS if key in attributes)
    return [fill for values in fills if values.dtype.kind in "fiu" for fill in values]


def is_among(raw: NDArray[Any], fills: list[Any]) -> NDArray[np.bool_]:
    """Compare in the array's own precision, since 1e20 differs in single and double precision."""
    hidden = np.zeros(raw.shape, bool)
    for fill in fills if raw.dtype.kind in "fiu" else ():
        with np.errstate(over="ignore"):
            own = raw.dtype.type(fill) if raw.dtype.kind == "f" else fill
        hidden |= np.isnan(raw) if np.isnan(fill) else raw == own
    return hidden


def without_fills(
    variable: Variable, raw: NDArray[Any], fills: list[Any], is_declared: bool
) -> Variable:
    """Mask the fill values. `raw` holds the stored values, and `is_declared` is `masked = true`."""
    found = variable.without(is_among(raw, fills))
    # Libraries declare NaN as the fill value by default, so it may hide a diverged solve.
    if found.masked and not is_declared and np.isnan(raw).any():
        warning = "NaN is its fill value, and was taken for a mask. `masked = true` confirms that."
        return found.with_warnings(warning)
    return found
