"""Fifth-order WENO derivatives (Jiang and Peng), in units of one cell."""

from orchestrator.flow.grid import Field
from orchestrator.flow.loops import per_cell


@per_cell
def _blend(a: float, b: float, c: float, d: float, e: float) -> float:
    """The derivative from five differences, listed from upwind to downwind."""
    floor = 1e-6 * (a * a + b * b + c * c + d * d + e * e) + 1e-40
    rough0 = 13 / 12 * (a - 2 * b + c) ** 2 + 0.25 * (a - 4 * b + 3 * c) ** 2 + floor
    rough1 = 13 / 12 * (b - 2 * c + d) ** 2 + 0.25 * (b - d) ** 2 + floor
    rough2 = 13 / 12 * (c - 2 * d + e) ** 2 + 0.25 * (3 * c - 4 * d + e) ** 2 + floor
    # Over a common denominator: one division where the usual form has four.
    w0, w1, w2 = (rough1 * rough2) ** 2, 6 * (rough0 * rough2) ** 2, 3 * (rough0 * rough1) ** 2
    mixed = w0 * (2 * a - 7 * b + 11 * c) + w1 * (5 * c + 2 * d - b) + w2 * (2 * c + 5 * d - e)
    return mixed / (6 * (w0 + w1 + w2))


@per_cell
def backward(f: Field, c: int, s: int) -> float:
    """The derivative toward `c + s`, biased toward `c - s`."""
    m3, m2, m1, here, p1, p2 = f[c - 3 * s], f[c - 2 * s], f[c - s], f[c], f[c + s], f[c + 2 * s]
    return _blend(m2 - m3, m1 - m2, here - m1, p1 - here, p2 - p1)


@per_cell
def convection(f: Field, c: int, s: int, speed: float) -> float:
    """`speed` times the upwind derivative. Blending by 0 or 1 vectorizes; a branch does not."""
    m3, m2, m1, here = f[c - 3 * s], f[c - 2 * s], f[c - s], f[c]
    p1, p2, p3 = f[c + s], f[c + 2 * s], f[c + 3 * s]
    on = 1.0 if speed > 0 else 0.0
    up3, up2, up1 = p3 + on * (m3 - p3), p2 + on * (m2 - p2), p1 + on * (m1 - p1)
    down1, down2 = m1 + p1 - up1, m2 + p2 - up2
    return abs(speed) * _blend(up2 - up3, up1 - up2, here - up1, down1 - here, down2 - down1)
