"""Studies of one mean field that have a fine and a coarse grid, and a reference on the fine one."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from benchmarks.bubble_runs import bubble_run, parameters_of
from benchmarks.field_studies import bubble_study
from orchestrator.readers.variable import Variable

BUBBLE_GRID, COARSE_BUBBLE_GRID = 32, 16
_NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
_WAVES = sorted(np.ndindex(6, 6), key=np.linalg.norm)[1:21]


@dataclass(frozen=True, eq=False)
class TwoLevels:
    """A study whose `solve` gives one field from the constants and the parameters' values.

    Chosen points are the same every time. So each variant but the first flips the signs of a random
    half of the standard normal coordinates. That keeps the mean, and gives other realizations.
    """

    name: str
    keys: Mapping[str, Any]  # of the study file, with `constants` and `coarse`
    solve: Callable[[Mapping[str, Any]], Variable]
    coarse_per_sample: int
    variants: int
    reference: Callable[[], np.ndarray] | None = None  # the mean and its error; None: by sampling
    seconds: Callable[[Mapping[str, Any]], float] | None = None  # of one solve


def _centers(cells: int, length: float = 1) -> np.ndarray:
    return length * (np.arange(cells) + 0.5) / cells


def darcy(log_permeability: np.ndarray) -> Variable:
    """The head in a square, from 1 at the left side to 0 at the right one, by finite volumes."""
    k, cells = np.exp(log_permeability), len(log_permeability)
    along, across = np.zeros((2, cells, cells))
    along[:-1], across[:, :-1] = 2 / (1 / k[:-1] + 1 / k[1:]), 2 / (1 / k[:, :-1] + 1 / k[:, 1:])
    bands, inflow = np.zeros((cells + 1, cells, cells)), np.zeros((cells, cells))
    bands[0] = along + np.roll(along, 1, 0) + across + np.roll(across, 1, 1)
    bands[0, [0, -1]] += 2 * k[[0, -1]]
    bands[1], bands[-1], inflow[0] = -across, -along, 2 * k[0]
    head = linalg.solveh_banded(bands.reshape(cells + 1, -1), inflow.ravel(), lower=True)
    axes = {name: Variable(_centers(cells), (name,)) for name in "xy"}
    return Variable(head.reshape(cells, cells), ("x", "y"), coordinates=axes)


@functools.cache
def _cosine_modes(cells: int) -> np.ndarray:
    """They have a variance of about 1 in all, and a correlation length of about 0.3."""
    cosines = np.cos(np.pi * np.outer(range(6), _centers(cells)))
    cosines[1:] *= 2**0.5
    sizes = (1 + np.square(_WAVES).sum(axis=1) / 3.4) ** -1.25
    modes = np.array([np.outer(cosines[i], cosines[j]) for i, j in _WAVES])
    return modes * (sizes / np.linalg.norm(sizes))[:, np.newaxis, np.newaxis]


def _darcy_of_parameters(values: Mapping[str, Any]) -> Variable:
    coefficients = [values[f"y{index}"] for index in range(len(_WAVES))]
    return darcy(np.tensordot(coefficients, _cosine_modes(values["grid"]), 1))


def _at_centers(cells: int) -> dict:
    return {axis: {"from": 0.5 / cells, "to": 1 - 0.5 / cells, "count": cells} for axis in "xy"}


def _bubble_run(job: str, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return bubble_run(job, values["grid"], np.array([values[name] for name in parameters_of(job)]))


def _velocity(job: str, values: Mapping[str, Any]) -> Variable:
    axes = {name: Variable(_centers(values["grid"], 0.2), (name,)) for name in "xyz"}
    return Variable(_bubble_run(job, values)["velocity"], ("component", *axes), coordinates=axes)


def _bubble(job: str) -> TwoLevels:
    keys = {
        "parameters": {name: own.model_dump() for name, own in parameters_of(job).items()},
        "constants": {"grid": BUBBLE_GRID},
        "coarse": {"constants": {"grid": COARSE_BUBBLE_GRID}},
    }
    return TwoLevels(
        job,
        keys,
        functools.partial(_velocity, job),
        coarse_per_sample=8,
        variants=1,
        reference=lambda: bubble_study(job, BUBBLE_GRID).mean_and_error,
        seconds=lambda values: float(_bubble_run(job, values)["seconds"]),
    )


_FIELD = {"at": _at_centers(32), "covariance": "exponential", "length": 0.3, "modes": 100}
DARCY = TwoLevels(
    "Darcy, 20 parameters",
    {
        "parameters": {f"y{index}": _NORMAL for index in range(len(_WAVES))},
        "constants": {"grid": 32},
        "coarse": {"constants": {"grid": 8}},
    },
    _darcy_of_parameters,
    coarse_per_sample=16,
    variants=4,
)
DARCY_FIELD = TwoLevels(
    "Darcy, 100 modes",
    {
        "parameters": {"log_k": _NORMAL | {"field": _FIELD}},
        "constants": {"grid": 32},
        "coarse": {"constants": {"grid": 8}, "fields": {"log_k": _at_centers(8)}},
    },
    lambda values: darcy(values["log_k"]),
    coarse_per_sample=16,
    variants=4,
)
BUBBLES = [_bubble("bubble-force"), _bubble("bubble-fluid")]
