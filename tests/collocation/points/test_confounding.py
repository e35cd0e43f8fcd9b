import numpy as np
import pytest

from benchmarks.problems import unit_cube
from orchestrator.collocation.parameters.distributions import Mode, Normal
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.confounding import (
    confounded_parameters,
    default_sequence,
    describe_confounding,
)
from orchestrator.collocation.points.sequences import generate_points


def test_haltons_first_points_in_two_large_bases_lie_on_one_line():
    """The bases of x10 and x11 are 31 and 37, whatever the distributions are."""
    for parameters in (unit_cube(12), dict.fromkeys(unit_cube(12), Normal(mean=3, std=2))):
        groups = confounded_parameters(parameters, generate_points(parameters, 30, "halton"))
        assert any({"x10", "x11"} <= set(group) for group in groups)


@pytest.mark.parametrize(
    ("dimension", "count", "sequence"),
    [
        (1, 3, "halton"),
        (3, 4, "halton"),
        (6, 16, "halton"),
        (12, 32, "halton"),
        (8, 16, "optimized"),
        (12, 30, "optimized"),
        (20, 64, "optimized"),
        (100, 32, "optimized"),
    ],
)
def test_the_default_stays_halton_unless_it_confounds(dimension, count, sequence):
    assert default_sequence(unit_cube(dimension), count) == sequence


def test_random_points_are_seldom_reported():
    rng = np.random.default_rng(0)
    sizes = [(int(rng.integers(3, 20)), int(rng.integers(2, 12))) for _ in range(200)]
    reported = [confounded_parameters(unit_cube(d), rng.random((n, d))) for n, d in sizes]
    assert sum(map(bool, reported)) <= 3


def test_a_sum_of_two_others_and_a_constant_are_named():
    points = np.random.default_rng(1).random((24, 5))
    points[:, 2], points[:, 4] = (points[:, 0] + points[:, 1]) / 2, 0.3
    groups = confounded_parameters(unit_cube(5), points)
    assert describe_confounding(groups) == "cannot tell x0 from x1, x2, nor show the effect of x4"


def test_a_correlation_that_the_study_states_is_no_confounding():
    marginals = dict.fromkeys("ab", Normal(mean=0, std=1))
    joint = Joint(marginals, {"a": {"b": 0.98}})
    points = generate_points(joint, 32, "sobol")
    assert confounded_parameters(joint, points) == []
    assert confounded_parameters(marginals, points) == [["a", "b"]]


def test_a_random_field_is_named_once():
    modes = {f"k[{n}]": Mode(field="k", share=0.2 / n) for n in range(1, 41)}
    assert confounded_parameters(modes, generate_points(modes, 16, "halton")) == [["k"]]


def test_two_minor_modes_may_line_up_but_two_leading_ones_may_not():
    modes = {f"k[{n}]": Mode(field="k", share=0.5**n) for n in range(1, 9)}
    points = np.random.default_rng(0).standard_normal((32, 8))
    assert confounded_parameters(modes, points[:, [0, 1, 2, 3, 4, 5, 6, 6]]) == []
    assert confounded_parameters(modes, points[:, [0, 0, 2, 3, 4, 5, 6, 7]]) == [["k"]]
