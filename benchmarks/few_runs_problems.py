"""Outputs like those of engineering studies, for budgets of 16 and 32 runs.

Each is a formula of physical parameters, most of them unbounded. `HELD_OUT` was written first and
took no part in the choice of any constant of the method.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

X = np.linspace(0, 1, 24)  # the cells of a field


@dataclass(frozen=True)
class Problem:
    """`formula` takes one (N,) array for each parameter, and returns (N,) or (N, cells) values."""

    kind: str
    formula: Callable[..., np.ndarray]
    distributions: list[dict]
    noise: float = 0.0  # the standard deviation of what a solve adds at random

    @property
    def parameters(self) -> dict[str, dict]:
        return {f"p{index}": table for index, table in enumerate(self.distributions)}

    def reversed(self) -> "Problem":
        """Return the problem with its parameters in reverse order, which gives it other points."""
        return replace(
            self,
            formula=lambda *columns: self.formula(*columns[::-1]),
            distributions=self.distributions[::-1],
        )

    def solve(self, points: np.ndarray, seed: int = 0) -> np.ndarray:
        values = self.formula(*points.T)
        return values + self.noise * np.random.default_rng(seed).standard_normal(values.shape)


def normal(mean=0.0, std=1.0):
    return {"distribution": "normal", "mean": mean, "std": std}


def lognormal(mean, std):
    return {"distribution": "lognormal", "mean": mean, "std": std}


def gumbel(location, scale):
    return {"distribution": "gumbel", "location": location, "scale": scale}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def weibull(shape, scale):
    return {"distribution": "weibull", "shape": shape, "scale": scale}


def _column(values):
    return values[:, np.newaxis]


def _orifice(drop, diameter, density, coefficient, pipe):
    return coefficient * diameter**2 * np.sqrt(2 * drop / density / (1 - (diameter / pipe) ** 4))


def _radiator(temperature, ambient, emissivity, film, area, fouling, view):
    radiated = 5.67e-8 * emissivity * view * (temperature**4 - ambient**4)
    return area * (radiated + (temperature - ambient) / (1 / film + fouling))


def _rotor_thrust(pitch, inflow, speed, chord, density, slope, twist, loss, radius, stall):
    angle = pitch + 0.25 * twist - np.degrees(np.arctan(inflow / (0.75 * speed * radius)))
    lift = slope * angle * (1 - 0.3 * expit(angle - stall))
    return loss * density * chord * lift * speed**2 * radius**3


def _wave_force(height, period, current, drag, inertia, diameter):
    speed = np.pi * height / period
    inertial = inertia * np.pi * diameter**2 / 4 * 2 * np.pi * speed / period
    return np.hypot(0.5 * drag * diameter * (speed + current) ** 2, inertial)


def _plume(rate, wind, height, spread, drift):
    width, center = _column(spread) * (0.2 + X), _column(height) + _column(drift) * X
    return _column(rate / wind) / width * np.exp(-0.5 * (center / width) ** 2)


def _wall_temperature(*amplitudes):
    flux = sum(_column(a) * np.cos(n * np.pi * X) / (1 + n) for n, a in enumerate(amplitudes))
    return 300 + 40 * np.cumsum(np.exp(0.35 * flux), axis=1) / len(X)


def _pump_head(*errors):
    z = np.array(errors)
    slip = np.linspace(1, 0.2, len(z)) @ z
    return 50 + 1.2 * slip - 0.12 * slip**2 - 0.3 * z[2] ** 2 + 0.4 * z[0] * z[5]


HELD_OUT = {
    "orifice flow": Problem(
        "smooth",
        _orifice,
        [
            lognormal(2e4, 5e3),
            normal(0.05, 0.002),
            normal(998, 10),
            normal(0.61, 0.03),
            normal(0.1, 0.003),
        ],
    ),
    "radiator": Problem(
        "smooth",
        _radiator,
        [
            normal(600, 40),
            normal(295, 8),
            uniform(0.6, 0.9),
            lognormal(25, 7),
            normal(2, 0.05),
            lognormal(0.004, 0.002),
            normal(0.8, 0.04),
        ],
    ),
    "pump head": Problem("smooth", _pump_head, [normal()] * 11),
    "wave force": Problem(
        "tail",
        _wave_force,
        [
            gumbel(6, 1.1),
            lognormal(10, 1.2),
            normal(0.8, 0.25),
            lognormal(1, 0.2),
            normal(1.8, 0.15),
            normal(1.5, 0.03),
        ],
    ),
    "erosion rate": Problem(
        "tail",
        lambda speed, load, angle: load * speed**2.4 * (0.4 + np.sin(np.radians(2 * angle)) ** 2),
        [lognormal(20, 4), lognormal(1, 0.4), normal(30, 8)],
    ),
    "rotor thrust": Problem(
        "stall",
        _rotor_thrust,
        [
            normal(16, 1.5),
            lognormal(8, 2),
            normal(40, 1),
            normal(0.3, 0.005),
            normal(1.2, 0.04),
            normal(0.1, 0.004),
            normal(-4, 1),
            normal(0.95, 0.015),
            normal(5, 0.02),
            normal(14, 0.8),
        ],
    ),
    "diffuser recovery": Problem(
        "stall",
        lambda angle, blockage: 0.1 * angle * (1 - blockage) * (1 - 0.35 * expit(2 * angle - 17)),
        [normal(7, 1.2), lognormal(0.08, 0.03)],
    ),
    "shedding frequency": Problem(
        "noise",
        lambda speed, diameter, viscosity: (
            0.2 * (1 - 20 * viscosity / (speed * diameter)) * speed / diameter
        ),
        [normal(2, 0.2), normal(0.1, 0.004), lognormal(1e-3, 3e-4)],
        noise=0.15,
    ),
    "mixing index": Problem(
        "noise",
        lambda *z: np.tanh(0.8 + 0.25 * z[0] - 0.15 * z[1] + 0.1 * z[2] * z[3] + 0.05 * sum(z[4:])),
        [normal()] * 8,
        noise=0.04,
    ),
    "choked valve": Problem(
        "kink",
        lambda upstream, downstream, area, temperature: (
            area * np.sqrt(upstream * np.minimum(upstream - downstream, upstream / 2) / temperature)
        ),
        [normal(10, 0.6), normal(5, 0.6), lognormal(1, 0.05), normal(300, 10)],
    ),
    "plume": Problem(
        "field",
        _plume,
        [lognormal(1, 0.2), lognormal(5, 1.5), normal(1, 0.15), lognormal(1, 0.2), normal(0, 0.2)],
    ),
    "wall temperature": Problem("field", _wall_temperature, [normal()] * 9),
}


def _pipe_loss(speed, diameter, roughness, viscosity):
    reynolds = 1000 * speed * diameter / viscosity
    friction = (1.8 * np.log10((roughness / diameter / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
    return friction * 500 * speed**2 / diameter


def _well_flow(radius, reach, upper, head, lower, back, length, conductivity):
    log = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (log * radius**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (head - back) / (log * resistance)


def _drag_polar(angle, mach, roughness, aspect, efficiency, camber):
    lift = 0.1 * (angle + 100 * camber) / np.sqrt(1 - mach**2)
    return 0.008 * roughness**0.2 + lift**2 / (np.pi * aspect * efficiency)


def _blade_loss(*errors):
    z = np.array(errors)
    weights = 0.75 ** np.arange(len(z))[[4, 0, 7, 2, 9, 11, 1, 5, 10, 3, 8, 6]]
    return 1 + 0.1 * weights @ z + 0.03 * weights @ z**2 + 0.02 * z[1] * z[6]


def _lift(angle, stall, slope, *others):
    attached = expit(1.5 * (stall - angle))
    return slope * angle * (0.6 + 0.4 * attached) * (1 + 0.02 * sum(others))


def _flood_level(flow, friction, bed, upstream, width, length):
    slope = (upstream - bed) / length
    return bed + (flow / (width * friction * np.sqrt(slope))) ** 0.6


def _resonance(forcing, stiffness, mass, damping):
    ratio = forcing * np.sqrt(mass / stiffness)
    return 1 / (stiffness * np.hypot(1 - ratio**2, 2 * damping * ratio))


def _hot_spot(*z):
    spots = [1.0 * z[0] + 0.5 * z[1], 0.3 + 0.8 * z[2] - 0.4 * z[3], -0.2 + z[4] + 0.3 * z[0]]
    return 900 + 20 * np.max(spots, axis=0) + 4 * sum(z[5:])


def _darcy_head(*amplitudes):
    modes = (_column(a) * np.cos(n * np.pi * X) / n**0.8 for n, a in enumerate(amplitudes, 1))
    resistance = np.exp(-0.8 * sum(modes))
    return (np.cumsum(resistance, axis=1) - resistance / 2) / _column(resistance.sum(axis=1))


def _wake(speed, thrust, growth, yaw, shear, offset):
    center, width = _column(0.5 + 0.004 * yaw + offset), _column(0.08 + growth)
    deficit = _column(thrust) * 0.08 / width * np.exp(-0.5 * ((X - center) / width) ** 2)
    return _column(speed) * (1 + _column(shear) * (X - 0.5)) * (1 - deficit)


DEVELOPMENT = {
    "pipe loss": Problem(
        "smooth",
        _pipe_loss,
        [normal(2, 0.25), normal(0.08, 0.003), lognormal(8e-5, 5e-5), lognormal(1e-3, 2e-4)],
    ),
    "well flow": Problem(
        "smooth",
        _well_flow,
        [
            normal(0.1, 0.016),
            lognormal(3700, 2000),
            uniform(63070, 115600),
            normal(1050, 35),
            uniform(63, 116),
            normal(760, 35),
            normal(1400, 160),
            lognormal(11000, 630),
        ],
    ),
    "drag polar": Problem(
        "smooth",
        _drag_polar,
        [
            normal(2, 1.2),
            normal(0.6, 0.03),
            lognormal(1, 0.5),
            normal(9, 0.2),
            uniform(0.75, 0.9),
            normal(0.02, 0.004),
        ],
    ),
    "blade loss": Problem("smooth", _blade_loss, [normal()] * 12),
    "side force": Problem(
        "smooth",
        lambda speed, yaw: speed**2 * np.sin(np.radians(2 * yaw)),
        [normal(30, 4), normal(8, 12)],
    ),
    "heat exchanger": Problem(
        "smooth",
        lambda conductance, hot, cold, inlet, coolant: (
            (coolant - inlet) * np.expm1(-conductance * (1 / hot + 1 / cold)) / (1 / hot + 1 / cold)
        ),
        [
            lognormal(1200, 350),
            normal(1400, 200),
            normal(2000, 250),
            normal(360, 6),
            normal(295, 5),
        ],
    ),
    "even weights": Problem(
        "smooth",
        lambda *z: np.sin(0.4 + 0.2 * sum(z)) + 0.1 * (z[0] * z[9] - z[3] * z[4]),
        [normal()] * 10,
    ),
    "wind load": Problem(
        "tail",
        lambda wind, coefficient, gust, angle: wind**2 * coefficient * gust * np.cos(angle) ** 2,
        [gumbel(25, 4), normal(1.2, 0.12), lognormal(1.5, 0.25), normal(0, 0.25)],
    ),
    "flood level": Problem(
        "tail",
        _flood_level,
        [
            gumbel(1500, 400),
            lognormal(30, 7),
            normal(50, 0.4),
            normal(55, 0.4),
            normal(300, 3),
            normal(5000, 10),
        ],
    ),
    "reaction rate": Problem(
        "tail",
        lambda temperature, energy, fuel: fuel * np.exp(-energy / temperature) - 2e-5,
        [normal(1200, 50), normal(12000, 300), lognormal(1, 0.15)],
    ),
    "leak": Problem(
        "tail",
        lambda *gaps: sum(gap**3 / (1 + index) for index, gap in enumerate(gaps)),
        [lognormal(1, 0.25)] * 9,
    ),
    "resonance": Problem(
        "tail",
        _resonance,
        [normal(0.7, 0.07), lognormal(1, 0.1), normal(1, 0.04), lognormal(0.12, 0.03)],
    ),
    "airfoil lift": Problem("stall", _lift, [normal(12, 2), normal(14.5, 0.7), normal(0.1, 0.004)]),
    "wing lift": Problem(
        "stall", _lift, [normal(11, 2), normal(14, 1), normal(0.1, 0.005), *[normal()] * 5]
    ),
    "drag crisis": Problem(
        "stall",
        lambda speed, roughness, turbulence, area: (
            area * (0.5 - 0.35 * expit(8 * np.log(speed / 30 * roughness**0.1 * turbulence**0.15)))
        ),
        [normal(26, 4), lognormal(1, 0.6), lognormal(1, 0.4), normal(1, 0.03)],
    ),
    "averaged drag": Problem(
        "noise",
        lambda speed, angle: speed**2 * (1 + 0.01 * angle**2),
        [normal(1, 0.05), normal(2, 2)],
        noise=0.06,
    ),
    "averaged heat flux": Problem(
        "noise",
        lambda speed, wall, gas, prandtl, *others: (
            speed**0.8 * prandtl**0.4 * (gas - wall) * (1 + 0.01 * sum(others))
        ),
        [lognormal(1, 0.15), normal(1, 0.05), normal(2, 0.1), normal(0.7, 0.03), *[normal()] * 2],
        noise=0.04,
    ),
    "loose convergence": Problem(
        "noise",
        lambda *z: (
            sum(value * 0.6**index for index, value in enumerate(z[::-1])) + 0.2 * z[-1] ** 2
        ),
        [normal()] * 12,
        noise=0.3,
    ),
    "hot spot": Problem("kink", _hot_spot, [normal()] * 7),
    "turbine power": Problem(
        "kink",
        lambda wind, density, efficiency: np.minimum(density * efficiency * wind**3, 800),
        [weibull(3, 10), normal(1.2, 0.05), normal(0.45, 0.02)],
    ),
    "trim error": Problem(
        "kink",
        lambda left, right, bias, gain, drift: gain * np.abs(left - right + bias) + 0.3 * drift,
        [normal(1, 0.5), normal(0.5, 0.4), normal(0, 0.2), lognormal(1, 0.1), normal()],
    ),
    "darcy head": Problem("field", _darcy_head, [normal()] * 10),
    "wake": Problem(
        "field",
        _wake,
        [
            lognormal(8, 0.8),
            normal(0.6, 0.06),
            lognormal(0.05, 0.015),
            normal(0, 8),
            normal(0.2, 0.08),
            normal(0, 0.02),
        ],
    ),
    "shock position": Problem(
        "field",
        lambda mach, back, level: (
            _column(level) + _column(mach) * expit(25 * (X - _column(0.5 + 0.8 * (mach - back))))
        ),
        [normal(1.3, 0.08), normal(1.3, 0.08), normal(1, 0.08)],
    ),
}
