"""The discrete equations, one cell at a time.

`s` holds the strides and `r` the reciprocal cell widths. For a velocity component both are
rotated so that its own axis comes first, which lets one function serve all three.
"""

import math
from typing import Any

from orchestrator.flow.grid import Field
from orchestrator.flow.loops import per_cell
from orchestrator.flow.weno import backward, convection

Strides = tuple[int, int, int]
Reciprocals = tuple[float, float, float]
Number = Any  # an element of a field


@per_cell
def combination(c: int, a: float, f: Field, b: float, g: Field) -> Number:
    return a * f[c] + b * g[c]


@per_cell
def product(c: int, f: Field, g: Field) -> Number:
    return f[c] * g[c]


@per_cell
def adams_bashforth(c: int, f: Field, a: float, rate: Field, b: float, old: Field) -> Number:
    return f[c] + a * rate[c] + b * old[c]


@per_cell
def heaviside(c: int, phi: Field, shift: float, width: float) -> Number:
    """The gas fraction: a quintic step, twice differentiable, across `phi = ±width`."""
    t = min(max((phi[c] + shift) / width, -1.0), 1.0)
    return 0.5 + t * (15 - t * t * (10 - 3 * t * t)) / 16


@per_cell
def level_set_rate(
    c: int, phi: Field, u: Field, v: Field, w: Field, s: Strides, r: Reciprocals
) -> Number:
    return -0.5 * (
        convection(phi, c, s[0], u[c] + u[c + s[0]]) * r[0]
        + convection(phi, c, s[1], v[c] + v[c + s[1]]) * r[1]
        + convection(phi, c, s[2], w[c] + w[c + s[2]]) * r[2]
    )


@per_cell
def _godunov_square(phi: Field, c: int, s: int, sign: float) -> float:
    return max(sign * backward(phi, c, s), sign * backward(phi, c, -s), 0.0) ** 2


@per_cell
def reinitialized(c: int, phi: Field, step: float, h: float, s: Strides, r: Reciprocals) -> Number:
    """One pseudo-time step toward a signed distance."""
    sign = 1.0 if phi[c] > 0 else -1.0
    slope = math.sqrt(
        _godunov_square(phi, c, s[0], sign) * r[0] ** 2
        + _godunov_square(phi, c, s[1], sign) * r[1] ** 2
        + _godunov_square(phi, c, s[2], sign) * r[2] ** 2
    )
    return phi[c] + step * phi[c] / math.sqrt(phi[c] ** 2 + (h * slope) ** 2 + 1e-60) * (1 - slope)


@per_cell
def _second(f: Field, c: int, s: int) -> Number:
    return f[c + s] - 2 * f[c] + f[c - s]


@per_cell
def _mixed(f: Field, c: int, s: int, t: int) -> Number:
    return 0.25 * (f[c + s + t] - f[c + s - t] - f[c - s + t] + f[c - s - t])


@per_cell
def curvature(c: int, phi: Field, h: float, s: Strides, r: Reciprocals) -> Number:
    """That of the nearest point of the interface: 2 / radius for a bubble."""
    x = 0.5 * (phi[c + s[0]] - phi[c - s[0]]) * r[0]
    y = 0.5 * (phi[c + s[1]] - phi[c - s[1]]) * r[1]
    z = 0.5 * (phi[c + s[2]] - phi[c - s[2]]) * r[2]
    bend = (
        _second(phi, c, s[0]) * r[0] ** 2 * (y * y + z * z)
        + _second(phi, c, s[1]) * r[1] ** 2 * (x * x + z * z)
        + _second(phi, c, s[2]) * r[2] ** 2 * (x * x + y * y)
        - 2 * x * y * _mixed(phi, c, s[0], s[1]) * r[0] * r[1]
        - 2 * x * z * _mixed(phi, c, s[0], s[2]) * r[0] * r[2]
        - 2 * y * z * _mixed(phi, c, s[1], s[2]) * r[1] * r[2]
    )
    square = x * x + y * y + z * z + 1e-12
    here = -bend / (square * math.sqrt(square))
    # Parallel surfaces curve differently, and the grid resolves no radius below a cell.
    return min(max(here / max(1 + 0.5 * phi[c] * here, 0.5), -1 / h), 1 / h)


