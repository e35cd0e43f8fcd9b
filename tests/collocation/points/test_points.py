import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.problems import unit_cube
from orchestrator import estimate
from orchestrator.collocation.parameters.distributions import Discrete, Lognormal, Normal, Uniform
from orchestrator.collocation.points.gaps import describe_failed_region
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.points.sparse_grid import sparse_grid
from tests.collocation.distributions import DISTRIBUTIONS


def test_a_lognormal_has_the_mean_and_std_that_were_given():
    distribution = Lognormal(mean=3, std=2).frozen()
    assert (distribution.mean(), distribution.std()) == pytest.approx((3, 2))


def test_sparse_grids_have_the_published_nodes_and_sizes():
    patterson, _ = sparse_grid({"y": Uniform(low=-1, high=1)}, 7)
    np.testing.assert_allclose(
        np.sort(patterson[:, 0])[4:], [0.4342437493, 0.7745966692, 0.9604912687]
    )
    genz_keister, _ = sparse_grid({"y": Normal(mean=0, std=1)}, 9)
    assert genz_keister.max() == pytest.approx(4.1849560177)
    assert [len(sparse_grid(unit_cube(5), most)[0]) for most in (10, 70, 71, 1000)] == [
        1,
        11,
        71,
        351,
    ]


@given(st.lists(st.sampled_from(DISTRIBUTIONS), min_size=1, max_size=4), st.integers(1, 400))
def test_a_sparse_grid_is_nested_and_exact_for_low_degrees(distributions, most):
    parameters = dict(enumerate(distributions))
    points, weights = sparse_grid(parameters, most)
    assert len(points) <= most and weights.sum() == pytest.approx(1)
    np.testing.assert_array_equal(points, sparse_grid(parameters, 2 * most)[0][: len(points)])
    germs = [
        np.log(y) if distribution.logarithmic else y
        for distribution, y in zip(distributions, points.T, strict=True)
    ]
    expected = [p.germ().moment(2 if len(points) > 1 else 1) for p in distributions]
    assert np.power(germs, 2 if len(points) > 1 else 1) @ weights == pytest.approx(
        expected, rel=1e-8
    )


def test_a_sparse_grid_has_its_own_weights_only_while_complete():
    cube = unit_cube(2)
    points, weights = sparse_grid(cube, 17)
    values, exact = np.sin(points.sum(axis=1) - 1 + points[:, 0]), 2 * np.sin(1) * np.sin(0.5) ** 2
    whole = estimate(points, values, cube, points="sparse-grid")
    assert whole.method["points"] == "sparse-grid" and (whole.weights == weights).all()
    holed = estimate(points[1:], values[1:], cube, points="sparse-grid")
    assert "points" not in holed.method and holed.mean == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
def test_failures_in_one_region_are_told_from_scattered_ones():
    cube = unit_cube(3)
    points, rng = generate_points(cube, 128, "halton"), np.random.default_rng(0)

    def region(failed):
        return describe_failed_region(cube, points[failed], points[~failed])

    assert "x1" in region(points[:, 1] > 0.95) and "x0" not in region(points[:, 1] > 0.95)
    assert region(np.linalg.norm(points - 0.5, axis=1) < 0.28)
    assert sum(bool(region(rng.random(128) < 0.08)) for _ in range(40)) <= 2


def test_failures_with_one_text_are_named_by_it():
    parameters = unit_cube(1) | {"model": Discrete(values=("laminar", "kOmega"))}
    points = generate_points(parameters, 32, "halton")
    failed = points[:, 1] == 1
    assert describe_failed_region(parameters, points[failed], points[~failed]) == "model is kOmega"
