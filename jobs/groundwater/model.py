"""Steady Darcy flow in a square aquifer, by second-order finite volumes around the grid's points.

The river at x = 0 and the lake at x = SIDE fix the head. No water crosses the other two sides.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

SIDE = 1000.0  # m
WELL_RADIUS = 70.0  # m: the pumping is spread like a Gaussian around the center


def solve(inputs: dict[str, Any]) -> dict[str, Any]:
    transmissivity = inputs["permeability"] * inputs["thickness"]
    count = len(transmissivity)
    x = np.linspace(0, SIDE, count)
    widths = np.full(count, x[1])
    widths[[0, -1]] /= 2
    areas = np.outer(widths, widths)

    well = areas * np.exp(
        -np.add.outer((x - SIDE / 2) ** 2, (x - SIDE / 2) ** 2) / WELL_RADIUS**2 / 2
    )
    well /= well.sum()
    sources = (areas * inputs["recharge"] / 365 - well * inputs["pumping"]).ravel()

    # A face's conductance is the harmonic mean of the points beside it, times width over distance.
    along_x = 2 / (1 / transmissivity[1:] + 1 / transmissivity[:-1]) * widths / x[1]
    along_y = 2 / (1 / transmissivity[:, 1:] + 1 / transmissivity[:, :-1]) * widths[:, None] / x[1]
    step, same = sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count)), sparse.identity(count)
    differences = sparse.vstack([sparse.kron(step, same), sparse.kron(same, step)])
    conductances = sparse.diags(np.concatenate([along_x.ravel(), along_y.ravel()]))
    outflow = (differences.T @ conductances @ differences).tocsr()

    head, inner = np.zeros(count**2), slice(count, -count)
    head[:count] = inputs["river_level"]
    head[inner] = spsolve(outflow[inner, inner], (sources - outflow @ head)[inner])
    return {
        "head": head.reshape(count, count),
        "head_at_well": well.ravel() @ head,
        "river_inflow": (outflow @ head - sources)[:count].sum(),
        "x": x,
        "y": x,
    }
