"""The level set that separates the fluids, and the material fields that follow from it."""

import numpy as np

from orchestrator.flow import cells
from orchestrator.flow.case import Case
from orchestrator.flow.grid import Field, Grid
from orchestrator.flow.loops import fill

_HALF_WIDTH = 1.5  # of the smoothed step, in cells


class Interface:
    def __init__(self, case: Case, grid: Grid) -> None:
        self._case, self._grid = case, grid
        self._r = tuple(count / size for count, size in zip(case.cells, case.size, strict=True))
        self._h = 1 / min(self._r)
        self.phi, self.gas, self.curvature = grid.zeros(), grid.zeros(), grid.zeros()
        self.density, self.viscosity = grid.zeros(), grid.zeros()
        self._rate, self._old_rate, self._spare = grid.zeros(), grid.zeros(), grid.zeros()

        position = np.ix_(*cell_centers(case))
        distance = grid.interior(self.phi)
        distance[...] = -sum(case.size)
        for bubble in case.bubbles:
            square = sum((x - at) ** 2 for x, at in zip(position, bubble.center, strict=True))
            np.maximum(distance, bubble.radius - np.sqrt(square), out=distance)
        self._gas_cells = self._fill_gas(0.0)
        self._update_materials()

    def advance(self, velocity: list[Field], weights: tuple[float, float], travel: float) -> None:
        """One Adams-Bashforth step, in which no point of the fluid moves further than `travel`."""
        if not self._gas_cells:
            return
        grid, phi, moved, metric = self._grid, self.phi, self._spare, (self._grid.strides, self._r)
        self._rate, self._old_rate = self._old_rate, self._rate
        fill(grid, self._rate, cells.level_set_rate, phi, *velocity, *metric)
        now, before = weights
        fill(grid, moved, cells.adams_bashforth, phi, now, self._rate, before, self._old_rate)
        grid.mirror_scalar(moved)
        # In proportion to the motion: an interface at rest stays put, and results vary smoothly.
        fill(grid, phi, cells.reinitialized, moved, travel, self._h, *metric)
        self._restore_volume()
        self._update_materials()

    def _fill_gas(self, shift: float) -> float:
        return fill(self._grid, self.gas, cells.heaviside, self.phi, shift, _HALF_WIDTH * self._h)

    def _restore_volume(self) -> None:
        """Level sets leak. One Newton step on a uniform shift gives the gas its volume back."""
        probe = 0.01 * self._h
        volume = self._fill_gas(0.0)
        if area := (self._fill_gas(probe) - volume) / probe:
            self.phi += min(max((self._gas_cells - volume) / area, -self._h), self._h)
        self._fill_gas(0.0)

    def _update_materials(self) -> None:
        grid, liquid, gas = self._grid, self._case.liquid, self._case.gas
        grid.mirror_scalar(self.phi)
        grid.mirror_scalar(self.gas)
        fill(grid, self.curvature, cells.curvature, self.phi, self._h, grid.strides, self._r)
        self.density[:] = liquid.density + (gas.density - liquid.density) * self.gas
        self.viscosity[:] = liquid.viscosity + (gas.viscosity - liquid.viscosity) * self.gas


def cell_centers(case: Case) -> list[Field]:
    return [(np.arange(n) + 0.5) * size / n for n, size in zip(case.cells, case.size, strict=True)]
