"""Fifth-order WENO derivatives (Jiang and Peng), in units of one cell.

Each is the fourth-order central derivative plus a correction from second differences.
"""

from orchestrator.flow.device import Field, Number, per_cell


@per_cell
def square(x: Number) -> Number:
    return x * x


@per_cell
def second(f: Field, c: int, s: int) -> Number:
    return f[c + s] + f[c - s] - 2 * f[c]


@per_cell
def _central(f: Field, c: int, s: int) -> Number:
    return 2 / 3 * (f[c + s] - f[c - s]) - 1 / 12 * (f[c + 2 * s] - f[c - 2 * s])


@per_cell
def _correction(a: float, b: float, c: float, d: float, slope: float) -> Number:
    """The correction, from four second differences, listed from upwind to downwind."""
    floor = 2e-5 * slope * slope + 1e-40
    rough0 = 13 / 3 * square(a - b) + square(a - 3 * b) + floor
    rough1 = 13 / 3 * square(b - c) + square(b + c) + floor
    rough2 = 13 / 3 * square(c - d) + square(3 * c - d) + floor
    # With a common denominator we need one division, where the usual form needs four.
    w0, w1 = square(rough1 * rough2), 6 * square(rough0 * rough2)
    w2 = 3 * square(rough0 * rough1)
    far, near = (a - b) - (b - c), (b - c) - (c - d)
    return (4 * w0 * far + (w2 - w0 - w1) * near) / (12 * (w0 + w1 + w2))


@per_cell
def backward(f: Field, c: int, s: int) -> Number:
    """The derivative toward `c + s`, biased toward `c - s`."""
    slope, up2, up1 = _central(f, c, s), second(f, c - 2 * s, s), second(f, c - s, s)
    return slope - _correction(up2, up1, second(f, c, s), second(f, c + s, s), slope)


@per_cell
def convection(f: Field, c: int, s: int, speed: float) -> Number:
    """`speed` times the upwind derivative. Blending by 0 or 1 vectorizes; a branch does not."""
    m2, m1 = second(f, c - 2 * s, s), second(f, c - s, s)
    p1, p2 = second(f, c + s, s), second(f, c + 2 * s, s)
    slope, on = _central(f, c, s), 1.0 if speed > 0 else 0.0
    up2, up1, down1 = p2 + on * (m2 - p2), p1 + on * (m1 - p1), m1 - on * (m1 - p1)
    return speed * slope - abs(speed) * _correction(up2, up1, second(f, c, s), down1, slope)
