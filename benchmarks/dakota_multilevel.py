"""The mean of a field by the real Dakota's multilevel Monte Carlo, with two levels.

Dakota draws the points, and divides the budget between the levels. It gets a few random
projections of the field as its responses. Its estimator is linear, so the same sums over its points
give the whole field, which is checked against the means that it prints.
"""

import contextlib
import os
import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

_RESPONSES = 16
_INPUT = """
environment
  output_precision = 16
  output_file = 'dakota.out'
method
  model_pointer = 'levels'
  multilevel_sampling
    pilot_samples = {pilot} seed = {seed}
    max_function_evaluations = {budget}
    convergence_tolerance = 1e-12
  output silent
model
  id_model = 'levels'
  surrogate ensemble truth_model_pointer = 'solver'
model
  id_model = 'solver'
  simulation solution_level_control = 'level' solution_level_cost = {cost} 1
variables
  uniform_uncertain = {dimension}
    lower_bounds = {dimension}*0 upper_bounds = {dimension}*1
  discrete_state_set integer = 1
    elements = 0 1 initial_state = 1 descriptors = 'level'
interface
  analysis_drivers = 'callback'
    python
responses
  response_functions = {responses}
  no_gradients no_hessians
"""
# From a point in the unit cube and whether the solve is fine, to a flat field on the fine grid.
Solver = Callable[[np.ndarray, bool], np.ndarray]
_solver: Solver | None = None  # a forked process finds it here, so it need not be pickled


class Multilevel(NamedTuple):
    mean: np.ndarray
    runs: list[tuple[np.ndarray, bool]]  # the arguments of each call of the solver


def dakota_multilevel(
    solver: Solver, dimension: int, budget: float, cost: float, seed: int
) -> Multilevel:
    """The `budget` and the `cost` of a coarse solve are in units of a fine solve."""
    global _solver
    _solver = solver
    text = _INPUT.format(
        pilot=8, seed=seed, budget=round(budget), cost=cost, dimension=dimension,
        responses=_RESPONSES,
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1, get_context("fork")) as process:
            result = process.submit(_sample, text, folder).result()
        output = Path(folder, "dakota.out").read_text()
    printed = re.findall(r"^\s*response_fn_\d+\s+(-?\d\S+)(?:\s+\S+){3}\s*$", output, re.MULTILINE)
    responses = _project(result.mean)
    np.testing.assert_allclose(np.array(printed[-_RESPONSES:], float), responses, rtol=1e-6)
    return result


def _project(field: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((_RESPONSES, field.size)) @ field


def _sample(text: str, folder: str) -> Multilevel:
    import dakota.environment

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    solved: tuple[dict, dict] = {}, {}  # coarse and fine fields, by point

    def callback(request: dict) -> dict:
        point, level = tuple(request["cv"]), int(request["div"][0])
        solved[level][point] = _solver(np.array(point), bool(level))
        return {"fns": _project(solved[level][point]).tolist()}

    with contextlib.chdir(folder):
        dakota.environment.study(callback=callback, input_string=text).execute()
    coarse, fine = solved
    alone = np.mean([field for point, field in coarse.items() if point not in fine], axis=0)
    difference = np.mean([field - coarse[point] for point, field in fine.items()], axis=0)
    runs = [(np.array(point), bool(level)) for level in (0, 1) for point in solved[level]]
    return Multilevel(alone + difference, runs)
