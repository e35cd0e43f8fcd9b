"""Sparse grids from the real Dakota, at its default settings."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

_METHOD = """
method
  stoch_collocation
    sparse_grid_level = {level}
  output verbose
interface
  analysis_drivers = 'text_book'
    direct
"""
UNIT_CUBE = """
variables
  uniform_uncertain = {dimension}
    lower_bounds = {dimension}*0
    upper_bounds = {dimension}*1
responses
  response_functions = 1
  no_gradients
  no_hessians
"""
_RUN = """
import sys, dakota.environment
dakota.environment.study(callback=print, input_string=sys.argv[1]).execute()
"""


@functools.cache
def dakota_grid(dimension: int, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Return points in the unit cube, and their weights."""
    with tempfile.TemporaryDirectory() as folder:
        study = (_METHOD + UNIT_CUBE).format(dimension=dimension, level=level)
        subprocess.run(
            [sys.executable, "-c", _RUN, study], cwd=folder, check=True, capture_output=True
        )
        table = np.loadtxt(Path(folder, "dakota_sparse_tabular.dat"), skiprows=1, ndmin=2)
    return (table[:, 2:] + 1) / 2, table[:, 1]
