"""The time and memory of the weights, beside one dense solve of the same size by SciPy."""

import time

import numpy as np
from scipy import linalg

from benchmarks.measuring import in_new_process, print_table
from benchmarks.problems import genz, unit_cube
from orchestrator import estimate
from orchestrator.collocation.points.sequences import generate_points


def timed_estimate(count: int, family: str, kernel: str) -> float:
    cube = unit_cube(5)
    points = generate_points(cube, count, "halton")
    values = genz(family, 5, np.random.default_rng(0)).function(points)
    start = time.process_time()
    estimate(points, values, cube, kernel=kernel)
    return time.process_time() - start


def timed_solve(count: int) -> float:
    matrix, start = np.random.default_rng(0).random((count, count)), time.process_time()
    linalg.solve(matrix, np.ones(count), assume_a="general", overwrite_a=True)
    return time.process_time() - start


def row(count: int, family: str, kernel: str) -> list[object]:
    seconds, _, peak = in_new_process(timed_estimate, count, family, kernel)
    return [count, kernel, family, seconds, seconds / timed_solve(count), peak]


if __name__ == "__main__":
    cases = [(1024, "oscillatory", kernel) for kernel in ("gaussian", "matern32", "auto")]
    cases += [(1024, "corner peak", "auto"), (10_000, "oscillatory", "auto")]
    header = ["Points", "Kernel", "Family", "CPU seconds", "Over SciPy's solve", "Peak GB"]
    print_table(header, (row(*case) for case in cases))
