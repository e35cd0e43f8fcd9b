"""A uniform staggered grid. A field is one flat array with ghost layers.

A scalar's entry `c` lies at the center of cell `c`, and a velocity's on that cell's lower face.
The neighbors of `c` along an axis are `c - stride` and `c + stride`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Field = NDArray[Any]
AXES = (0, 1, 2)


@dataclass(frozen=True)
class Grid:
    cells: tuple[int, ...]
    ghosts: int = 3  # what WENO5 reaches

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(count + 2 * self.ghosts for count in self.cells)

    @cached_property
    def strides(self) -> tuple[int, int, int]:
        return self.shape[1] * self.shape[2], self.shape[2], 1

    @cached_property
    def extent(self) -> tuple[int, ...]:
        """What a loop over the cells needs: the first cell, the counts and two strides."""
        return self.ghosts * sum(self.strides), *self.cells, *self.strides[:2]

    def zeros(self, dtype: type = np.float64) -> Field:
        return np.zeros(math.prod(self.shape), dtype)

    def interior(self, field: Field) -> Field:
        """A 3-D view without the ghosts."""
        return field.reshape(self.shape)[(slice(self.ghosts, -self.ghosts),) * 3]

    def layers(self, field: Field, axis: int) -> Field:
        """A 3-D view with `axis` first."""
        return field.reshape(self.shape).swapaxes(0, axis)

    def close_walls(self, field: Field, axis: int) -> None:
        """Zero a field on the faces that are walls."""
        layers = self.layers(field, axis)
        layers[self.ghosts] = layers[-self.ghosts] = 0

    def mirror_scalar(self, field: Field) -> None:
        for axis in AXES:
            self._mirror(field, axis, 1.0)

    def mirror_velocity(self, field: Field, component: int, slip: bool) -> None:
        self.close_walls(field, component)
        layers, g = self.layers(field, component), self.ghosts
        layers[:g] = -layers[2 * g : g : -1]
        layers[1 - g :] = -layers[-g - 1 : -2 * g : -1]
        for axis in AXES:
            if axis != component:
                self._mirror(field, axis, 1.0 if slip else -1.0)

    def _mirror(self, field: Field, axis: int, sign: float) -> None:
        layers, g = self.layers(field, axis), self.ghosts
        layers[:g] = sign * layers[2 * g - 1 : g - 1 : -1]
        layers[-g:] = sign * layers[-g - 1 : -2 * g - 1 : -1]
