"""The true mean velocities of the bubble studies, from runs that no judged method shares."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.bubble_runs import bubble_run, parameters_of
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.collocation.method import Method
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule


def force_reference(grid: int) -> tuple[np.ndarray, np.ndarray]:
    """The flat mean from a line of runs along y1, and its change without every second run.

    Where the bubble is, y2 and y3 only shift y1, by a hundredth of their values. So the weights are
    the means of a cubic spline's cardinal functions, under the distribution of the shifted y1. The
    nodes are dense where the force turns upward, and the flow changes fast.
    """
    nodes = np.r_[np.linspace(-1.76, 0.6, 28, endpoint=False), np.linspace(0.6, 1.76, 117)] + 1e-3
    draws = generate_points(parameters_of("bubble-force"), 2**16, "sobol")
    shifted = draws @ [1, 0.01017 * np.sin(np.pi * 0.08), 0.01017 * np.cos(np.pi * 0.08)]

    def mean(y1: np.ndarray) -> np.ndarray:
        weights = CubicSpline(y1, np.eye(len(y1)))(shifted).mean(axis=0)
        fields = (_velocity("bubble-force", grid, point) for point in np.outer(y1, [1, 0, 0]))
        return sum(weight * u.ravel() for weight, u in zip(weights, fields, strict=True))

    whole = mean(nodes)
    return whole, mean(nodes[::2]) - whole


def fluid_reference(grid: int) -> tuple[np.ndarray, np.ndarray]:
    """The flat mean from 64 runs and their mirror images, and half the difference of two halves."""
    parameters = parameters_of("bubble-fluid")

    def mean(solved: np.ndarray) -> np.ndarray:
        points, sketches = zip(*((y, sketch(u)) for y, u in _images(grid, solved)), strict=True)
        rule = Rule(np.array(points), np.array(sketches), parameters, Method())
        pairs = zip(rule.weights, _images(grid, solved), strict=True)
        return sum(weight * u.ravel() for weight, (_, u) in pairs)

    solved = generate_points(parameters, 64, "sobol")
    return mean(solved), (mean(solved[:32]) - mean(solved[32:])) / 2


def _images(grid: int, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each point and its velocity under the box's eight symmetries about the vertical."""
    for point in points:
        velocity = _velocity("bubble-fluid", grid, point)
        for flip_x, flip_z, swap in itertools.product((False, True), repeat=3):
            y, u = point.copy(), velocity.copy()
            for axis in itertools.compress((0, 2), (flip_x, flip_z)):
                y[axis], u = 0.2 - y[axis], np.flip(u, axis + 1)
                u[axis] *= -1
            yield (y[[2, 1, 0, 3, 4]], u[::-1].swapaxes(1, 3)) if swap else (y, u)


def _velocity(job: str, grid: int, point: np.ndarray) -> np.ndarray:
    return bubble_run(job, grid, point)["velocity"].astype(float)
