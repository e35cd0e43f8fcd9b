"""Studies of a mean field, each with a reference that shares no point with any rule it judges."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

from benchmarks.bubble_runs import SKETCHED, bubble_run, parameters_of
from benchmarks.field_problems import FIELD_PROBLEMS, FieldProblem
from benchmarks.measuring import RUNS
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.sequences import at_levels, generate_points
from orchestrator.collocation.rule import Rule

FINE_GRID, COARSE_GRID = 48, 16
HEIGHT = 1  # the entry of a bubble's center


class Run(NamedTuple):
    field: np.ndarray  # flat: the output that is judged
    sketches: tuple[np.ndarray, ...]  # of all outputs, beginning with the one that is judged
    seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class FieldStudy:
    name: str
    parameters: Mapping[str, Distribution]
    fine: Callable[[np.ndarray], Run]
    coarse: Callable[[np.ndarray], Run]
    integrate: Callable[["FieldStudy"], tuple[np.ndarray, np.ndarray]]  # the mean, and its error

    @functools.cached_property
    def mean_and_error(self) -> np.ndarray:
        file = RUNS / f"mean-{self.name}.npy"
        if not file.exists():
            RUNS.mkdir(parents=True, exist_ok=True)
            np.save(file, self.integrate(self))
        return np.load(file)

    @property
    def reference(self) -> np.ndarray:
        return self.mean_and_error[0]

    @property
    def reference_error(self) -> float:
        return self.error(self.mean_and_error.sum(axis=0))

    def error(self, mean: np.ndarray) -> float:
        return float(np.linalg.norm(mean - self.reference) / np.linalg.norm(self.reference))

    def mean(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return sum(w * self.fine(y).field for w, y in zip(weights, points, strict=True))


def force_rules() -> list[tuple[np.ndarray, np.ndarray]]:
    """Two rules on a line of runs along y1: one uses all runs, and one every second run.

    Where the bubble is, y2 and y3 only shift y1, by a hundredth of their values. So the weights are
    the means of a cubic spline's cardinal functions, under the distribution of the shifted y1. The
    nodes are dense where the force turns upward, and the flow changes fast.
    """
    nodes = np.r_[np.linspace(-1.76, 0.6, 28, endpoint=False), np.linspace(0.6, 1.76, 117)] + 1e-3
    draws = generate_points(parameters_of("bubble-force"), 2**16, "sobol")
    shifted = draws @ [1, 0.01017 * np.sin(np.pi * 0.08), 0.01017 * np.cos(np.pi * 0.08)]
    return [
        (np.outer(y1, [1, 0, 0]), CubicSpline(y1, np.eye(len(y1)))(shifted).mean(axis=0))
        for y1 in (nodes, nodes[::2])
    ]


def _of_two(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The average of means from separate runs. Half their difference is the error to expect."""
    return (first + second) / 2, (first - second) / 2


def _by_spline(study: FieldStudy) -> tuple[np.ndarray, np.ndarray]:
    mean, by_half = (study.mean(*rule) for rule in force_rules())
    return mean, by_half - mean


def _by_symmetry(study: FieldStudy) -> tuple[np.ndarray, np.ndarray]:
    """The box's eight symmetries about the vertical turn 64 runs into 512."""

    def images(point: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        field = study.fine(point).field
        velocity = field.reshape(3, *[round(np.cbrt(field.size / 3))] * 3)
        for flip_x, flip_z, swap in itertools.product((False, True), repeat=3):
            y, u = point.copy(), velocity.copy()
            for axis in itertools.compress((0, 2), (flip_x, flip_z)):
                y[axis], u = 0.2 - y[axis], np.flip(u, axis + 1)
                u[axis] *= -1
            yield (y[[2, 1, 0, 3, 4]], u[::-1].swapaxes(1, 3)) if swap else (y, u)

    def all_images(points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return itertools.chain.from_iterable(map(images, points))

    def mean(solved: np.ndarray) -> np.ndarray:
        points, sketches = zip(*((y, sketch(u)) for y, u in all_images(solved)), strict=True)
        rule = Rule(np.array(points), np.array(sketches), study.parameters, Method())
        pairs = zip(rule.weights, all_images(solved), strict=True)
        return sum(weight * u.ravel() for weight, (_, u) in pairs)

    solved = generate_points(study.parameters, 64, "sobol")
    return mean(solved), _of_two(*map(mean, np.split(solved, 2)))[1]


def _by_sobol(study: FieldStudy) -> tuple[np.ndarray, np.ndarray]:
    means = []
    for seed in (1, 2):
        levels = qmc.Sobol(len(study.parameters), rng=seed).random(2048)
        points = at_levels(study.parameters, levels)
        runs = [study.fine(point) for point in points]
        rule = Rule(points, np.array([run.sketches[0] for run in runs]), study.parameters, Method())
        means.append(rule.weights @ np.array([run.field for run in runs]))
    return _of_two(*means)


def _bubble(job: str, grid: int, point: np.ndarray) -> Run:
    run = bubble_run(job, grid, point)
    velocity = run["velocity"].astype(float).ravel()
    sketches = sketch(velocity), *(run[name] for name in SKETCHED)
    return Run(velocity, sketches, float(run["seconds"]))


def _small(problem: FieldProblem, grid: int, point: np.ndarray) -> Run:
    field = problem.solve(grid, *point)
    return Run(field, (sketch(field),))


@functools.cache
def bubble_study(job: str, grid: int) -> FieldStudy:
    solvers = (functools.partial(_bubble, job, cells) for cells in (grid, COARSE_GRID))
    reference = _by_spline if job == "bubble-force" else _by_symmetry
    return FieldStudy(f"{job}-{grid}", parameters_of(job), *solvers, reference)


BUBBLES = [bubble_study(job, FINE_GRID) for job in ("bubble-force", "bubble-fluid")]
OTHERS = [
    FieldStudy(
        problem.name,
        problem.parameters,
        *(functools.partial(_small, problem, grid) for grid in (problem.fine, problem.coarse)),
        _by_sobol,
    )
    for problem in FIELD_PROBLEMS
]
