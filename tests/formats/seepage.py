"""A study with what format 3 added: a random field, levels with whole fields, and measurements.

The field k has the mean 1, and a is uniform on (0, 1). On a grid of n cells, `head` at x is
a k(0) + x + a / n². So its exact mean is 0.5 + x, and the solver is of second order.
"""

MODEL = """\
import numpy as np
import xarray


def solve(given):
    a, k, cells = given["a"], given["k"], given["cells"]
    x = np.linspace(0, 1, cells + 1)
    return {"k0": k[0], "head": xarray.DataArray(a * k[0] + x + a / cells**2, {"x": x})}
"""
STUDY = """\
name = "seepage"
samples = 8
constants.cells = 4
solver.function = "model.py:solve"
outputs.head.measured = { file = "wells.csv", variable = "head", uncertainty = 0.01 }

[parameters]
a = { distribution = "uniform", low = 0, high = 1 }

[parameters.k]
distribution = "normal"
mean = 1
std = 0.1
field = { at.x = [0, 0.5, 1], covariance = "gaussian", length = 1, modes = 2 }

[method]
points = "optimized"

[coarse]
samples = 16
constants.cells = 2
correction = true
cell_size = 2
fields.k.x = [0, 1]

[[grids]]
constants.cells = 8
cell_size = 0.5
samples = 3
"""


def write_study(folder):
    (folder / "model.py").write_text(MODEL)
    (folder / "wells.csv").write_text("x,head\n0.25,0.75\n0.5,9\n")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"
