"""What a reader returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

UNNAMED = ""  # a dim for which the file has no name
_SECOND = np.timedelta64(1, "s")


class NoResultError(ValueError):
    """The result is missing or not a number. Solving the sample again might give it."""


@dataclass(frozen=True)
class Variable:
    """An output as it was read, or one of its coordinates."""

    values: NDArray[Any]
    dims: tuple[str, ...] = ()
    units: str | None = None
    coordinates: Mapping[str, "Variable"] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # what its reader guessed, and the key that decides it
    masked: bool = False  # NaN means "no value here", and not a failed solve
    # The corners of a structured grid's cells. Only `onto` uses them, and they are never stored.
    nodes: Mapping[str, "Variable"] = field(default_factory=dict)
    is_time: bool = False  # the file marks this coordinate as its time, whatever it is called

    def without(self, hidden: NDArray[np.bool_]) -> Self:
        """Apply a file's own mask. A NaN outside that mask still counts as a failed solve."""
        if not hidden.any() or self.values.dtype.kind not in "fiub":
            return self
        is_sound = self.masked or not (np.isnan(self.values) & ~hidden).any()
        return replace(self, values=np.where(hidden, np.nan, self.values), masked=is_sound)

    def with_warnings(self, *warnings: str) -> Self:
        return replace(self, warnings=tuple(dict.fromkeys((*self.warnings, *warnings))))


def warnings_of(parts: Iterable[Variable]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))


def is_masked_when_joined(parts: Sequence[Variable]) -> bool:
    """The mask of one part must not excuse the NaN of a failed solve in another part."""
    unmasked = (part.values for part in parts if not part.masked and part.values.dtype.kind == "f")
    return any(part.masked for part in parts) and not any(np.isnan(own).any() for own in unmasked)


def from_data_array(array: Any) -> Variable:
    """Convert an `xarray.DataArray` with its dims, its coordinates and the attribute `units`."""
    coordinates = {str(name): _coordinate(own) for name, own in array.coords.items() if own.dims}
    return replace(_without_coordinates(array), coordinates=coordinates)


def _without_coordinates(array: Any) -> Variable:
    units = array.attrs.get("units")
    dims = tuple(map(str, array.dims))
    return Variable(np.asarray(array.values), dims, None if units is None else str(units))


def _coordinate(array: Any) -> Variable:
    """Dates and durations become seconds, since samples are compared and interpolated by number."""
    found = _without_coordinates(array)
    if found.values.dtype.kind == "M":
        seconds = (found.values - np.datetime64(0, "s")) / _SECOND
        return replace(found, values=seconds, units="seconds since 1970-01-01")
    if found.values.dtype.kind == "m":
        return replace(found, values=found.values / _SECOND, units="s")
    return found


def same_grid(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """True if two coordinates differ only by rounding to single precision or to six digits."""
    if first.shape != second.shape:
        return False
    if first.dtype.kind != "f" or second.dtype.kind != "f" or not first.size:
        return bool(np.array_equal(first, second))
    extent = np.ptp(first) or np.abs(first).max()
    return bool(np.allclose(first, second, rtol=2e-7, atol=1e-5 * extent))
