"""The momentum equation without its viscous term, one face at a time.

`s` and `r`, and the velocity `u`, `v`, `w`, are rotated so that the face's own axis comes first.
"""

from orchestrator.flow.device import Field, Number, Reciprocals, Strides, per_cell
from orchestrator.flow.weno import convection


@per_cell
def cells_crossed(c: int, u: Field, v: Field, w: Field, r: Reciprocals) -> Number:
    """The cells that the fluid crosses per unit time, summed over the axes."""
    return abs(u[c]) * r[0] + abs(v[c]) * r[1] + abs(w[c]) * r[2]


@per_cell
def convective_rate(c: int, u: Field, v: Field, w: Field, s: Strides, r: Reciprocals) -> Number:
    a, b, d = s[0], s[1], s[2]
    v_here = 0.25 * (v[c] + v[c + b] + v[c - a] + v[c - a + b])
    w_here = 0.25 * (w[c] + w[c + d] + w[c - a] + w[c - a + d])
    return -(
        convection(u, c, a, u[c]) * r[0]
        + convection(u, c, b, v_here) * r[1]
        + convection(u, c, d, w_here) * r[2]
    )


@per_cell
def with_surface_tension(
    c: int, rate: Field, kappa: Field, gas: Field, factor: float, s: int
) -> Number:
    """A continuum surface force weighted by density, so that the light gas stays stable.

    At constant curvature it is a discrete gradient, which the pressure balances exactly.
    """
    return rate[c] + factor * 0.5 * (kappa[c] + kappa[c - s]) * (gas[c] - gas[c - s])


@per_cell
def face_conductance(c: int, gas: Field, liquid: float, of_gas: float, r: float, s: int) -> Number:
    return r * r / (liquid + 0.5 * (of_gas - liquid) * (gas[c] + gas[c - s]))


@per_cell
def accelerated(
    c: int, f: Field, weight: float, g: Field, factor: float, p: Field, conductance: Field, s: int
) -> Number:
    """`f + weight g`, accelerated by the pressure for the time `factor` / cell width."""
    return f[c] + weight * g[c] - factor * conductance[c] * (p[c] - p[c - s])


@per_cell
def divergence(c: int, u: Field, v: Field, w: Field, s: Strides, r: Reciprocals) -> Number:
    return (u[c + s[0]] - u[c]) * r[0] + (v[c + s[1]] - v[c]) * r[1] + (w[c + s[2]] - w[c]) * r[2]


@per_cell
def centered(c: int, u: Field, s: int) -> Number:
    return 0.5 * (u[c] + u[c + s])


@per_cell
def gas_flux(c: int, gas: Field, u: Field, s: int) -> Number:
    return gas[c] * centered(c, u, s)
