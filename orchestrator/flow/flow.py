"""The state of a two-phase flow, and one time step of Chorin's projection method."""

import math
from typing import Any

import numpy as np

from orchestrator.flow import cells
from orchestrator.flow.case import Case, GravityTable
from orchestrator.flow.grid import AXES, Field, Grid
from orchestrator.flow.interface import Interface, cell_centers
from orchestrator.flow.loops import fill
from orchestrator.flow.pressure import PressureSolver

_COURANT = 0.45  # summed over the axes


class Flow:
    def __init__(self, case: Case) -> None:
        self.case, self.grid = case, Grid(case.cells)
        self.time = 0.0
        self.velocity = [self.grid.zeros() for _ in AXES]
        self.pressure = self.grid.zeros()
        self.interface = Interface(case, self.grid)
        self._r = tuple(count / size for count, size in zip(case.cells, case.size, strict=True))
        self._gravity = _gravity_on_faces(case)
        self._rates, self._old_rates = ([self.grid.zeros() for _ in AXES] for _ in range(2))
        self._spare = self.grid.zeros()
        self._poisson = PressureSolver(self.grid, case.pressure_tolerance)
        self._last_step = math.inf  # which makes the first step Euler's

    def step(self) -> int:
        """Advance by the longest stable step, at most to the end. Returns the CG iterations."""
        self._mirror_velocity()
        speeds = [float(np.abs(component).max()) for component in self.velocity]
        dt, remaining = self._stable_step(speeds), self.case.end_time - self.time
        # Two even steps at the end: a sliver of a step would give a noisy pressure.
        dt = remaining if remaining <= dt else min(dt, remaining / 2)
        lead = 0.5 * dt * dt / self._last_step
        weights = (dt + lead, -lead)

        self._update_rates()
        self.interface.advance(self.velocity, weights, dt * max(speeds))
        self._accelerate(dt, weights)
        iterations = self._project(dt)
        self.time = self.case.end_time if dt == remaining else self.time + dt
        self._last_step = dt
        return iterations

    def centered_velocity(self, axis: int) -> Field:
        component = self.velocity[axis]
        upper = np.roll(component, -self.grid.strides[axis])
        centered: Field = 0.5 * (self.grid.interior(component) + self.grid.interior(upper))
        return centered

    def divergence(self) -> Field:
        """In scratch space, which the next step reuses."""
        fill(self.grid, self._spare, cells.divergence, *self.velocity, self.grid.strides, self._r)
        return self._spare

    def _stable_step(self, speeds: list[float]) -> float:
        case, fluid, r = self.case, self.interface, max(self._r)
        convective = sum(speed * r for speed, r in zip(speeds, self._r, strict=True)) / _COURANT
        viscous = 0.0
        for axis in AXES:
            materials = fluid.viscosity, fluid.density
            fill(self.grid, self._spare, cells.viscous_stiffness, *materials, *self._metric(axis))
            viscous = max(viscous, float(self._spare.max()))
        inertia = case.liquid.density + case.gas.density
        capillary = 4 * math.pi * case.surface_tension * r**3 / inertia
        # From rest, a light bubble can gain several times the acceleration of gravity.
        buoyant = 25 * r * max(float(np.abs(each).max()) for each in self._gravity)
        linear = convective + viscous
        rate = 0.5 * (linear + math.sqrt(linear**2 + 4 * (capillary + buoyant)))
        return min(1 / rate if rate else math.inf, 1.5 * self._last_step)

    def _update_rates(self) -> None:
        self._rates, self._old_rates = self._old_rates, self._rates
        materials = self.interface.viscosity, self.interface.density
        for axis, rate in enumerate(self._rates):
            velocity, metric = _rotated(self.velocity, axis), self._metric(axis)
            fill(self.grid, rate, cells.viscous_rate, *velocity, *materials, *metric)
            fill(self.grid, rate, cells.less_convection, rate, *velocity, *metric)

    def _accelerate(self, dt: float, weights: tuple[float, float]) -> None:
        case, grid, fluid = self.case, self.grid, self.interface
        tension = 2 * dt * case.surface_tension / (case.liquid.density + case.gas.density)
        for axis, u in enumerate(self.velocity):
            rate, old_rate = self._rates[axis], self._old_rates[axis]
            fill(grid, u, cells.adams_bashforth, u, weights[0], rate, weights[1], old_rate)
            surface = fluid.curvature, fluid.gas, tension * self._r[axis], grid.strides[axis]
            fill(grid, u, cells.with_surface_tension, u, *surface)
            grid.interior(u)[...] += dt * self._gravity[axis]
            grid.close_walls(u, axis)

    def _project(self, dt: float) -> int:
        grid, conductances = self.grid, self._poisson.finest.conductance
        for axis, conductance in enumerate(conductances):
            face = self._r[axis] ** 2, grid.strides[axis]
            fill(grid, conductance, cells.face_conductance, self.interface.density, *face)
            grid.close_walls(conductance, axis)
        source = self.divergence()
        source *= -1 / dt
        iterations = self._poisson.solve(self.pressure, source)
        for axis, u in enumerate(self.velocity):
            face = dt / self._r[axis], grid.strides[axis]
            fill(grid, u, cells.projected, u, self.pressure, conductances[axis], *face)
        return iterations

    def _mirror_velocity(self) -> None:
        for axis, component in enumerate(self.velocity):
            self.grid.mirror_velocity(component, axis, slip=self.case.walls == "slip")

    def _metric(self, axis: int) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        return _rotated(self.grid.strides, axis), _rotated(self._r, axis)


def _rotated(triple: Any, first: int) -> tuple[Any, ...]:
    return (*triple[first:], *triple[:first])


def _gravity_on_faces(case: Case) -> list[Field]:
    if not isinstance(case.gravity, GravityTable):
        return [np.array(component) for component in case.gravity]
    heights = cell_centers(case)[1] - 0.5 * case.size[1] / case.cells[1]
    vertical = np.interp(heights, case.gravity.height, case.gravity.value)
    return [np.array(0.0), vertical[:, np.newaxis], np.array(0.0)]
