"""Per-cell functions that several equations use."""

from orchestrator.flow.device import Field, Number, per_cell


@per_cell
def combination(c: int, a: float, f: Field, b: float, g: Field) -> Number:
    return a * f[c] + b * g[c]


@per_cell
def product(c: int, f: Field, g: Field) -> Number:
    return f[c] * g[c]
