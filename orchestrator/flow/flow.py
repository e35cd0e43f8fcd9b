"""The state of a two-phase flow, and one time step of the projection method."""

import math

import numpy as np

from orchestrator.flow import momentum
from orchestrator.flow.arithmetic import combination
from orchestrator.flow.case import Case, GravityTable
from orchestrator.flow.device import Field
from orchestrator.flow.grid import AXES, StaggeredGrid, rotated
from orchestrator.flow.interface import Interface
from orchestrator.flow.pressure import PressureSolver
from orchestrator.flow.viscosity import Viscosity

_COURANT = 0.45  # summed over the axes


class Flow:
    def __init__(self, case: Case, grid: StaggeredGrid) -> None:
        self.case, self.grid = case, grid
        self.time = 0.0
        self.last_step = math.inf  # this makes the first step an Euler step
        self.velocity = [grid.zeros() for _ in AXES]
        self.pressure, self._old_pressure = grid.zeros(), grid.zeros()
        self.interface = Interface(case, grid)
        self._r = case.reciprocals
        gravity = _gravity_on_faces(case)
        self._strongest_gravity = max(float(np.abs(component).max()) for component in gravity)
        self._gravity = {axis: grid.zeros() for axis in AXES if gravity[axis].any()}
        for axis, field in self._gravity.items():
            grid.assign(field, gravity[axis])
        self._convection, self._rates = ([grid.zeros() for _ in AXES] for _ in range(2))
        self._conductance = [grid.zeros() for _ in AXES]
        self._source = grid.zeros()
        self._viscosity = Viscosity(case, grid, self._conductance)
        self._poisson = PressureSolver(grid, self._conductance, case.pressure_tolerance)
        self.rebuild()

    @property
    def state(self) -> list[Field]:
        """The fields that the next step depends on, together with `time` and `last_step`."""
        pressures = self.pressure, self._old_pressure
        level_set = self.interface.phi, self.interface.rate
        return [*self.velocity, *self._convection, *pressures, *level_set]

    def rebuild(self) -> None:
        """Compute the derived fields again, after `state` was set from outside."""
        self.interface.rebuild()
        self._update_materials(*(range(count) for count in self.grid.cells[:2]))
        self.grid.exchange(self.pressure)
        self._fill_velocity_ghosts()

    def step(self) -> int:
        """Advance by the longest stable step, at most to the end. Returns the CG iterations."""
        crossing = self.grid.largest(momentum.cells_crossed, *self.velocity, self._r)
        dt, remaining = self._stable_step(crossing), self.case.end_time - self.time
        # The last two steps are equal, because a very short step would give a noisy pressure.
        dt = remaining if remaining <= dt else min(dt, remaining / 2)
        lead = 0.5 * dt / self.last_step

        # We reinitialize in proportion to the motion. So an interface at rest does not move, and
        # the results depend smoothly on the inputs.
        travel = 0.5 * dt * crossing / max(self._r)
        self.interface.advance(self.velocity, (dt * (1 + lead), -dt * lead), travel)
        self._update_materials(*self.interface.window)
        self._fill_rates(lead)
        if self.time == 0:
            self._balance_forces()
        # Viscosity acts only on the force that the old pressure does not balance. So a fluid in
        # equilibrium stays in equilibrium.
        self._accelerate(self.velocity, -dt, self._viscosity.change_over(dt, self._rates))
        self._extrapolate_pressure(2 * lead)
        iterations = self._solve_pressure(self.velocity, dt)
        self._accelerate(self.velocity, dt)
        self._fill_velocity_ghosts()
        self.time = self.case.end_time if dt == remaining else self.time + dt
        self.last_step = dt
        return iterations

    def _stable_step(self, crossing: float) -> float:
        case, r, convective = self.case, max(self._r), crossing / _COURANT
        inertia = case.liquid.density + case.gas.density
        capillary = 4 * math.pi * case.surface_tension * r**3 / inertia
        # From rest, a light bubble can gain several times the acceleration of gravity.
        buoyant = 25 * r * self._strongest_gravity
        rate = 0.5 * (convective + math.sqrt(convective**2 + 4 * (capillary + buoyant)))
        limits = 1 / rate if rate else math.inf, self._viscosity.longest_step
        return min(*limits, 1.5 * self.last_step)

    def _update_materials(self, x: range, y: range) -> None:
        grid, gas, block = self.grid, self.interface.gas, self.grid.block(x, y)
        densities = self.case.liquid.density, self.case.gas.density
        for axis, conductance in enumerate(self._conductance):
            face = self._r[axis], grid.strides[axis]
            grid.fill(conductance, momentum.face_conductance, gas, *densities, *face, over=block)
            grid.close_walls(conductance, axis)
        grid.exchange(self._conductance[0])
        self._viscosity.update(gas, grid.block(x, y, more=1))

    def _fill_rates(self, lead: float) -> None:
        """Compute the acceleration by all forces. Adams-Bashforth extrapolates the convection."""
        case, grid, fluid = self.case, self.grid, self.interface
        self._convection, self._rates = self._rates, self._convection
        tension = 2 * case.surface_tension / (case.liquid.density + case.gas.density)
        window = grid.block(*fluid.window)
        for axis, (now, rate) in enumerate(zip(self._convection, self._rates, strict=True)):
            metric = rotated(grid.strides, axis), rotated(self._r, axis)
            grid.fill(now, momentum.convective_rate, *rotated(self.velocity, axis), *metric)
            grid.fill(rate, combination, 1 + lead, now, -lead, rate)
            surface = fluid.curvature, fluid.gas, tension * self._r[axis], grid.strides[axis]
            grid.fill(rate, momentum.with_surface_tension, rate, *surface, over=window)
            if axis in self._gravity:
                grid.fill(rate, combination, 1.0, rate, 1.0, self._gravity[axis])
        self._accelerate(self._rates, 1.0)
        self._viscosity.add_stress(self._rates, self.velocity)

    def _balance_forces(self) -> None:
        """The first step has no old pressure, so we solve for one."""
        self._solve_pressure(self._rates, 1.0)
        self._accelerate(self._rates, 1.0)

    def _extrapolate_pressure(self, ratio: float) -> None:
        guess = self._old_pressure
        self.grid.fill(guess, combination, 1 + ratio, self.pressure, -ratio, guess)
        self.pressure, self._old_pressure = guess, self.pressure

    def _solve_pressure(self, velocity: list[Field], dt: float) -> int:
        grid, scaled = self.grid, tuple(-r / dt for r in self._r)
        for axis, component in enumerate(velocity):
            grid.close_walls(component, axis)
        grid.exchange(velocity[0])
        grid.fill(self._source, momentum.divergence, *velocity, grid.strides, scaled)
        return self._poisson.solve(self.pressure, self._source)

    def _accelerate(self, fields: list[Field], dt: float, more: list[Field] | None = None) -> None:
        """Add the velocity change that the pressure causes in the time `dt`, and also `more`."""
        for axis, field in enumerate(fields):
            extra = (1.0, more[axis]) if more else (0.0, field)
            face = self.pressure, self._conductance[axis], self.grid.strides[axis]
            self.grid.fill(field, momentum.accelerated, field, *extra, dt / self._r[axis], *face)

    def _fill_velocity_ghosts(self) -> None:
        for axis, component in enumerate(self.velocity):
            self.grid.fill_ghosts(component, axis, self.case.wall_sign)


def _gravity_on_faces(case: Case) -> list[Field]:
    if not isinstance(case.gravity, GravityTable):
        return [np.array(component) for component in case.gravity]
    heights = np.arange(case.cells[1]) / case.reciprocals[1]
    vertical = np.interp(heights, case.gravity.height, case.gravity.value)
    return [np.array(0.0), vertical[:, np.newaxis], np.array(0.0)]
