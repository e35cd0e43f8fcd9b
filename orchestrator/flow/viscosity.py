"""The viscous stress, advanced by the second-order Runge-Kutta-Legendre method.

Its stages are explicit, but `n` of them cover a step of about n²/4 Euler steps, so a viscous gas
does not set the time step and no second linear solver is needed.
"""

import math

from orchestrator.flow.arithmetic import combination
from orchestrator.flow.case import Case
from orchestrator.flow.device import Block, Field, Number, Reciprocals, Strides, per_cell
from orchestrator.flow.grid import AXES, StaggeredGrid, rotated

_MOST_STAGES = 30


@per_cell
def _mixed(c: int, gas: Field, of_liquid: float, of_gas: float) -> Number:
    return of_liquid + (of_gas - of_liquid) * gas[c]


@per_cell
def _edge_viscosity(c: int, gas: Field, liquid: float, of_gas: float, s: int, t: int) -> Number:
    """Shear across an interface needs the harmonic mean. We take the smaller of two directions."""
    a, b = _mixed(c, gas, liquid, of_gas), _mixed(c - s, gas, liquid, of_gas)
    d, e = _mixed(c - t, gas, liquid, of_gas), _mixed(c - s - t, gas, liquid, of_gas)
    return min((a + b) * (d + e), (a + d) * (b + e)) / (a + b + d + e + 1e-300)


@per_cell
def _shear(u: Field, v: Field, mu: Field, c: int, s: int, t: int, rs: float, rt: float) -> Number:
    return mu[c] * ((u[c] - u[c - t]) * rt + (v[c] - v[c - s]) * rs)


@per_cell
def _stage(
    c: int,
    k: tuple[float, float, float, float],
    older: Field,
    rate: Field,
    u: Field,
    v: Field,
    w: Field,
    mu: Field,
    mu_b: Field,
    mu_d: Field,
    conductance: Field,
    s: Strides,
    r: Reciprocals,
) -> Number:
    """One stage: a linear combination whose last term is the stress's divergence over density."""
    a, b, d = s[0], s[1], s[2]
    normal = 2 * r[0] * (mu[c] * (u[c + a] - u[c]) - mu[c - a] * (u[c] - u[c - a]))
    along_b = _shear(u, v, mu_b, c + b, a, b, r[0], r[1]) - _shear(u, v, mu_b, c, a, b, r[0], r[1])
    along_d = _shear(u, w, mu_d, c + d, a, d, r[0], r[2]) - _shear(u, w, mu_d, c, a, d, r[0], r[2])
    stress = (normal * r[0] + along_b * r[1] + along_d * r[2]) * conductance[c] / (r[0] * r[0])
    return k[0] * u[c] + k[1] * older[c] + k[2] * rate[c] + k[3] * stress


class Viscosity:
    def __init__(self, case: Case, grid: StaggeredGrid, conductance: list[Field]) -> None:
        self._case, self._grid, self._conductance = case, grid, conductance
        self._cells = grid.zeros()
        self._edges = [grid.zeros() for _ in AXES]
        self._last, self._older = ([grid.zeros() for _ in AXES] for _ in range(2))
        # Gershgorin's bound. No mixture has a higher kinematic viscosity than both fluids.
        fluids = [case.liquid, case.gas] if case.bubbles else [case.liquid]
        r, nu = case.reciprocals, max(fluid.viscosity / fluid.density for fluid in fluids)
        self._stiffness = 8 * nu * (sum(x * x for x in r) + max(x * (sum(r) - x) for x in r))

    @property
    def longest_step(self) -> float:
        return _reach(_MOST_STAGES) / self._stiffness if self._stiffness else math.inf

    def update(self, gas: Field, block: Block) -> None:
        grid, mixture = self._grid, (gas, self._case.liquid.viscosity, self._case.gas.viscosity)
        grid.fill(self._cells, _mixed, *mixture, over=block)
        grid.exchange(self._cells)
        for axis, edges in enumerate(self._edges):
            grid.fill(
                edges, _edge_viscosity, *mixture, *rotated(grid.strides, axis)[1:], over=block
            )

    def add_stress(self, rates: list[Field], velocity: list[Field]) -> None:
        self._fill_stage(rates, (0.0, 0.0, 1.0, 1.0), rates, velocity)

    def change_over(self, dt: float, rates: list[Field]) -> list[Field]:
        """The velocity change over `dt`, from the initial `rates` and the changing stress."""
        stages = next(n for n in range(2, 2 * _MOST_STAGES) if _reach(n) >= dt * self._stiffness)
        b = [1 / 3] * 2 + [_reach(j) / (j * (j + 1)) for j in range(2, stages + 1)]
        unit, sign = 2 * dt / _reach(stages), self._case.wall_sign
        last, older = self._last, self._older
        for change, rate in zip(last, rates, strict=True):
            self._grid.fill(change, combination, unit / 3, rate, 0.0, rate)
        for j in range(2, stages + 1):
            mu = (2 * j - 1) / j * b[j] / b[j - 1]
            nu = 0.0 if j == 2 else (1 - j) / j * b[j] / b[j - 2]  # stage 0 has changed nothing
            for axis, change in enumerate(last):
                self._grid.fill_ghosts(change, axis, sign, depth=1)
            self._fill_stage(older, (mu, nu, mu * unit * b[j - 1], mu * unit), rates, last)
            last, older = older, last
        return last

    def _fill_stage(
        self, outs: list[Field], k: tuple[float, ...], rates: list[Field], velocity: list[Field]
    ) -> None:
        grid, r = self._grid, self._case.reciprocals
        for axis, out in enumerate(outs):
            _, along_b, along_d = rotated(self._edges, axis)
            materials = self._cells, along_d, along_b, self._conductance[axis]
            fields = out, rates[axis], *rotated(velocity, axis), *materials
            grid.fill(out, _stage, k, *fields, rotated(grid.strides, axis), rotated(r, axis))


def _reach(stages: int) -> float:
    """The largest stable product of step and stiffness."""
    return (stages * stages + stages - 2) / 2