@per_cell
def _edge_viscosity(mu: Field, c: int, s: int, t: int) -> Number:
    """Harmonic across the edge's two faces, as befits shear across an interface."""
    near, far = mu[c] + mu[c - s], mu[c - t] + mu[c - s - t]
    return near * far / (near + far + 1e-300)


@per_cell
def _shear(u: Field, v: Field, mu: Field, c: int, s: int, t: int, rs: float, rt: float) -> Number:
    return _edge_viscosity(mu, c, s, t) * ((u[c] - u[c - t]) * rt + (v[c] - v[c - s]) * rs)


@per_cell
def viscous_rate(
    c: int, u: Field, v: Field, w: Field, mu: Field, rho: Field, s: Strides, r: Reciprocals
) -> Number:
    """The divergence of the full viscous stress, over the density."""
    a, b, d = s
    normal = 2 * r[0] ** 2 * (mu[c] * (u[c + a] - u[c]) - mu[c - a] * (u[c] - u[c - a]))
    along_b = _shear(u, v, mu, c + b, a, b, r[0], r[1]) - _shear(u, v, mu, c, a, b, r[0], r[1])
    along_d = _shear(u, w, mu, c + d, a, d, r[0], r[2]) - _shear(u, w, mu, c, a, d, r[0], r[2])
    return 2 * (normal + along_b * r[1] + along_d * r[2]) / (rho[c] + rho[c - a])


@per_cell
def viscous_stiffness(c: int, mu: Field, rho: Field, s: Strides, r: Reciprocals) -> Number:
    """Gershgorin's bound on how fast viscosity damps a divergence-free mode."""
    a, b, d = s
    diagonal = (
        (mu[c] + mu[c - a]) * r[0] ** 2
        + (_edge_viscosity(mu, c, a, b) + _edge_viscosity(mu, c + b, a, b)) * r[1] ** 2
        + (_edge_viscosity(mu, c, a, d) + _edge_viscosity(mu, c + d, a, d)) * r[2] ** 2
    )
    return 4 * diagonal / (rho[c] + rho[c - a])


@per_cell
def less_convection(
    c: int, rate: Field, u: Field, v: Field, w: Field, s: Strides, r: Reciprocals
) -> Number:
    a, b, d = s
    v_here = 0.25 * (v[c] + v[c + b] + v[c - a] + v[c - a + b])
    w_here = 0.25 * (w[c] + w[c + d] + w[c - a] + w[c - a + d])
    return rate[c] - (
        convection(u, c, a, u[c]) * r[0]
        + convection(u, c, b, v_here) * r[1]
        + convection(u, c, d, w_here) * r[2]
    )


@per_cell
def with_surface_tension(
    c: int, u: Field, kappa: Field, gas: Field, factor: float, s: int
) -> Number:
    """A continuum surface force weighted by density, so that it does not hurl the light gas.

    At constant curvature it is a discrete gradient, which the pressure balances exactly.
    """
    return u[c] + factor * 0.5 * (kappa[c] + kappa[c - s]) * (gas[c] - gas[c - s])


@per_cell
def face_conductance(c: int, rho: Field, factor: float, s: int) -> Number:
    return 2 * factor / (rho[c] + rho[c - s])


@per_cell
def divergence(c: int, u: Field, v: Field, w: Field, s: Strides, r: Reciprocals) -> Number:
    return (u[c + s[0]] - u[c]) * r[0] + (v[c + s[1]] - v[c]) * r[1] + (w[c + s[2]] - w[c]) * r[2]


@per_cell
def projected(c: int, u: Field, p: Field, conductance: Field, factor: float, s: int) -> Number:
    return u[c] - factor * conductance[c] * (p[c] - p[c - s])
