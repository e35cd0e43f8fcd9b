import numpy as np
import pytest

from benchmarks.problems import unit_cube
from orchestrator.collocation.parameters.distributions import Uniform
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.gaps import (
    are_outside_ellipsoid,
    is_extrapolated,
    share_outside_ellipsoid,
    share_outside_range,
)
from orchestrator.collocation.points.sequences import generate_points


@pytest.mark.parametrize(
    ("low", "high", "share"),
    [(0, 1, 0), (0, 0.75, 0), (0.3, 0.6, 0), (0, 0.1, 0), (0.85, 1, 0), (0, 1.05, 0.19 / 1.05)],
)
def test_a_range_is_extrapolated_only_if_it_is_wider(low, high, share):
    solved = np.linspace(0.04, 0.9, 10)
    found = share_outside_range(Uniform(low=low, high=high), Uniform(low=0, high=1), solved)
    assert found == pytest.approx(share)


def test_a_narrower_corner_is_no_extrapolation_but_a_weaker_correlation_is():
    first = unit_cube(3)
    solved = generate_points(first, 16, "halton")
    corner = dict.fromkeys(first, Uniform(low=0.8, high=1))
    assert share_outside_ellipsoid(corner, solved) > 0.5
    assert not is_extrapolated(corner, first, solved)
    tied = generate_points(Joint(first, {"x0": {"x1": 0.95}}), 32, "halton")
    assert is_extrapolated(first | {"x2": Uniform(low=0.1, high=1)}, first, tied)


@pytest.mark.parametrize("units", [(1, 1, 1), (1e-9, 1e9, 0)])
def test_the_ellipsoid_follows_a_correlation_in_any_units(units):
    angles = np.arange(12) * np.pi / 6
    along, across = np.array([[1, 1, 0], [0.1, -0.1, 0]])
    solved = np.outer(np.cos(angles), along) + np.outer(np.sin(angles), across)
    points = np.array([1.4 * along, 1.4 * across, 1.6 * along, 1.6 * across])
    found = are_outside_ellipsoid(solved * units, points * units, factor=1.5)
    assert found.tolist() == [False, False, True, True]
