"""The mean of a scalar by the real Dakota's dimension-adaptive (generalized) sparse grid."""

import contextlib
import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.dakota_grids import UNIT_CUBE

_METHOD = """
environment
  output_precision = 16
  output_file = 'dakota.out'
method
  stoch_collocation
    sparse_grid_level = 0
    p_refinement dimension_adaptive generalized
      max_refinement_iterations = {iterations}
    convergence_tolerance = 1e-14
interface
  analysis_drivers = 'callback'
    python
"""
Function = Callable[[np.ndarray], float]  # of a point in the unit cube


def dakota_adaptive(function: Function, dimension: int, iterations: int) -> tuple[int, float]:
    """Return the number of runs and the mean. Dakota prints much, so it gets its own process."""
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as process:
            runs = process.submit(_refine, function, dimension, iterations, folder).result()
        output = Path(folder, "dakota.out").read_text()
    return runs, float(re.findall(r"(?:expansion|integration):\s+(-?\d\S+)", output)[-1])


def _refine(function: Function, dimension: int, iterations: int, folder: str) -> int:
    import dakota.environment

    points = set()

    def callback(request: dict) -> dict:
        points.add(tuple(request["cv"]))
        return {"fns": [function(np.array(request["cv"]))]}

    text = (_METHOD + UNIT_CUBE).format(dimension=dimension, iterations=iterations)
    with contextlib.chdir(folder):
        dakota.environment.study(callback=callback, input_string=text).execute()
    return len(points)
