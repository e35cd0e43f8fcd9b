"""The variable-density Poisson equation, by conjugate gradients with a multigrid preconditioner."""

import math

import numpy as np

from orchestrator.common.errors import CollocError
from orchestrator.flow.arithmetic import combination, product
from orchestrator.flow.device import Field, Number, per_cell
from orchestrator.flow.grid import StaggeredGrid
from orchestrator.flow.multigrid import MultigridLevel, applied

MAX_ITERATIONS = 300


@per_cell
def _single(c: int, factor: float, f: Field) -> Number:
    return factor * f[c]


@per_cell
def _mixed_product(c: int, wide: Field, narrow: Field) -> Number:
    return wide[c] * narrow[c]


@per_cell
def _advanced(c: int, p: Field, step: float, direction: Field) -> Number:
    return p[c] + step * direction[c]


@per_cell
def _image(c: int, direction: Field, x: Field, y: Field, z: Field, sx: int, sy: int) -> Number:
    return applied(c, 1.0 * direction[c], direction, x, y, z, sx, sy)  # in double precision


@per_cell
def _exact_residual(
    c: int, b: Field, p: Field, x: Field, y: Field, z: Field, sx: int, sy: int
) -> Number:
    return b[c] - applied(c, p[c], p, x, y, z, sx, sy)


@per_cell
def _turned(c: int, preconditioned: Field, factor: float, direction: Field) -> Number:
    return preconditioned[c] + factor * direction[c]


@per_cell
def _less(c: int, f: Field, offset: float) -> Number:
    return f[c] - offset


class PressureSolver:
    """A face's conductance is 1 / (density × width²), and 0 on a wall."""

    def __init__(self, grid: StaggeredGrid, conductance: list[Field], tolerance: float) -> None:
        self._grid, self._conductance, self._tolerance = grid, conductance, tolerance
        self._level = MultigridLevel(grid, finest=grid)
        self._operator = (*conductance, *grid.strides[:2])
        # Memory bandwidth limits the solver, so the search direction has single precision. That is
        # safe, because its image under the operator is computed in double precision.
        self._direction, self._image = grid.zeros(np.float32), grid.zeros()

    def solve(self, p: Field, source: Field) -> int:
        """Improve `p` until the residual is small relative to `source`.

        The residual replaces `source`. Returns the number of iterations.
        """
        grid, level, direction, image = self._grid, self._level, self._direction, self._image
        size = self._dot(source, source)
        if not math.isfinite(size):
            raise CollocError("the velocity is no longer finite")
        if size == 0:
            p.fill(0)
            return 0
        for single, double in zip(level.conductance, self._conductance, strict=True):
            grid.fill(single, _single, 1.0, double, over=grid.planes)
        level.update()
        residual, previous = self._residual(p, source), math.inf
        for iteration in range(MAX_ITERATIONS):
            remaining = self._dot(residual, residual)
            if remaining <= self._tolerance**2 * size:
                grid.exchange(p)
                return iteration
            # We normalize to stay in the range of single precision. CG ignores this scale.
            grid.fill(level.source, _single, remaining**-0.5, residual, over=grid.planes)
            level.cycle()
            energy = grid.total(_mixed_product, residual, level.solution, over=grid.planes)
            turn = energy / previous
            grid.fill(direction, _turned, level.solution, turn, direction, over=grid.planes)
            grid.exchange(direction)
            grid.fill(image, _image, direction, *self._operator, over=grid.planes)
            stiffness = grid.total(_mixed_product, image, direction, over=grid.planes)
            if not (stiffness > 0 and energy > 0):
                break
            step, previous = energy / stiffness, energy
            grid.fill(p, _advanced, p, step, direction, over=grid.planes)
            grid.fill(residual, combination, 1.0, residual, -step, image, over=grid.planes)
        raise CollocError(f"the pressure solve did not converge to {self._tolerance:g}")

    def _residual(self, p: Field, source: Field) -> Field:
        """The operator is singular, so we remove the mean that rounding leaves in the residual."""
        grid = self._grid
        grid.exchange(p)
        grid.fill(source, _exact_residual, source, p, *self._operator, over=grid.planes)
        grid.fill(source, _less, source, grid.total(_less, source, 0.0) / math.prod(grid.cells))
        return source

    def _dot(self, f: Field, g: Field) -> float:
        return self._grid.total(product, f, g, over=self._grid.planes)
