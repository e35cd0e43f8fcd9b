"""One rank's slab of a uniform staggered grid. A field is one flat array with ghost layers.

A scalar's entry `c` lies at the center of cell `c`, and a velocity's on that cell's lower face.
The neighbors of `c` along an axis are `c - stride` and `c + stride`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orchestrator.common.errors import InputError
from orchestrator.flow.communicator import Communicator
from orchestrator.flow.device import Block, CellFunction, Device, Field

AXES = (0, 1, 2)
GHOSTS = 3  # layers; the WENO5 stencil reaches that far


class StaggeredGrid:
    """Rank `r` owns the layers `cuts[r]` to `cuts[r + 1]` along x, of a grid of `cells`."""

    def __init__(
        self,
        cells: Sequence[int],
        cuts: Sequence[int],
        ghosts: int,
        device: Device,
        comm: Communicator,
    ) -> None:
        self.cells, self.cuts, self.ghosts = tuple(cells), tuple(cuts), ghosts
        self.device, self.comm = device, comm
        self.start, self.stop = cuts[comm.rank], cuts[comm.rank + 1]
        self.counts = (self.stop - self.start, *cells[1:])
        self.shape = tuple(count + 2 * ghosts for count in self.counts)
        self.strides = (self.shape[1] * self.shape[2], self.shape[2], 1)
        self.owned = self.block(range(cells[0]), range(cells[1]))
        first, nx, ny, nz, sx, sy = self.owned
        # This block includes the ghosts between rows. Its longer rows vectorize better, so we use
        # it wherever those ghosts may be overwritten.
        self.planes: Block = first, nx, 1, (ny - 1) * sy + nz, sx, sy

    @classmethod
    def split(cls, cells: Sequence[int], device: Device, comm: Communicator) -> "StaggeredGrid":
        if comm.size * GHOSTS > cells[0]:
            raise InputError(
                f"cells: {cells[0]} along x are too few for {comm.size} ranks, since each needs "
                f"{GHOSTS} layers. Use at most {cells[0] // GHOSTS} ranks."
            )
        cuts = [cells[0] * rank // comm.size for rank in range(comm.size + 1)]
        return cls(cells, cuts, GHOSTS, device, comm)

    def block(self, x: range, y: range, more: int = 0) -> Block:
        """This rank's cells in these ranges and all z, plus `more` layers on the upper sides."""
        start, stop = max(x.start, self.start), min(x.stop, self.stop)
        sx, sy, _ = self.strides
        first = self.ghosts * sum(self.strides) + (start - self.start) * sx + y.start * sy
        return first, max(stop - start + more, 0), len(y) + more, self.counts[2] + more, sx, sy

    def zeros(self, dtype: type = np.float64) -> Field:
        field: Field = self.device.arrays.zeros(math.prod(self.shape), dtype)
        return field

    def fill(
        self, out: Field, function: CellFunction, *arguments: Any, over: Block | None = None
    ) -> None:
        self.device.fill(over or self.owned, out, function, arguments)

    def total(self, function: CellFunction, *arguments: Any, over: Block | None = None) -> float:
        own = self.device.reduce(over or self.owned, "sum", function, arguments)
        return float(self.comm.collect(own).sum()) if self.comm.size > 1 else own

    def largest(self, function: CellFunction, *arguments: Any) -> float:
        own = self.device.reduce(self.owned, "max", function, arguments)
        return float(self.comm.collect(own).max())

    def interior(self, field: Field) -> Field:
        """A 3-D view without the ghosts."""
        return field.reshape(self.shape)[(slice(self.ghosts, -self.ghosts),) * 3]

    def gather(self, field: Field) -> Field:
        """Collect the values of the whole grid on the host of rank 0."""
        return self.comm.gather(self.interior(self.device.to_host(field)), thicknesses(self.cuts))

    def scatter(self, whole: Field, field: Field) -> None:
        """Set this rank's cells from the values of the whole grid."""
        self.assign(field, whole[self.start : self.stop])

    def assign(self, field: Field, own: Field) -> None:
        """Set this rank's cells from an array on the host."""
        with self.device.editing(field) as host:
            self.interior(host)[...] = own

    def exchange(self, field: Field, depth: int = 1) -> None:
        """Fetch `depth` ghost layers from the neighboring ranks."""
        if self.comm.size == 1:
            return
        size, sides = depth * self.strides[0], []
        low, high = self.ghosts * self.strides[0], field.size - self.ghosts * self.strides[0]
        if self.start > 0:
            sides.append((self.comm.rank - 1, field[low : low + size], field[low - size : low]))
        if self.stop < self.cells[0]:
            sides.append((self.comm.rank + 1, field[high - size : high], field[high : high + size]))
        self.comm.exchange(self.device, sides)

    def close_walls(self, field: Field, axis: int) -> None:
        """Set a field to zero on the faces that are walls."""
        self.device.rearrange(field, self._zero_walls, axis)

    def fill_ghosts(
        self, field: Field, normal: int | None = None, sign: float = 1.0, depth: int = GHOSTS
    ) -> None:
        """Mirror a field at the walls with `sign`. A velocity component is odd along `normal`."""
        if normal is not None:
            self.close_walls(field, normal)
        self.exchange(field, depth)
        self.device.rearrange(field, self._mirror, normal, sign, depth)

    def _zero_walls(self, field: Field, axis: int) -> None:
        for layers, far in self._walls(field, axis):
            layers[self.ghosts - far] = 0

    def _mirror(self, field: Field, normal: int | None, sign: float, depth: int) -> None:
        g = self.ghosts
        for axis in AXES:
            for layers, far in self._walls(field, axis):
                for n in range(depth):
                    if axis != normal:
                        np.multiply(layers[g + n], sign, out=layers[g - 1 - n])
                    elif n + far < g:
                        np.multiply(layers[g - far + 1 + n], -1.0, out=layers[g - far - 1 - n])

    def _walls(self, field: Field, axis: int) -> list[tuple[Field, int]]:
        """For each wall of this rank: the layers from outside inward, and 1 for an upper wall.

        The face on an upper wall belongs to the innermost ghost cell.
        """
        layers = field.reshape(self.shape).swapaxes(0, axis)
        walls = []
        if axis != 0 or self.start == 0:
            walls.append((layers, 0))
        if axis != 0 or self.stop == self.cells[0]:
            walls.append((layers[::-1], 1))
        return walls


def thicknesses(cuts: Sequence[int]) -> list[int]:
    return [stop - start for start, stop in itertools.pairwise(cuts)]


def rotated(triple: Sequence[Any], first: int) -> tuple[Any, ...]:
    """Put the axis `first` first, so that one per-cell function serves all three components."""
    return (*triple[first:], *triple[:first])
