"""The variable-density Poisson equation, by conjugate gradients with a multigrid preconditioner.

A wall is a face of zero conductance, so no level needs boundary values. A coarse cell joins up to
eight fine ones; on an odd count the missing ones are ghosts, which hold zeros.
"""

import math

import numpy as np

from orchestrator.errors import CollocError
from orchestrator.flow.cells import Number, combination, product
from orchestrator.flow.grid import AXES, Field, Grid
from orchestrator.flow.loops import fill, per_cell

MAX_ITERATIONS = 300
# Two Jacobi sweeps with these weights are the Chebyshev polynomial that damps [1/3, 2].
_WEIGHTS = (0.5695, 1.7320)


@per_cell
def _applied(c: int, p: Field, x: Field, y: Field, z: Field, sx: int, sy: int) -> Number:
    return (
        x[c] * (p[c] - p[c - sx])
        + x[c + sx] * (p[c] - p[c + sx])
        + y[c] * (p[c] - p[c - sy])
        + y[c + sy] * (p[c] - p[c + sy])
        + z[c] * (p[c] - p[c - 1])
        + z[c + 1] * (p[c] - p[c + 1])
    )


@per_cell
def _residual(c: int, b: Field, p: Field, x: Field, y: Field, z: Field, sx: int, sy: int) -> Number:
    return b[c] - _applied(c, p, x, y, z, sx, sy)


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
    """Four faces side by side, over twice the distance."""
    return 0.5 * _four(fine, child[c], s, t)


@per_cell
def _corrected(c: int, p: Field, coarse: Field, parent: Field) -> Number:
    return p[c] + coarse[parent[c]]


class Level:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.conductance = [grid.zeros() for _ in AXES]
        self.operator = (*self.conductance, *grid.strides[:2])
        self.inverse, self.source, self.solution, self.spare = (grid.zeros() for _ in range(4))
        self.coarser: Level | None = None
        if max(grid.cells) > 2:
            coarse = Grid(tuple(math.ceil(count / 2) for count in grid.cells), ghosts=1)
            self.coarser = Level(coarse)
            self.child, self.parent = coarse.zeros(np.int32), grid.zeros(np.int32)
            coarse.interior(self.child)[...] = _indices(grid)[::2, ::2, ::2]
            halves = np.ix_(*(np.arange(count) // 2 for count in grid.cells))
            grid.interior(self.parent)[...] = _indices(coarse)[halves]

    def update(self) -> None:
        """Follow a change of `conductance`."""
        fill(self.grid, self.inverse, _inverse_diagonal, *self.operator)
        if coarser := self.coarser:
            for axis, fine in enumerate(self.conductance):
                across = self.grid.strides[axis - 1], self.grid.strides[axis - 2]
                coarse = coarser.conductance[axis]
                fill(coarser.grid, coarse, _coarse_conductance, fine, self.child, *across)
            coarser.update()

    def cycle(self) -> None:
        """One symmetric V-cycle from zero: `solution` approximates the inverse of `source`."""
        grid, p, spare = self.grid, self.solution, self.spare
        fill(grid, spare, _first_sweep, _WEIGHTS[0], self.inverse, self.source)
        self._smooth(p, spare, _WEIGHTS[1])
        if coarser := self.coarser:
            fill(grid, spare, _residual, self.source, p, *self.operator)
            fill(coarser.grid, coarser.source, _restricted, spare, self.child, *grid.strides[:2])
            coarser.cycle()
            fill(grid, p, _corrected, p, coarser.solution, self.parent)
        self._smooth(spare, p, _WEIGHTS[1])
        self._smooth(p, spare, _WEIGHTS[0])

    def _smooth(self, out: Field, p: Field, weight: float) -> None:
        fill(self.grid, out, _sweep, weight, self.inverse, self.source, p, *self.operator)


class PressureSolver:
    def __init__(self, grid: Grid, tolerance: float) -> None:
        self.finest = Level(grid)
        self._tolerance = tolerance
        self._direction, self._image = grid.zeros(), grid.zeros()

    def solve(self, p: Field, source: Field) -> int:
        """Improve `p` until the residual is small beside `source`; return the iterations."""
        level, direction, image = self.finest, self._direction, self._image
        grid, residual = level.grid, level.source
        level.update()
        size = self._dot(source, source)
        if not math.isfinite(size):
            raise CollocError("the velocity is no longer finite")
        if size == 0:
            p[:] = 0
            return 0
        excess = fill(grid, residual, _residual, source, p, *level.operator)
        grid.interior(residual)[...] -= excess / math.prod(grid.cells)  # rounding: p has no level
        previous = math.inf
        for iteration in range(MAX_ITERATIONS):
            if self._dot(residual, residual) <= self._tolerance**2 * size:
                return iteration
            level.cycle()
            energy = self._dot(residual, level.solution)
            fill(grid, direction, combination, 1.0, level.solution, energy / previous, direction)
            fill(grid, image, _applied, direction, *level.operator)
            stiffness = self._dot(direction, image)
            if not (stiffness > 0 and energy > 0):
                break
            fill(grid, p, combination, 1.0, p, energy / stiffness, direction)
            fill(grid, residual, combination, 1.0, residual, -energy / stiffness, image)
            previous = energy
        raise CollocError(f"the pressure solve did not converge to {self._tolerance:g}")

    def _dot(self, f: Field, g: Field) -> float:
        return fill(self.finest.grid, self.finest.spare, product, f, g)


def _indices(grid: Grid) -> Field:
    return grid.interior(np.arange(math.prod(grid.shape)))
