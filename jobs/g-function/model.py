import math
from typing import Any


def solve(inputs: dict[str, Any]) -> dict[str, float]:
    factors = ((abs(4 * inputs[f"y{m}"] - 2) + a) / (1 + a) for m, a in enumerate(inputs["a"], 1))
    return {"u": math.prod(factors)}
