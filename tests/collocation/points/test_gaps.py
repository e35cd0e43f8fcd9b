import numpy as np
import pytest

from benchmarks.problems import unit_cube
from orchestrator.collocation.parameters.distributions import Uniform
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.gaps import is_extrapolated, off_the_cloud, unreached
from orchestrator.collocation.points.sequences import generate_points


@pytest.mark.parametrize(
    ("low", "high", "share"),
    [(0, 1, 0), (0, 0.75, 0), (0.3, 0.6, 0), (0, 0.1, 0), (0.85, 1, 0), (0, 1.05, 0.19 / 1.05)],
)
def test_a_range_is_extrapolated_only_if_it_is_wider(low, high, share):
    solved = np.linspace(0.04, 0.9, 10)
    found = unreached(Uniform(low=low, high=high), Uniform(low=0, high=1), solved)
    assert found == pytest.approx(share)


def test_a_narrower_corner_is_not_off_the_cloud_but_a_weaker_correlation_is():
    first = unit_cube(3)
    solved = generate_points(first, 16, "halton")
    corner = dict.fromkeys(first, Uniform(low=0.8, high=1))
    assert off_the_cloud(corner, solved) > 0.5
    assert not is_extrapolated(corner, first, solved)
    tied = generate_points(Joint(first, {"x0": {"x1": 0.95}}), 32, "halton")
    assert is_extrapolated(first | {"x2": Uniform(low=0.1, high=1)}, first, tied)
