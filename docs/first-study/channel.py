"""The tutorial's solver: the temperature of a laminar flow in a channel with a heated floor."""

import tomllib
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import spsolve

LENGTH, HEIGHT, INLET = 0.04, 0.01, 20.0  # in m, m and °C
HEAT_CAPACITY = 1200.0  # of air, in J/(m³ K)
case = tomllib.loads(Path("case.toml").read_text())
rows, conductivity = case["cells"], case["conductivity"]
columns, size = 4 * rows, HEIGHT / rows
x, y = size * (np.arange(columns) + 0.5), size * (np.arange(rows) + 0.5)


def differences(count: int, at_start: float) -> tuple[sparse.sparray, sparse.sparray]:
    """The first and second derivative. A ghost cell is `at_start` or 1 times its neighbor."""
    first = sparse.diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(count, count)).tolil()
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(count, count)).tolil()
    first[0, 0], first[-1, -1] = -at_start, 1
    second[0, 0], second[-1, -1] = at_start - 2, -1
    return first / (2 * size), second / size**2


d_x, d_xx = differences(columns, at_start=-1)
d_yy = differences(rows, at_start=1)[1]
velocity = 6 * case["speed"] * (y / HEIGHT) * (1 - y / HEIGHT)
convection = HEAT_CAPACITY * sparse.kron(d_x, sparse.diags_array(velocity))
matrix = convection - conductivity * sparse.kronsum(d_yy, d_xx)
flux = case["heat_flux"] * np.exp(-(((x - 0.012) / 0.003) ** 2))
source = np.outer(flux / size, np.arange(rows) == 0)
temperature = INLET + spsolve(matrix.tocsc(), source.ravel()).reshape(columns, rows)
floor = temperature[:, 0] + flux * size / (2 * conductivity)
np.savez("result.npz", temperature=temperature, x=x, y=y)
print(f"hot spot = {CubicSpline(x, floor)(0.013)}")
