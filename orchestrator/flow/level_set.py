"""The level set's equations, one cell at a time."""

import math

from orchestrator.flow.device import Field, Number, Reciprocals, Strides, per_cell
from orchestrator.flow.weno import backward, convection, second, square

REACH = 6  # cells from the interface, beyond which the level set is constant
_HALF_WIDTH = 1.5  # of the smoothed step, in cells


@per_cell
def heaviside(c: int, phi: Field, shift: float, h: float) -> Number:
    """The gas fraction: a quintic step, twice differentiable."""
    t = (phi[c] + shift) / (_HALF_WIDTH * h)
    return 0.0 if t <= -1 else 1.0 if t >= 1 else 0.5 + t * (15 - t * t * (10 - 3 * t * t)) / 16


@per_cell
def rate(c: int, phi: Field, u: Field, v: Field, w: Field, s: Strides, r: Reciprocals) -> Number:
    return -0.5 * (
        convection(phi, c, s[0], u[c] + u[c + s[0]]) * r[0]
        + convection(phi, c, s[1], v[c] + v[c + s[1]]) * r[1]
        + convection(phi, c, s[2], w[c] + w[c + s[2]]) * r[2]
    )


@per_cell
def moved(c: int, phi: Field, a: float, now: Field, b: float, before: Field) -> Number:
    return phi[c] + a * now[c] + b * before[c]


@per_cell
def shifted(c: int, phi: Field, shift: float, h: float) -> Number:
    return min(max(phi[c] + shift, -REACH * h), REACH * h)


@per_cell
def _godunov(phi: Field, c: int, s: int, sign: float) -> Number:
    return max(sign * backward(phi, c, s), sign * backward(phi, c, -s), 0.0)


@per_cell
def reinitialized(c: int, phi: Field, step: float, h: float, s: Strides, r: Reciprocals) -> Number:
    """One pseudo-time step toward a signed distance."""
    sign = 1.0 if phi[c] > 0 else -1.0
    slope = math.sqrt(
        square(_godunov(phi, c, s[0], sign) * r[0])
        + square(_godunov(phi, c, s[1], sign) * r[1])
        + square(_godunov(phi, c, s[2], sign) * r[2])
    )
    smooth_sign = phi[c] / math.sqrt(square(phi[c]) + square(h * slope) + 1e-60)
    return phi[c] + step * smooth_sign * (1 - slope)


@per_cell
def _mixed(f: Field, c: int, s: int, t: int) -> Number:
    return 0.25 * (f[c + s + t] - f[c + s - t] - f[c - s + t] + f[c - s - t])


@per_cell
def curvature(c: int, phi: Field, h: float, s: Strides, r: Reciprocals) -> Number:
    """The curvature at the nearest point of the interface. For a bubble it is 2 / radius."""
    x = 0.5 * (phi[c + s[0]] - phi[c - s[0]]) * r[0]
    y = 0.5 * (phi[c + s[1]] - phi[c - s[1]]) * r[1]
    z = 0.5 * (phi[c + s[2]] - phi[c - s[2]]) * r[2]
    bend = (
        second(phi, c, s[0]) * square(r[0]) * (y * y + z * z)
        + second(phi, c, s[1]) * square(r[1]) * (x * x + z * z)
        + second(phi, c, s[2]) * square(r[2]) * (x * x + y * y)
        - 2 * x * y * _mixed(phi, c, s[0], s[1]) * r[0] * r[1]
        - 2 * x * z * _mixed(phi, c, s[0], s[2]) * r[0] * r[2]
        - 2 * y * z * _mixed(phi, c, s[1], s[2]) * r[1] * r[2]
    )
    steepness = x * x + y * y + z * z + 1e-12
    here = -bend / (steepness * math.sqrt(steepness))
    # Convert from this cell's contour to the interface. The grid resolves no radius below a cell.
    return min(max(here / max(1 + 0.5 * phi[c] * here, 0.5), -1 / h), 1 / h)
