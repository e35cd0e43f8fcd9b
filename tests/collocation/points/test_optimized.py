import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import pdist

from benchmarks.few_runs_problems import gumbel, lognormal, normal
from orchestrator import InputError, sample_points
from orchestrator.collocation.parameters.distributions import Normal
from orchestrator.collocation.points import optimized
from orchestrator.collocation.points.confounding import confounded_columns


def normals(dimension):
    return {f"z{axis}": Normal(mean=0, std=1) for axis in range(dimension)}


@pytest.mark.slow
def test_more_points_only_append():
    parameters = {"a": lognormal(1, 0.5), "b": gumbel(0, 1)}
    most = sample_points(parameters, 200)
    for count in (1, 16, 33, 64, 129):
        np.testing.assert_array_equal(sample_points(parameters, count), most[:count])


@pytest.mark.slow
@pytest.mark.parametrize(("relevance", "blocks"), [((1.0,), 3), ((0.9, 0.09, 0.01), 1)])
def test_rounding_errors_of_another_machine_give_the_same_points(monkeypatch, relevance, blocks):
    expected, exact = optimized._scores(relevance, blocks), optimized._gradient
    rng = np.random.default_rng(0)

    def rounded(scores, *others):
        return exact(scores, *others) * rng.normal(1, 1e-13, scores.shape)

    monkeypatch.setattr(optimized, "_gradient", rounded)
    monkeypatch.setattr(optimized, "_scores", optimized._scores.__wrapped__)
    np.testing.assert_array_equal(optimized._scores(relevance, blocks), expected)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [40, 60])
def test_many_coordinates_are_not_confounded_as_sobols_are(dimension):
    parameters = normals(dimension)
    for count in (16, 32):
        assert confounded_columns(parameters, sample_points(parameters, count, points="sobol"))
        assert confounded_columns(parameters, sample_points(parameters, count)) == []


@pytest.mark.parametrize(("dimension", "count"), [(2, 16), (6, 16), (12, 16), (12, 32)])
def test_the_points_match_the_first_two_moments_better_than_sobols(dimension, count):
    def misfit(z):
        return np.linalg.norm(z.mean(axis=0)), np.linalg.norm(z.T @ z / count - np.eye(dimension))

    scramblings = (stats.qmc.Sobol(dimension, rng=seed).random(count) for seed in range(8))
    sobols = np.mean([misfit(special.ndtri(levels)) for levels in scramblings], axis=0)
    points = sample_points(normals(dimension), count)
    assert (misfit(points) < 0.7 * sobols).all()
    assert confounded_columns(normals(dimension), points) == []


def test_no_two_points_nearly_coincide_on_a_line():
    assert pdist(special.ndtr(sample_points(normals(1), 32))).min() > 0.1 / 32


def test_correlated_points_have_the_correlation():
    points = sample_points(normals(3), 32, correlation={"z0": {"z2": -0.7}})
    expected = [[1, 0, -0.7], [0, 1, 0], [-0.7, 0, 1]]
    np.testing.assert_allclose(np.corrcoef(points.T), expected, atol=0.1)


@pytest.mark.slow
def test_discrete_parameters_get_each_combination_once():
    parameters = {name: {"distribution": "discrete", "values": [1, 2, 3]} for name in "ab"}
    points = sample_points(parameters, 32)
    assert len(points) == len(np.unique(points, axis=0)) == 9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"count": 0}, "count must be a whole number"),
        ({"count": 2.5}, "count must be a whole number"),
        ({"points": "adaptive"}, "points must be one of halton, optimized"),
        ({"parameters": {}}, "give 1 to 1000 parameters"),
        ({"parameters": {"a": normal(0, -1)}}, "a.normal.std"),
        ({"correlation": {"z0": {"b": 0.5}}}, "b is no parameter"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        sample_points(**{"parameters": normals(2), "count": 8} | arguments)
