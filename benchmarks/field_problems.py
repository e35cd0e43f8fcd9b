"""Four small PDE solvers with uncertain inputs, each with a fine and a coarse grid.

They were written before the choice of points was tuned. Only the first two took part in that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from scipy import linalg

from orchestrator.collocation.parameters.distributions import (
    Distribution,
    LogUniform,
    Uniform,
)


@dataclass(frozen=True)
class FieldProblem:
    name: str
    parameters: dict[str, Distribution]
    solve: Callable[..., np.ndarray]  # from the grid and the parameters to the field
    fine: int
    coarse: int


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


def groundwater(cells: int, *modes: float) -> np.ndarray:
    """The head under uniform recharge, by Darcy's law with a random log-conductivity."""
    waves = [(1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]

    def conductivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        terms = (
            size * np.outer(np.cos(np.pi * i * x), np.cos(np.pi * j * y)) / (i * i + j * j)
            for size, (i, j) in zip(modes, waves, strict=True)
        )
        return np.exp(sum(terms))

    nodes, faces = np.arange(1, cells) / cells, (np.arange(cells) + 0.5) / cells
    along, across = conductivity(faces, nodes), conductivity(nodes, faces)
    bands = np.zeros((cells, cells - 1, cells - 1))
    bands[0] = along[:-1] + along[1:] + across[:, :-1] + across[:, 1:]
    bands[1, :, :-1], bands[-1, :-1] = -across[:, 1:-1], -along[1:-1]
    recharge = np.full((cells - 1) ** 2, cells**-2.0)
    return linalg.solveh_banded(bands.reshape(cells, -1), recharge, lower=True)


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
    return field[1:].ravel()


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


def _uniform(**ranges: tuple[float, float]) -> dict[str, Distribution]:
    return {name: Uniform(low=low, high=high) for name, (low, high) in ranges.items()}


FIELD_PROBLEMS = [
    FieldProblem(
        "shock tube",
        _uniform(pressure=(0.05, 0.3), density=(0.1, 0.3), gamma=(1.3, 1.67), wall=(0.45, 0.55)),
        shock_tube,
        fine=400,
        coarse=100,
    ),
    FieldProblem(
        "groundwater",
        _uniform(**{f"mode{index}": (-1.5, 1.5) for index in range(5)}),
        groundwater,
        fine=40,
        coarse=10,
    ),
    FieldProblem(
        "heated plate",
        {"diffusivity": LogUniform(low=0.002, high=0.05)}
        | _uniform(suction=(0, 0.1), thickness=(0.05, 0.3), start=(0.1, 0.4)),
        heated_plate,
        fine=96,
        coarse=24,
    ),
    FieldProblem(
        "duct",
        _uniform(wavenumber=(22, 30), contrast=(0, 0.4), position=(0.3, 0.7)),
        duct,
        fine=500,
        coarse=20,
    ),
]
