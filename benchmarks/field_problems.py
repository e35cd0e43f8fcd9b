"""Small PDE solvers, each of which gives one field on a grid of any size."""

import numba
import numpy as np
from scipy import linalg


@numba.njit(cache=True)
def shock_tube(cells: int, pressure: float, density: float, gamma: float, wall: float):
    """The density after a diaphragm at x = `wall` has burst. Euler's equations, Rusanov's flux."""
    left = np.minimum(np.maximum(wall * cells - np.arange(cells), 0.0), 1.0)
    state, flux = np.zeros((cells, 3)), np.zeros((cells, 3))
    state[:, 0] = left + (1 - left) * density
    state[:, 2] = (left + (1 - left) * pressure) / (gamma - 1)
    speed, remaining = np.zeros(cells), 0.18
    while remaining > 0:
        for i in range(cells):
            mass, momentum, energy = state[i]
            u = momentum / mass
            p = (gamma - 1) * (energy - momentum * u / 2)
            flux[i, 0], flux[i, 1], flux[i, 2] = momentum, momentum * u + p, (energy + p) * u
            speed[i] = abs(u) + np.sqrt(gamma * p / mass)
        step = min(0.8 / cells / speed.max(), remaining)
        for k in range(3):
            inflow = flux[0, k]
            for i in range(cells):
                j = min(i + 1, cells - 1)
                jump = max(speed[i], speed[j]) * (state[j, k] - state[i, k])
                outflow = (flux[i, k] + flux[j, k] - jump) / 2
                state[i, k] += step * cells * (inflow - outflow)
                inflow = outflow
        remaining -= step
    return state[:, 0].copy()


def darcy(log_permeability: np.ndarray) -> np.ndarray:
    """The head in a square, from 1 at the left side to 0 at the right one, by finite volumes."""
    k, cells = np.exp(log_permeability), len(log_permeability)
    along, across = np.zeros((2, cells, cells))
    along[:-1], across[:, :-1] = 2 / (1 / k[:-1] + 1 / k[1:]), 2 / (1 / k[:, :-1] + 1 / k[:, 1:])
    bands, inflow = np.zeros((cells + 1, cells, cells)), np.zeros((cells, cells))
    bands[0] = along + np.roll(along, 1, 0) + across + np.roll(across, 1, 1)
    bands[0, [0, -1]] += 2 * k[[0, -1]]
    bands[1], bands[-1], inflow[0] = -across, -along, 2 * k[0]
    head = linalg.solveh_banded(bands.reshape(cells + 1, -1), inflow.ravel(), lower=True)
    return head.reshape(cells, cells)


def heated_plate(
    cells: int, diffusivity: float, suction: float, thickness: float, start: float
) -> np.ndarray:
    """The temperature in the boundary layer of a porous plate, heated from x = `start` on.

    u T_x - suction T_y = diffusivity T_yy, marched implicitly along x.
    """
    step = 1 / cells
    u = 1 - np.exp(-step * np.arange(1, cells) / thickness)
    diffusion, drift = diffusivity / step, suction / 2
    bands = np.zeros((3, cells - 1))
    bands[0], bands[1], bands[2] = -diffusion - drift, u + 2 * diffusion, drift - diffusion
    field = np.zeros((cells + 1, cells - 1))
    for i in range(cells):
        carried = u * field[i]
        carried[0] += (diffusion - drift) * np.clip(i + 1 - start * cells, 0, 1)
        field[i + 1] = linalg.lapack.dgtsv(bands[2, 1:], bands[1], bands[0, 1:], carried)[3]
    return field[1:]


def duct(cells: int, wavenumber: float, contrast: float, position: float) -> np.ndarray:
    """The amplitude of sound in a damped duct with a hot spot, by Helmholtz's equation.

    The coarse grid has four to six points for a wave, so its resonances are in the wrong places.
    """
    x = np.arange(1, cells + 1) / cells
    local = wavenumber * (1 - contrast * np.exp(-(((x - position) / 0.1) ** 2))) / cells
    bands = np.ones((3, cells), complex)
    bands[1] = local**2 * (1 + 0.1j) - 2
    bands[2, -2] = 2  # a hard wall
    driven = np.zeros(cells, complex)
    driven[0] = -1
    return np.abs(linalg.solve_banded((1, 1), bands, driven))
