"""The preconditioner of the pressure equation: a V-cycle in single precision.

A wall is a face of zero conductance, so no level needs boundary values. A coarse cell joins eight
fine cells. If a cell count is odd, some of these are ghosts, which hold zeros. A coarse cell
belongs to the rank of its first fine cell, so the levels are the same on any number of ranks.
"""

import math

import numpy as np

from orchestrator.flow.communicator import Communicator
from orchestrator.flow.device import CellFunction, Field, Number, per_cell
from orchestrator.flow.grid import AXES, StaggeredGrid, thicknesses

# Two Jacobi sweeps with these weights are the Chebyshev polynomial that damps [1/3, 2].
_WEIGHTS = (np.float32(0.5695), np.float32(1.7320))
# If a level has fewer cells than this share of one rank's finest cells, each rank solves all of it.
_UNSHARED = 1 / 20


@per_cell
def applied(
    c: int, here: Number, p: Field, x: Field, y: Field, z: Field, sx: int, sy: int
) -> Number:
    return (
        x[c] * (here - p[c - sx])
        + x[c + sx] * (here - p[c + sx])
        + y[c] * (here - p[c - sy])
        + y[c + sy] * (here - p[c + sy])
        + z[c] * (here - p[c - 1])
        + z[c + 1] * (here - p[c + 1])
    )


@per_cell
def _residual(c: int, b: Field, p: Field, x: Field, y: Field, z: Field, sx: int, sy: int) -> Number:
    return b[c] - applied(c, p[c], p, x, y, z, sx, sy)


@per_cell
def _inverse_diagonal(c: int, x: Field, y: Field, z: Field, sx: int, sy: int) -> Number:
    return 1 / (x[c] + x[c + sx] + y[c] + y[c + sy] + z[c] + z[c + 1])


@per_cell
def _first_sweep(c: int, weight: float, inverse: Field, b: Field) -> Number:
    return weight * inverse[c] * b[c]


@per_cell
def _sweep(
    c: int,
    weight: float,
    inverse: Field,
    b: Field,
    p: Field,
    x: Field,
    y: Field,
    z: Field,
    sx: int,
    sy: int,
) -> Number:
    return p[c] + weight * inverse[c] * _residual(c, b, p, x, y, z, sx, sy)


@per_cell
def _four(f: Field, c: int, s: int, t: int) -> Number:
    return f[c] + f[c + s] + f[c + t] + f[c + s + t]


@per_cell
def _restricted(c: int, fine: Field, child: Field, sx: int, sy: int) -> Number:
    return _four(fine, child[c], sy, 1) + _four(fine, child[c] + sx, sy, 1)


@per_cell
def _coarse_conductance(c: int, fine: Field, child: Field, s: int, t: int) -> Number:
    """A coarse face joins four fine faces, and spans twice the distance."""
    return 0.5 * _four(fine, child[c], s, t)


@per_cell
def _corrected(c: int, p: Field, coarse: Field, parent: Field) -> Number:
    return p[c] + coarse[parent[c]]


class MultigridLevel:
    def __init__(self, grid: StaggeredGrid, finest: StaggeredGrid) -> None:
        self.grid = grid
        self.conductance = [grid.zeros(np.float32) for _ in AXES]
        self.source, self.solution = grid.zeros(np.float32), grid.zeros(np.float32)
        self._inverse, self._spare = grid.zeros(np.float32), grid.zeros(np.float32)
        self._operator = (*self.conductance, *grid.strides[:2])
        self._coarser = _Coarsening(grid, finest) if max(grid.cells) > 2 else None

    def update(self) -> None:
        """Call this after `conductance` has changed."""
        for conductance in self.conductance:
            self.grid.exchange(conductance)
        self.grid.fill(self._inverse, _inverse_diagonal, *self._operator)
        if self._coarser:
            self._coarser.update(self.conductance)

    def cycle(self) -> None:
        """Run one symmetric V-cycle from zero, which sets `solution` for the current `source`."""
        grid, p, spare = self.grid, self.solution, self._spare
        grid.fill(spare, _first_sweep, _WEIGHTS[0], self._inverse, self.source, over=grid.planes)
        self._smooth(p, spare, _WEIGHTS[1])
        if self._coarser:
            grid.exchange(p)
            grid.fill(spare, _residual, self.source, p, *self._operator, over=grid.planes)
            self._coarser.correct(p, spare)
        self._smooth(spare, p, _WEIGHTS[1])
        self._smooth(p, spare, _WEIGHTS[0])

    def _smooth(self, out: Field, p: Field, weight: np.float32) -> None:
        grid = self.grid
        grid.exchange(p)
        arguments = weight, self._inverse, self.source, p, *self._operator
        grid.fill(out, _sweep, *arguments, over=grid.planes)


