"""Integrands with known means: Genz's six families, and smooth engineering formulas."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.collocation.parameters.distributions import Uniform
from orchestrator.collocation.points.sparse_grid import sparse_grid

# The sum of each family's coefficients, as Barthelmann, Novak and Ritter chose them.
DIFFICULTY = {
    "oscillatory": 9.0,
    "product peak": 7.25,
    "corner peak": 1.85,
    "gaussian": 7.03,
    "continuous": 20.4,
    "discontinuous": 4.3,
}


@dataclass(frozen=True)
class Problem:
    """A function on the unit cube, from (N, D) points to (N,) values."""

    family: str
    dimension: int
    function: Callable[[np.ndarray], np.ndarray]
    mean: float


def unit_cube(dimension: int) -> dict[str, Uniform]:
    return {f"x{axis}": Uniform(low=0, high=1) for axis in range(dimension)}


def genz(family: str, dimension: int, rng: np.random.Generator) -> Problem:
    c, w = rng.random((2, dimension))
    c *= DIFFICULTY[family] / c.sum()
    edge = np.where(np.arange(dimension) < 2, w, 1.0)
    corners = np.array(list(itertools.product((0, 1), repeat=dimension)))
    alternating = ((-1.0) ** corners.sum(axis=1) / (1 + corners @ c.astype(np.longdouble))).sum()
    function, mean = {
        "oscillatory": (
            lambda x: np.cos(2 * np.pi * w[0] + x @ c),
            np.cos(2 * np.pi * w[0] + c.sum() / 2) * np.prod(2 * np.sin(c / 2) / c),
        ),
        "product peak": (
            lambda x: np.prod(1 / (c**-2 + (x - w) ** 2), axis=1),
            np.prod(c * (np.arctan(c * (1 - w)) + np.arctan(c * w))),
        ),
        "corner peak": (
            lambda x: (1 + x @ c) ** -(dimension + 1),
            alternating / (math.factorial(dimension) * c.prod()),
        ),
        "gaussian": (
            lambda x: np.exp(-((c * (x - w)) ** 2).sum(axis=1)),
            np.prod((special.erf(c * (1 - w)) + special.erf(c * w)) * np.pi**0.5 / (2 * c)),
        ),
        "continuous": (
            lambda x: np.exp(-np.abs(x - w) @ c),
            np.prod((2 - np.exp(-c * w) - np.exp(-c * (1 - w))) / c),
        ),
        "discontinuous": (
            lambda x: np.exp(x @ c) * (x <= edge).all(axis=1),
            np.prod(np.expm1(c * edge) / c),
        ),
    }[family]
    return Problem(family, dimension, function, float(mean))


def genz_problems(draws: int, seed: int) -> Iterator[Problem]:
    rng = np.random.default_rng(seed)
    for _, family, dimension in itertools.product(range(draws), DIFFICULTY, (3, 5)):
        yield genz(family, dimension, rng)


def _borehole(rw, r, tu, hu, tl, hl, length, kw):
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def _circuit(rb1, rb2, rf, rc1, rc2, beta):
    gain = beta * (rc2 + 9)
    base = 12 * rb2 / (rb1 + rb2) + 0.74
    return (base * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def _piston(mass, area, v0, k, p0, ambient, t0):
    force, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ambient / t0
    volume = area / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def _wing_weight(area, fuel, aspect, sweep, q, taper, thickness, load, gross, paint):
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    return (
        0.036 * area**0.758 * fuel**0.0035 * shape * q**0.006 * (load * gross) ** 0.49
        + area * paint
    )


def _pipe_loss(speed, diameter, roughness, viscosity):
    """Pressure drop for each meter, with Haaland's friction factor."""
    reynolds = 1000 * speed * diameter / viscosity
    friction = (1.8 * np.log10((roughness / diameter / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
    return friction * 500 * speed**2 / diameter


def _sphere_drag(speed, diameter, viscosity):
    """The drag, with Schiller and Naumann's correction of Stokes's law."""
    reynolds = 1000 * speed * diameter / viscosity
    return 3 * np.pi * viscosity * diameter * speed * (1 + 0.15 * reynolds**0.687)


def _packed_bed(speed, grain, porosity, viscosity, density):
    """Ergun's pressure drop for each meter."""
    solid = (1 - porosity) / grain
    return (150 * viscosity * solid + 1.75 * density * speed) * solid * speed / porosity**3


def _heat_exchanger(conductance, hot_rate, cold_rate, difference):
    """The duty in parallel flow."""
    resistance = 1 / hot_rate + 1 / cold_rate
    return -difference * np.expm1(-conductance * resistance) / resistance


def _fin(film, conductivity, thickness, length, excess):
    """The heat that a straight fin gives off, for each meter of its width."""
    rate = np.sqrt(2 * film / (conductivity * thickness))
    return conductivity * thickness * rate * excess * np.tanh(rate * length)


def _nozzle(pressure, temperature, gamma, molar_mass, exit_pressure):
    """The speed of an isentropic jet."""
    power = (gamma - 1) / gamma
    return np.sqrt(
        2 * 8.314 * temperature / (power * molar_mass) * (1 - (exit_pressure / pressure) ** power)
    )


def _nusselt(speed, diameter, viscosity, prandtl):
    """Gnielinski's correlation for turbulent pipe flow."""
    reynolds = 1000 * speed * diameter / viscosity
    eighth = (0.79 * np.log(reynolds) - 1.64) ** -2 / 8
    return (
        eighth * (reynolds - 1000) * prandtl / (1 + 12.7 * eighth**0.5 * (prandtl ** (2 / 3) - 1))
    )


def _cantilever(modulus, sideways, downward, width, height, length):
    """The deflection of the tip."""
    bending = np.hypot(downward / height**2, sideways / width**2)
    return 4 * length**3 * bending / (modulus * width * height)


# These were not used to develop the method.
UNSEEN_FORMULAS = {
    "packed bed": (_packed_bed, [0.01, 2e-3, 0.35, 5e-4, 950], [0.05, 6e-3, 0.45, 1.5e-3, 1050]),
    "heat exchanger": (_heat_exchanger, [500, 800, 1000, 40], [2000, 2000, 3000, 80]),
    "fin": (_fin, [10, 120, 1e-3, 0.03, 30], [100, 240, 3e-3, 0.08, 70]),
    "nozzle": (_nozzle, [5e5, 600, 1.2, 0.02, 5e4], [2e6, 1200, 1.4, 0.03, 1e5]),
    "Nusselt number": (_nusselt, [1, 0.02, 4e-4, 2.5], [3, 0.05, 1e-3, 7]),
    "cantilever": (
        _cantilever,
        [1.9e11, 1e3, 3e3, 0.05, 0.08, 2],
        [2.1e11, 3e3, 6e3, 0.08, 0.12, 3],
    ),
}
FORMULAS = {
    "sphere drag": (_sphere_drag, [0.02, 1e-3, 1e-3], [0.2, 3e-3, 5e-3]),
    "pipe loss": (_pipe_loss, [1, 0.05, 1e-5, 5e-4], [3, 0.1, 2e-4, 1.5e-3]),
    "OTL circuit": (_circuit, [50, 25, 0.5, 1.2, 0.25, 50], [150, 70, 3, 2.5, 1.2, 300]),
    "piston": (
        _piston,
        [30, 0.005, 0.002, 1000, 9e4, 290, 340],
        [60, 0.02, 0.01, 5000, 1.1e5, 296, 360],
    ),
    "borehole": (
        _borehole,
        [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855],
        [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045],
    ),
    "wing weight": (
        _wing_weight,
        [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025],
        [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08],
    ),
}


def engineering_problems() -> Iterator[Problem]:
    """The true means come from sparse grids hundreds of times larger than any that is judged."""
    for family, (formula, low, high) in (FORMULAS | UNSEEN_FORMULAS).items():

        def function(x, formula=formula, low=np.array(low), high=np.array(high)):  # noqa: B008
            return formula(*(low + x * (high - low)).T)

        points, weights = sparse_grid(unit_cube(len(low)), 500_000)
        yield Problem(family, len(low), function, float(weights @ function(points)))
