from typing import Any

import numpy as np


def solve(inputs: dict[str, Any]) -> dict[str, Any]:
    x = np.linspace(-0.5, 0.5, inputs["grid"])
    center = np.exp(-(inputs["xi"] ** 2))
    u = 16 * center * np.outer(x**2 - 0.25, x**2 - 0.25)
    return {"u": u, "center": center, "x1": x, "x2": x}
