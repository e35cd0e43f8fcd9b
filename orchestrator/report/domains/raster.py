"""Turns polygons into pixels, by scan lines and the even-odd rule.

A polygon is any closed set of segments, in any order. So a cut through a cell needs no
sorting, and may be concave or in several pieces.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.types import Array

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Blend:
    """Linear interpolation between pairs of entries along the last axis."""

    first: Indices
    second: Indices
    share: Array  # the weight of the second entry

    @classmethod
    def of(cls, indices: Indices) -> "Blend":
        return cls(indices, indices, np.zeros(indices.shape))

    def __call__(self, values: NDArray[Any]) -> Array:
        start = values[..., self.first]
        return np.asarray(start + self.share * (values[..., self.second] - start))

    def __getitem__(self, chosen: Any) -> "Blend":
        return Blend(self.first[chosen], self.second[chosen], self.share[chosen])


@dataclass(frozen=True)
class Segments:
    ends: Blend  # (S, 2), interpolated between the mesh's points
    cells: Indices  # (S,), the cell of each segment


class Raster:
    """Each pixel shows the cell that its center lies in. Of several cells, the nearest is shown."""

    def __init__(
        self,
        segments: Segments,
        x: Array,
        y: Array,
        shape: tuple[int, int],
        nearness: Array | None = None,
    ) -> None:
        """`x` and `y` are the (S, 2) ends of the segments, in pixels from the lower left corner.

        `nearness` has a value for each point of the mesh, which grows toward the viewer.
        """
        self._shape, self._ends = shape, segments.ends
        # Each segment is followed upward, so that two cells agree exactly on their common side.
        lower = y.argmin(axis=1)
        lower, upper = 2 * np.arange(len(y)) + lower, 2 * np.arange(len(y)) + 1 - lower
        x, y = x.ravel(), y.ravel()
        segment, rows = _centers_between(y[lower], y[upper], shape[0])
        lower, upper = lower[segment], upper[segment]
        crossings = Blend(lower, upper, (rows + 0.5 - y[lower]) / (y[upper] - y[lower]))
        cells, at = segments.cells[segment], crossings(x)
        order = np.lexsort((at, rows, cells))
        span, columns = _centers_between(at[order[::2]], at[order[1::2]], shape[1])
        left, right = order[::2][span], order[1::2][span]
        self._crossings = crossings
        self._spans = Blend(left, right, (columns + 0.5 - at[left]) / (at[right] - at[left]))
        self._pixels, self._cells = rows[left] * shape[1] + columns, cells[left]
        if nearness is not None:
            self._hide_what_lies_behind(self._at_pixels(nearness))

    def of_cells(self, values: NDArray[Any]) -> Array:
        return self._image(values[self._cells])

    def of_points(self, values: NDArray[Any]) -> Array:
        """Point data is interpolated linearly along each cell's sides, and then between them."""
        return self._image(self._at_pixels(values))

    def _at_pixels(self, values: NDArray[Any]) -> Array:
        return self._spans(self._crossings(self._ends(values).ravel()))

    def _image(self, values: NDArray[Any]) -> Array:
        image = np.full(self._shape, np.nan)
        image.reshape(-1)[self._pixels] = values
        return image

    def _hide_what_lies_behind(self, nearness: Array) -> None:
        nearest = np.full(self._shape[0] * self._shape[1], -np.inf)
        np.maximum.at(nearest, self._pixels, nearness)
        seen = nearness == nearest[self._pixels]
        self._spans, self._pixels = self._spans[seen], self._pixels[seen]
        self._cells = self._cells[seen]


def ranges(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For all members of the ranges, one after the other, the range's index and the member."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which]


def _centers_between(low: Array, high: Array, count: int) -> tuple[Indices, Indices]:
    """The pixels whose centers lie in [low, high)."""
    first, last = (np.clip(np.ceil(edge - 0.5), 0, count).astype(np.intp) for edge in (low, high))
    return ranges(first, last - first)
