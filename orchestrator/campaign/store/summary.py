"""One output's statistics in brief, so that `status` does not have to open the store's arrays.

Each list is flat, and is empty for an output of more than `LISTED_VALUES` values. None means that
a number is unknown: there are too few samples, the entry is masked, or an older release stored
the summary. A relative number is a norm divided by the norm of the mean.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.campaign.stored_names import from_stored

LISTED_VALUES = 9  # outputs up to this size, such as a position or a force, are listed in full
Purchase = Literal["samples", "coarse", "grid"]


@dataclass(frozen=True)
class CorrectionSummary:
    """The estimated sampling errors that decided whether the coarse runs correct the mean."""

    is_used: bool
    relative_error_with: float | None
    relative_error_without: float | None


@dataclass(frozen=True)
class GridSummary:
    """What the solves on other grids say about the grid error of the mean."""

    # None if it cannot be seen: there are only two grids, or the differences between the grids
    # are within the error of the interpolation between them.
    converges: bool | None
    order: float | None  # None if the grids do not converge, or if they all agree
    is_order_assumed: bool
    relative_error: float | None
    error: list[float | None]
    extrapolated: list[float | None]  # also empty if nothing is extrapolated
    cell_sizes: list[float]  # from the finest grid to the coarsest; the study's own has 1
    differences: list[float | None]  # relative, of each grid's mean from the study's own
    samples: int  # the number of points at which the grids are compared
    interpolation_share: float  # the part of the error that the interpolation may have caused


@dataclass(frozen=True)
class Summary:
    relative_error: float | None
    mean: list[float | None]
    std: list[float | None]
    error: list[float | None]
    samples: int | None = None
    suspects: list[int] = field(default_factory=list)
    warnings: list[WarningRecord] = field(default_factory=list)
    std_error: list[float | None] = field(default_factory=list)
    relative_std: float | None = None
    relative_std_error: float | None = None
    noise: float | None = None  # the share of the variance that no parameter explains
    noise_error: float | None = None
    # The share of the squared sampling error that more coarse runs would remove.
    coarse_share: float | None = None
    correction: CorrectionSummary | None = None
    grid: GridSummary | None = None
    # For an output that is too large to list: the root mean square over the cells of its mean, std,
    # std_error, error and grid_error. They give a size where the mean is too small to divide by.
    rms: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> Self:
        fields = from_stored(table)
        fields["warnings"] = [WarningRecord.of(stored) for stored in fields.get("warnings", ())]
        for name, part in (("correction", CorrectionSummary), ("grid", GridSummary)):
            if fields.get(name):
                fields[name] = part(**fields[name])
        return cls(**fields)

    @property
    def is_mean_small(self) -> bool:
        """True if the spread exceeds the mean, so that errors relative to the mean say little."""
        if self.relative_std is not None:
            return self.relative_std > 1
        mean, std = self._size("mean", self.mean), self._size("std", self.std)
        return mean is not None and std is not None and std > mean

    @property
    def next_purchase(self) -> Purchase | None:
        """What would lower the largest known part of the mean's error."""
        sampling_error, grid_error = self.relative_error, self.grid and self.grid.relative_error
        if sampling_error is None:  # the mean may be exactly 0
            sampling_error = self._size("error", self.error)
            grid_error = self.grid and self._size("grid_error", self.grid.error)
        if sampling_error is None:
            return None
        if (grid_error or 0) > sampling_error:
            return "grid"
        return "coarse" if (self.coarse_share or 0) > 0.5 else "samples"

    def _size(self, kind: str, values: list[float | None]) -> float | None:
        """The root mean square of a statistic, from its listed `values` if there are any."""
        numbers = [value for value in values if value is not None]
        return math.hypot(*numbers) / len(numbers) ** 0.5 if numbers else self.rms.get(kind)


def listed(values: NDArray[Any]) -> list[float | None]:
    """The values as a summary lists them."""
    if values.size > LISTED_VALUES:
        return []
    return [known(number) for number in values.ravel().tolist()]


def relative(values: NDArray[Any], mean: NDArray[Any]) -> float | None:
    """The norm of `values` over that of `mean`, in the entries where the mean is not NaN."""
    has_mean = ~np.isnan(mean)
    if not has_mean.any():
        return None
    size, own = norm(mean[has_mean]), norm(values[has_mean])
    if size == 0:
        return 0.0 if own == 0 else None
    return known(own / size)


def known(number: float) -> float | None:
    """None in place of NaN or infinity, which JSON does not have."""
    return float(number) if math.isfinite(number) else None


def norm(values: NDArray[Any]) -> float:
    """The 2-norm, also where the squares would overflow or vanish."""
    size = float(np.abs(values).max(initial=0))
    if not 0 < size < math.inf:
        return size
    # Not by BLAS, whose rounding depends on the number of threads.
    return size * math.sqrt(np.square(values / size).sum())
