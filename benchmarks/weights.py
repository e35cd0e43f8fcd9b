"""The time and memory of the weights, beside one dense solve of the same size by SciPy."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import linalg

from benchmarks.measuring import print_table
from benchmarks.problems import genz, unit_cube
from orchestrator import estimate
from orchestrator.collocation.points.sequences import generate_points


def measure(count: int, family: str, kernel: str) -> list[object]:
    cube = unit_cube(5)
    points = generate_points(cube, count, "halton")
    values = genz(family, 5, np.random.default_rng(0)).function(points)
    start = time.perf_counter()
    estimate(points, values, cube, kernel=kernel)
    ours, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    matrix, start = np.random.default_rng(0).random((count, count)), time.perf_counter()
    linalg.solve(matrix, values, assume_a="general", overwrite_a=True)
    return [
        count,
        kernel,
        family,
        ours,
        round(ours / (time.perf_counter() - start), 1),
        peak // 1000,
    ]


if __name__ == "__main__":
    cases = [(1024, "oscillatory", kernel) for kernel in ("gaussian", "matern32", "auto")]
    cases += [(1024, "corner peak", "auto"), (10_000, "oscillatory", "auto")]
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        rows = pool.map(measure, *zip(*cases, strict=True))
        print_table(
            ["Points", "Kernel", "Family", "Seconds", "Over SciPy's solve", "Peak MB"], rows
        )
