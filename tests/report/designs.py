"""Two designs of a channel with a grid study and measurements. All results are in closed form."""

import numpy as np

from orchestrator import Campaign
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from tests.analysis.levels import grids, with_levels
from tests.report.cases import SOLVER
from tests.stored_campaign import UNIT, empty_campaign, fill

X, Y = np.linspace(0, 2, 33), np.linspace(0, 1, 21)
BIAS = 0.02  # the grid error on the study's own grid, which is of second order
# The mean profile is 1.5 y + BIAS. The last tap is far from it, and so is the last probe.
TAPS = "y,profile,sigma\n0.25,0.4,0.01\n0.5,0.75,0.02\n0.75,3.0,0.03\n"
PROBES = "x,y,plane\n0.5,0.5,0.5\n1.5,0.25,9.0\n"


def channel(gain=0.0, cell_size=1.0):
    """The second design gains `gain` where x > 1 or y > 0.5, and is the same elsewhere."""

    def solve(point):
        a, b, bias = point["a"], point["b"], BIAS * cell_size**2
        x, y = Variable(X, ("x",), "m"), Variable(Y, ("y",), "m")
        plane = np.add.outer(a * X + gain * (1 + b) * np.maximum(X - 1, 0), b * Y)
        profile = (1 + a) * Y + gain * (1 + b) * np.maximum(Y - 0.5, 0)
        return {
            "drag": Variable(np.array(a + 2 * b + gain * (1 + b) + bias), units="N"),
            "lift": Variable(np.array(a + b + bias), units="N"),
            "profile": Variable(profile + bias, ("y",), "m/s", {"y": y}),
            "plane": Variable(plane + bias, ("x", "y"), "K", {"x": x, "y": y}),
        }

    return solve


def first_design(path):
    path.mkdir(exist_ok=True)
    (path / "taps.csv").write_text(TAPS)
    (path / "probes.csv").write_text(PROBES)
    taps = {"file": str(path / "taps.csv"), "variable": "profile", "uncertainty": "sigma"}
    outputs = {
        "drag": {"measured": {"value": 1.6, "uncertainty": 0.05}, "quantiles": [0.5, 0.999]},
        "profile": {"measured": taps, "quantiles": [0.9]},
        "plane": {"measured": {"file": str(path / "probes.csv"), "variable": "plane"}},
    }
    keys = {"name": "straight", "parameters": {"a": UNIT, "b": UNIT}, "outputs": outputs}

    def solve(cells, point):
        return channel(cell_size=40 / cells)(point)

    return with_levels(
        path / "run", solve, 12, solver=SOLVER, **keys, **grids(40, 20, 80, samples=4)
    )


def second_design(path):
    folder = empty_campaign(path, 12, name="bent <b>", solver=SOLVER)
    fill(folder, range(12), channel(gain=0.1))
    refresh(folder, "cpu")
    return Campaign(folder)
