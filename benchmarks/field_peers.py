"""What chosen points are compared with: release 1.0.0, Dakota's grids and the plain average."""

import pickle
import subprocess
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.chosen_campaigns import Result
from benchmarks.dakota_grids import dakota_grid
from benchmarks.field_studies import FieldStudy
from benchmarks.release import release_python
from orchestrator.collocation.points.sequences import at_levels, generate_points

_WEIGHTS = """
import pickle, sys, orchestrator
points, sketches, parameters, sizes = pickle.load(sys.stdin.buffer)
weights = [orchestrator.estimate(points[:n], sketches[:n], parameters).weights for n in sizes]
pickle.dump(weights, sys.stdout.buffer)
"""


def released_halton(study: FieldStudy, sizes: Sequence[int]) -> list[Result]:
    points = generate_points(study.parameters, max(sizes), "halton")
    sketches = np.array([study.fine(point).sketches[0] for point in points])
    distributions = {
        name: own.model_dump(exclude_none=True) for name, own in study.parameters.items()
    }
    request = pickle.dumps((points, sketches, distributions, sizes))
    reply = subprocess.check_output([*release_python(), "-c", _WEIGHTS], input=request)
    return [_result(study, points[: len(weights)], weights) for weights in pickle.loads(reply)]


def plain_average(study: FieldStudy, sizes: Sequence[int]) -> list[Result]:
    """With equal weights, at the same Halton points."""
    points = generate_points(study.parameters, max(sizes), "halton")
    return [_result(study, points[:size], np.full(size, 1 / size)) for size in sizes]


def dakota_grids(study: FieldStudy, most_runs: int) -> Iterator[Result]:
    level = 1
    while len((grid := dakota_grid(len(study.parameters), level))[1]) <= most_runs:
        yield _result(study, at_levels(study.parameters, grid[0]), grid[1])
        level += 1


def _result(study: FieldStudy, points: np.ndarray, weights: np.ndarray) -> Result:
    seconds = sum(study.fine(point).seconds for point in points)
    return Result(len(points), study.error(study.mean(points, weights)), seconds=seconds)
