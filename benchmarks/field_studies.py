"""Studies of one mean field that have a fine and a coarse grid, and a reference on the fine one."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import field_problems as problems
from benchmarks.bubble_reference import fluid_reference, force_reference
from benchmarks.bubble_runs import bubble_run, parameters_of
from benchmarks.few_runs_problems import normal, uniform
from benchmarks.in_process import cell_centers, on_axes
from orchestrator.readers.variable import Variable

BUBBLE_GRID, COARSE_BUBBLE_GRID = 32, 16
_WAVES = sorted(np.ndindex(6, 6), key=np.linalg.norm)[1:21]


@dataclass(frozen=True, eq=False)
class FieldStudy:
    """A study whose `solve` gives one field from the constants and the parameters' values.

    Optimized points are the same every time. So each variant but the first gives the solver other
    inputs of the same distribution. If `is_standard_normal`, it flips the signs of a random half of
    the coordinates. Otherwise it rotates the order of the parameters.
    """

    name: str
    keys: Mapping[str, Any]  # of the study file, with `constants` and `coarse`
    solve: Callable[[Mapping[str, Any]], Variable]
    coarse_per_sample: int
    variants: int
    is_standard_normal: bool = False
    # Gives the flat mean and its error. Without it, they come from sampling.
    reference: Callable[[], tuple[np.ndarray, np.ndarray]] | None = None
    seconds: Callable[[Mapping[str, Any]], float] | None = None  # of one solve


def _ends(cells: int) -> np.ndarray:
    return np.arange(1, cells + 1) / cells


def _darcy(log_permeability: np.ndarray) -> Variable:
    centers = cell_centers(len(log_permeability))
    return on_axes(problems.darcy(log_permeability), x=centers, y=centers)


@functools.cache
def _cosine_modes(cells: int) -> np.ndarray:
    """They have a variance of about 1 in all, and a correlation length of about 0.3."""
    cosines = np.cos(np.pi * np.outer(range(6), cell_centers(cells)))
    cosines[1:] *= 2**0.5
    sizes = (1 + np.square(_WAVES).sum(axis=1) / 3.4) ** -1.25
    modes = np.array([np.outer(cosines[i], cosines[j]) for i, j in _WAVES])
    return modes * (sizes / np.linalg.norm(sizes))[:, np.newaxis, np.newaxis]


def _darcy_of_parameters(values: Mapping[str, Any]) -> Variable:
    coefficients = [values[f"y{index}"] for index in range(len(_WAVES))]
    return _darcy(np.tensordot(coefficients, _cosine_modes(values["grid"]), 1))


def _at_centers(cells: int) -> dict:
    return {axis: {"from": 0.5 / cells, "to": 1 - 0.5 / cells, "count": cells} for axis in "xy"}


def _bubble_run(job: str, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return bubble_run(job, values["grid"], np.array([values[name] for name in parameters_of(job)]))


def _velocity(job: str, values: Mapping[str, Any]) -> Variable:
    axes = dict.fromkeys("xyz", cell_centers(values["grid"], 0.2))
    return on_axes(_bubble_run(job, values)["velocity"], "component", **axes)


def _bubble(job: str, reference: Callable[[int], tuple[np.ndarray, np.ndarray]]) -> FieldStudy:
    keys = {
        "parameters": {name: own.model_dump() for name, own in parameters_of(job).items()},
        "constants": {"grid": BUBBLE_GRID},
        "coarse": {"constants": {"grid": COARSE_BUBBLE_GRID}},
    }
    return FieldStudy(
        job,
        keys,
        functools.partial(_velocity, job),
        coarse_per_sample=8,
        variants=1,
        reference=functools.partial(reference, BUBBLE_GRID),
        seconds=lambda values: float(_bubble_run(job, values)["seconds"]),
    )


def _small(
    name: str, solve: Callable[..., Variable], grids: tuple[int, int], **parameters: dict
) -> FieldStudy:
    fine, coarse = ({"constants": {"grid": cells}} for cells in grids)
    return FieldStudy(
        name,
        {"parameters": parameters, **fine, "coarse": coarse},
        lambda values: solve(values["grid"], *(values[key] for key in parameters)),
        coarse_per_sample=8,
        variants=3,
    )


_FIELD = {"at": _at_centers(32), "covariance": "exponential", "length": 0.3, "modes": 100}
DARCY = FieldStudy(
    "Darcy, 20 parameters",
    {
        "parameters": {f"y{index}": normal() for index in range(len(_WAVES))},
        "constants": {"grid": 32},
        "coarse": {"constants": {"grid": 8}},
    },
    _darcy_of_parameters,
    coarse_per_sample=16,
    variants=4,
    is_standard_normal=True,
)
DARCY_FIELD = FieldStudy(
    "Darcy, 100 modes",
    {
        "parameters": {"log_k": normal() | {"field": _FIELD}},
        "constants": {"grid": 32},
        "coarse": {"constants": {"grid": 8}, "fields": {"log_k": _at_centers(8)}},
    },
    lambda values: _darcy(values["log_k"]),
    coarse_per_sample=16,
    variants=4,
    is_standard_normal=True,
)
BUBBLES = [_bubble("bubble-force", force_reference), _bubble("bubble-fluid", fluid_reference)]
OTHERS = [
    _small(
        "Shock tube",
        lambda n, *inputs: on_axes(problems.shock_tube(n, *inputs), x=cell_centers(n)),
        (400, 100),
        pressure=uniform(0.05, 0.3),
        density=uniform(0.1, 0.3),
        gamma=uniform(1.3, 1.67),
        wall=uniform(0.45, 0.55),
    ),
    _small(
        "Heated plate",
        lambda n, *inputs: on_axes(problems.heated_plate(n, *inputs), x=_ends(n), y=_ends(n)[:-1]),
        (96, 24),
        diffusivity={"distribution": "log-uniform", "low": 0.002, "high": 0.05},
        suction=uniform(0, 0.1),
        thickness=uniform(0.05, 0.3),
        start=uniform(0.1, 0.4),
    ),
    _small(
        "Duct",
        lambda n, *inputs: on_axes(problems.duct(n, *inputs), x=_ends(n)),
        (500, 20),
        wavenumber=uniform(22, 30),
        contrast=uniform(0, 0.4),
        position=uniform(0.3, 0.7),
    ),
]
