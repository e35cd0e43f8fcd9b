"""The colors that values get, and which values are only rounding errors."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orchestrator.report.content.layers import SOBOL_MAPS, Layer, Quantity
from orchestrator.report.content.output_result import Entry, Result

ROUNDING = 3e-7  # relative to a value's size: the last digits of single precision
LEAST_INDEX = 0.01  # a parameter whose Sobol indices stay below this gets no map
DEEPEST_SHADE = 0.45  # dark enough to show a wall's shape, and light enough to read its colors
NO_VALUE = "#cfd4db"  # outside the mesh, or masked
# Okabe and Ito's colors, which most color-blind readers can tell apart.
BLUE, GREEN, ORANGE, RED, PINK = "#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7"
BLACK, GRAY, MID_GRAY, LIGHT_GRAY = "#1c2430", "#5b6573", "#b8bec6", "#e8ebef"
STD_BANDS = ((1, 0.28), (2, 0.14))  # for each band, its standard deviations and its opacity
BUDGET_COLORS = {"std": BLUE, "error": ORANGE, "grid_error": PINK}  # the kinds of the error budget


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    colors: Literal["RdBu_r", "viridis", "magma", "cividis"]

    @property
    def limits(self) -> tuple[float, float]:
        """The values at the two ends of the colors. Signed values have zero in the middle."""
        size = max(-self.low, self.high)
        return (-size, size) if self.colors == "RdBu_r" else (self.low, self.high)


def scale_of(quantity: Quantity, images: Sequence[NDArray[Any]]) -> Scale:
    """One scale for all `images`, so that they can be compared."""
    if quantity is Quantity.SHARE:
        return Scale(0, 1, "cividis")
    low = float(np.fmin.reduce([np.fmin.reduce(image, axis=None) for image in images]))
    high = float(np.fmax.reduce([np.fmax.reduce(image, axis=None) for image in images]))
    if np.isnan(low):
        low, high = 0.0, 1.0
    if quantity is not Quantity.VALUE:
        return Scale(0, high or 1, "magma")
    size = max(abs(low), abs(high))
    if low < -0.02 * size and high > 0.02 * size:
        return Scale(low, high, "RdBu_r")
    if high - low <= ROUNDING * size:
        margin = 0.01 * size or 1
        low, high = low - margin, high + margin
    return Scale(low, high, "viridis")


def scale_with_dots(images: Sequence[NDArray[Any]], dots: NDArray[Any]) -> Scale:
    """A scale for a field and its measured values. A far outlier must not flatten its colors."""
    own = scale_of(Quantity.VALUE, images)
    margin = (own.high - own.low) / 2
    near = np.clip(dots, own.low - margin, own.high + margin)
    return scale_of(Quantity.VALUE, [*images, near]) if dots.size else own


def unimportant_parameters(indices: Iterable[tuple[Layer, float]]) -> list[str]:
    """The parameters whose Sobol maps would be blank, from each layer and its largest value."""
    tops: dict[str, float] = defaultdict(float)
    for layer, top in indices:
        if layer.kind in SOBOL_MAPS:
            tops[layer.level] = max(tops[layer.level], top)
    unimportant = [name for name, top in tops.items() if top < LEAST_INDEX]
    return unimportant if len(unimportant) < len(tops) else []


def largest(*arrays: NDArray[Any]) -> float:
    """The largest absolute value, or 0 if all values are NaN."""
    return max(float(np.fmax.reduce(np.abs(array), axis=None, initial=0)) for array in arrays)


def beyond_rounding(sizes: Sequence[float]) -> list[bool]:
    """Which components are more than rounding errors. If all are 0, the first one counts."""
    top = max(sizes)
    return [size > ROUNDING * top if top else index == 0 for index, size in enumerate(sizes)]


def nonzero_entries(result: Result, entries: Sequence[Entry]) -> list[Entry]:
    """The entries that are more than rounding errors. This reads each of them whole."""
    layers = result.of_kind("mean", "std", "first_mean", "second_mean") or result.layers[:1]
    sizes = [
        largest(*(layer.array.isel(entry.index).values for layer in layers)) for entry in entries
    ]
    return [entry for entry, counts in zip(entries, beyond_rounding(sizes), strict=True) if counts]
