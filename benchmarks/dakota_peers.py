"""The real Dakota as a peer: sparse grids, adaptive ones, and multilevel sampling."""

import contextlib
import functools
import os
import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

_RESPONSES = 16  # random projections of a field
_COMMON = """
environment
  output_precision = 16
  output_file = 'dakota.out'
responses
  response_functions = {responses}
  no_gradients no_hessians
variables
  uniform_uncertain = {dimension}
    lower_bounds = {dimension}*0 upper_bounds = {dimension}*1
"""
_CALLBACK = """
interface
  analysis_drivers = 'callback'
    python
"""
_GRID = """
method
  stoch_collocation
    sparse_grid_level = {level}
  output verbose
"""
_ADAPTIVE = """
method
  stoch_collocation
    sparse_grid_level = 0
    p_refinement dimension_adaptive generalized
      max_refinement_iterations = {iterations}
    convergence_tolerance = 1e-14
"""
# Its first lines continue the variables.
_MULTILEVEL = """
  discrete_state_set integer = 1
    elements = 0 1 initial_state = 1 descriptors = 'level'
method
  model_pointer = 'levels'
  multilevel_sampling
    pilot_samples = 8 seed = {seed}
    max_function_evaluations = {budget}
    convergence_tolerance = 1e-12
  output silent
model
  id_model = 'levels'
  surrogate ensemble truth_model_pointer = 'solver'
model
  id_model = 'solver'
  simulation solution_level_control = 'level' solution_level_cost = {cost} 1
"""
# From a point in the unit cube and whether the solve is fine, to a flat array.
Solver = Callable[[np.ndarray, bool], np.ndarray]
Run = tuple[tuple[float, ...], bool]  # the arguments of one call of the solver
_solver: Solver | None = None  # A forked process finds it here, so it need not be pickled.


class Multilevel(NamedTuple):
    mean: np.ndarray
    runs: list[Run]


@functools.cache
def dakota_grid(dimension: int, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of a sparse grid in the unit cube, and their weights."""
    with tempfile.TemporaryDirectory() as folder:
        _run(_GRID.format(level=level), dimension, 1, lambda *_: np.zeros(1), folder)
        table = np.loadtxt(Path(folder, "dakota_sparse_tabular.dat"), skiprows=1, ndmin=2)
    return (table[:, 2:] + 1) / 2, table[:, 1]


def dakota_adaptive(solver: Solver, dimension: int, iterations: int) -> tuple[int, float]:
    """Return the number of runs of a dimension-adaptive sparse grid, and its mean of a scalar."""
    with tempfile.TemporaryDirectory() as folder:
        solved = _run(_ADAPTIVE.format(iterations=iterations), dimension, 1, solver, folder)
        output = Path(folder, "dakota.out").read_text()
    return len(solved), float(re.findall(r"(?:expansion|integration):\s+(-?\d\S+)", output)[-1])


def dakota_multilevel(
    solver: Solver, dimension: int, budget: float, cost: float, seed: int
) -> Multilevel:
    """Return a field's mean. `budget` and the `cost` of a coarse solve are in fine solves.

    Dakota draws the points, and divides the budget between the two levels. Its responses are a few
    random projections of the field. Its estimator is linear, so the same sums over its points give
    the whole field, which is checked against the means that it prints.
    """
    method = _MULTILEVEL.format(seed=seed, budget=round(budget), cost=cost)
    with tempfile.TemporaryDirectory() as folder:
        solved = _run(method, dimension, _RESPONSES, solver, folder)
        output = Path(folder, "dakota.out").read_text()
    fine = {point: field for (point, is_fine), field in solved.items() if is_fine}
    alone = np.mean([field for (point, _), field in solved.items() if point not in fine], axis=0)
    mean = alone + np.mean([field - solved[point, False] for point, field in fine.items()], axis=0)
    printed = re.findall(r"^\s*response_fn_\d+\s+(-?\d\S+)(?:\s+\S+){3}\s*$", output, re.MULTILINE)
    np.testing.assert_allclose(np.array(printed[-_RESPONSES:], float), _project(mean), rtol=1e-6)
    return Multilevel(mean, list(solved))


def _run(
    method: str, dimension: int, responses: int, solver: Solver, folder: str
) -> dict[Run, np.ndarray]:
    """Return what Dakota had solved. It prints much, so it gets its own process."""
    global _solver
    _solver = solver
    text = _COMMON.format(dimension=dimension, responses=responses) + method + _CALLBACK
    with ProcessPoolExecutor(1, get_context("fork")) as process:
        return process.submit(_execute, text, folder).result()


def _execute(text: str, folder: str) -> dict[Run, np.ndarray]:
    import dakota.environment

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    solved = {}

    def callback(request: dict) -> dict:
        point, is_fine = tuple(request["cv"]), all(request["div"])
        result = solved[point, is_fine] = _solver(np.array(point), is_fine)
        return {"fns": (_project(result) if result.size > 1 else result).tolist()}

    with contextlib.chdir(folder):
        dakota.environment.study(callback=callback, input_string=text).execute()
    return solved


def _project(field: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((_RESPONSES, field.size)) @ field
