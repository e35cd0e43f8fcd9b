"""Which colors values get, and which values are only rounding."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orchestrator.collocation.statistics.maps import most_overshoot
from orchestrator.report.content.result import Entry, Layer, Result

ROUNDING = 3e-7  # of a value's size: the last digits of single precision
LEAST_INDEX = 0.01
NO_VALUE = "#cfd4db"  # outside the mesh, or masked
DEEPEST_SHADE = 0.45  # shows a wall's shape, and leaves its colors legible
_SPREADS = ("std", "error", "points_std", "overshoot")


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    colors: Literal["RdBu_r", "viridis", "magma", "cividis"]

    @property
    def limits(self) -> tuple[float, float]:
        """Of the colors. Zero is the middle one for signed values."""
        size = max(-self.low, self.high)
        return (-size, size) if self.colors == "RdBu_r" else (self.low, self.high)


def scale_of(layer: Layer, images: Sequence[NDArray[Any]]) -> Scale:
    """One for all `images`, so that they can be compared."""
    if layer.is_share and layer.kind != "overshoot":
        return Scale(0, 1, "cividis")
    low = float(np.fmin.reduce([np.fmin.reduce(each, axis=None) for each in images]))
    high = float(np.fmax.reduce([np.fmax.reduce(each, axis=None) for each in images]))
    low, high = (0.0, 1.0) if np.isnan(low) else (low, high)
    size = max(abs(low), abs(high))
    if layer.kind in _SPREADS:
        return Scale(0, high or 1, "magma")
    if low < -0.02 * size and high > 0.02 * size:
        return Scale(low, high, "RdBu_r")
    if high - low <= ROUNDING * size:
        low, high = low - 0.01 * (size or 100), high + 0.01 * (size or 100)
    return Scale(low, high, "viridis")


def is_notable(result: Result, layers: Sequence[Layer], entry: Entry) -> bool:
    """Whether these layers of one kind deserve a picture."""
    if not layers or layers[0].kind not in ("coverage", "overshoot"):
        return bool(layers)
    values = layers[0].array.isel(entry.index).values
    if layers[0].kind == "coverage":
        return bool(((values > 0) & (values < 1)).any())
    return result.has_warning and largest(values) > most_overshoot(result.samples)


def idle_parameters(indices: Iterable[tuple[Layer, float]]) -> list[str]:
    """From layers and their largest values: those whose Sobol indices would be blank pictures."""
    tops: dict[str, float] = defaultdict(float)
    for layer, top in indices:
        if layer.kind.startswith("sobol"):
            tops[layer.level] = max(tops[layer.level], top)
    idle = [name for name, top in tops.items() if top < LEAST_INDEX]
    return idle if len(idle) < len(tops) else []


def largest(*arrays: NDArray[Any]) -> float:
    """In size, and 0 where all is NaN."""
    return max(float(np.fmax.reduce(np.abs(each), axis=None, initial=0)) for each in arrays)


def beyond_rounding(sizes: Sequence[float]) -> list[bool]:
    """Which of a vector's components count. If all are zero, the first stands for them."""
    top = max(sizes)
    return [size > ROUNDING * top if top else index == 0 for index, size in enumerate(sizes)]