class _Coarsening:
    """The next coarser level, with the restriction to it and the prolongation from it."""

    def __init__(self, fine: StaggeredGrid, finest: StaggeredGrid) -> None:
        cells, cuts = ([math.ceil(n / 2) for n in sizes] for sizes in (fine.cells, fine.cuts))
        self._fine, self._layers = fine, thicknesses(cuts)
        fewest = _UNSHARED * math.prod(finest.cells) / finest.comm.size
        shared = math.prod(cells) >= fewest and min(self._layers) > 0
        self._straddles = any(cut % 2 for cut in fine.cuts[:-1])  # a coarse cell spans two ranks
        comm = fine.comm if shared else Communicator()
        coarse = StaggeredGrid(cells, cuts if shared else (0, cells[0]), 1, fine.device, comm)
        self._level = MultigridLevel(coarse, finest)
        self._ours = range(cuts[fine.comm.rank], cuts[fine.comm.rank + 1])
        self._block = coarse.block(self._ours, range(cells[1]))

        y, z = (np.arange(count) for count in fine.cells[1:])
        self._child, self._parent = coarse.zeros(np.int32), fine.zeros(np.int32)
        with fine.device.editing(self._child) as child:
            self._own_part(child)[...] = _indices(
                fine, 2 * np.array(self._ours, int), y[::2], z[::2]
            )
        x = np.arange(fine.start, fine.stop)
        fine.assign(self._parent, _indices(coarse, x // 2, y // 2, z // 2))

    def update(self, conductances: list[Field]) -> None:
        for axis, coarse in enumerate(self._level.conductance):
            across = self._fine.strides[axis - 1], self._fine.strides[axis - 2]
            self._fill(coarse, _coarse_conductance, conductances[axis], *across)
        self._level.update()

    def correct(self, p: Field, residual: Field) -> None:
        fine, level = self._fine, self._level
        if self._straddles:
            fine.exchange(residual)
        self._fill(level.source, _restricted, residual, *fine.strides[:2])
        level.cycle()
        if self._straddles:
            level.grid.exchange(level.solution)
        fine.fill(p, _corrected, p, level.solution, self._parent)

    def _fill(self, out: Field, function: CellFunction, fine: Field, s: int, t: int) -> None:
        grid, comm = self._level.grid, self._fine.comm
        grid.fill(out, function, fine, self._child, s, t, over=self._block)
        if grid.comm.size < comm.size:
            own = self._own_part(grid.device.to_host(out))
            grid.scatter(comm.gather(own, self._layers, everywhere=True), out)

    def _own_part(self, field: Field) -> Field:
        grid = self._level.grid
        return grid.interior(field)[self._ours.start - grid.start : self._ours.stop - grid.start]


def _indices(grid: StaggeredGrid, x: Field, y: Field, z: Field) -> Field:
    """The positions in a flat field of the cells with these indices along x, y and z."""
    position = np.ix_(x - grid.start + grid.ghosts, y + grid.ghosts, z + grid.ghosts)
    flat = sum(index * stride for index, stride in zip(position, grid.strides, strict=True))
    indices: Field = np.asarray(flat, dtype=np.int32)
    return indices
