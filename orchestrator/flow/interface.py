"""The level set that separates the fluids. All work on it stays in a window around the gas."""

import numpy as np

from orchestrator.flow import level_set
from orchestrator.flow.case import Case
from orchestrator.flow.device import Field
from orchestrator.flow.grid import StaggeredGrid


class Interface:
    def __init__(self, case: Case, grid: StaggeredGrid) -> None:
        self._grid = grid
        self._metric = grid.strides, case.reciprocals
        self._h = 1 / min(case.reciprocals)
        self.phi, self.gas, self.curvature = grid.zeros(), grid.zeros(), grid.zeros()
        self.rate, self._old_rate, self._moved = grid.zeros(), grid.zeros(), grid.zeros()

        x, y, z = case.centers
        position, reach = np.ix_(x[grid.start : grid.stop], y, z), level_set.REACH * self._h
        distance = np.full(grid.counts, -reach)
        for bubble in case.bubbles:
            square = sum((x - at) ** 2 for x, at in zip(position, bubble.center, strict=True))
            np.clip(bubble.radius - np.sqrt(square), distance, reach, out=distance)
        grid.assign(self.phi, distance)
        self.rebuild()
        self._gas_cells = float(self.profiles[0].sum())

    def rebuild(self) -> None:
        """Compute all derived fields from `phi`, on the whole grid."""
        self.window = range(self._grid.cells[0]), range(self._grid.cells[1])
        self._update_derived_fields()

    def advance(self, velocity: list[Field], weights: tuple[float, float], travel: float) -> None:
        """Take one Adams-Bashforth step, and reinitialize over the distance `travel`."""
        if not self._gas_cells:
            return
        grid, phi, moved, window = self._grid, self.phi, self._moved, self._grid.block(*self.window)
        self.rate, self._old_rate = self._old_rate, self.rate
        self.rate.fill(0)
        grid.fill(self.rate, level_set.rate, phi, *velocity, *self._metric, over=window)
        moved[...] = phi
        rates = weights[0], self.rate, weights[1], self._old_rate
        grid.fill(moved, level_set.moved, phi, *rates, over=window)
        grid.fill_ghosts(moved)
        grid.fill(phi, level_set.reinitialized, moved, travel, self._h, *self._metric, over=window)
        grid.fill(phi, level_set.shifted, phi, self._volume_correction(), self._h, over=window)
        self._update_derived_fields()

    def _volume_correction(self) -> float:
        """A level set loses volume. This is one Newton step for the shift that restores it."""
        probe, window = 0.01 * self._h, self._grid.block(*self.window)
        volume, grown = (
            self._grid.total(level_set.heaviside, self.phi, shift, self._h, over=window)
            for shift in (0.0, probe)
        )
        if grown == volume:
            return 0.0
        return min(max((self._gas_cells - volume) * probe / (grown - volume), -self._h), self._h)

    def _update_derived_fields(self) -> None:
        grid, window = self._grid, self._grid.block(*self.window)
        grid.fill_ghosts(self.phi)
        grid.fill(self.gas, level_set.heaviside, self.phi, 0.0, self._h, over=window)
        grid.fill_ghosts(self.gas, depth=1)
        grid.fill(
            self.curvature, level_set.curvature, self.phi, self._h, *self._metric, over=window
        )
        grid.exchange(self.curvature)
        self.profiles = self._gas_by_layer()
        margins = (round(level_set.REACH * self._h * r) - 1 for r in self._metric[1])
        x, y, _ = map(_around, self.profiles, margins)
        self.window = x, y

    def _gas_by_layer(self) -> list[Field]:
        """For each axis, the gas volume in each layer across that axis, in units of one cell."""
        grid, rows = self._grid, slice(self.window[1].start, self.window[1].stop)
        flat = np.zeros(sum(grid.cells))
        x, y, z = np.split(flat, np.cumsum(grid.cells[:2]))
        sums = grid.device.layer_sums(grid.interior(self.gas)[:, rows])
        x[grid.start : grid.stop], y[rows], z[:] = sums
        flat[:] = grid.comm.collect(flat).sum(axis=0)
        return [x, y, z]


def _around(profile: Field, margin: int) -> range:
    (filled,) = np.nonzero(profile)
    if not filled.size:
        return range(0)
    return range(max(int(filled[0]) - margin, 0), min(int(filled[-1]) + 1 + margin, profile.size))
