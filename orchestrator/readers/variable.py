"""What a reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


class NoResultError(ValueError):
    """The result is absent or no number, which another solve might mend."""


@dataclass(frozen=True)
class Variable:
    """An output as it was read, or one of its coordinates."""

    values: NDArray[Any]
    dims: tuple[str, ...] = ()
    units: str | None = None
    coordinates: Mapping[str, "Variable"] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # what its reader guessed, and the key that decides it
    masked: bool = False  # NaN means "no value here", and not a failed solve
    # Of a structured mesh, the coordinates of its cells' corners. For `onto`, and never stored.
    nodes: Mapping[str, "Variable"] = field(default_factory=dict)

    @property
    def has_stray_nan(self) -> bool:
        can_have = not self.masked and self.values.dtype.kind == "f"
        return can_have and bool(np.isnan(self.values).any())

    def without(self, hidden: NDArray[np.bool_]) -> Self:
        """With no value where a file's own mask says so. That excuses no NaN elsewhere."""
        if not hidden.any() or self.values.dtype.kind not in "fiub":
            return self
        is_sound = self.masked or not (np.isnan(self.values) & ~hidden).any()
        return replace(self, values=np.where(hidden, np.nan, self.values), masked=is_sound)


def same_grid(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Equal but for the rounding of a file written in single precision or with six digits."""
    if first.shape != second.shape:
        return False
    if first.dtype.kind != "f" or second.dtype.kind != "f" or not first.size:
        return bool(np.array_equal(first, second))
    extent = np.ptp(first) or np.abs(first).max()
    return bool(np.allclose(first, second, rtol=2e-7, atol=1e-5 * extent))
