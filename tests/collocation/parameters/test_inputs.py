"""Skewed, measured, discrete and correlated parameters, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from orchestrator import InputError, estimate
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.filling import fill_gaps
from orchestrator.collocation.points.sequences import distinct_points

UNIT = {"distribution": "uniform", "low": 0, "high": 1}
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
EULER = 0.5772156649015329
# Each distribution comes with its mean, its variance, and the mean of exp(-y / 4).
SKEWED = {
    "weibull": (
        {"shape": 2, "scale": 2},
        math.pi**0.5,
        4 - math.pi,
        1 - math.pi**0.5 / 4 * math.exp(1 / 16) * math.erfc(0.25),
    ),
    "gamma": ({"shape": 0.7, "scale": 2}, 1.4, 2.8, 1.5**-0.7),
    "gumbel": (
        {"location": 3, "scale": 2},
        3 + 2 * EULER,
        4 * math.pi**2 / 6,
        math.exp(-0.75) * math.gamma(1.5),
    ),
    "exponential": ({"mean": 2}, 2, 4, 2 / 3),
}


def joint(parameters, correlation=None):
    return Joint(
        TypeAdapter(dict[str, Distribution]).validate_python(parameters), correlation or {}
    )


def solved(parameters, function, count, correlation=None, points="halton", **method):
    nodes = distinct_points(joint(parameters, correlation), count, points)
    values = function(*nodes.T)
    return estimate(nodes, values, parameters, correlation=correlation, points=points, **method)


@pytest.mark.slow
@pytest.mark.parametrize("name", SKEWED)
def test_skewed_distributions_give_their_moments(name):
    keys, mean, variance, transform = SKEWED[name]
    parameters = {"y": {"distribution": name, **keys}}
    linear = solved(parameters, lambda y: y - 1, 16)
    assert (linear.mean + 1, linear.std**2) == pytest.approx((mean, variance), rel=1e-3)
    for method, tolerance in (
        ({}, 1e-3),
        ({"points": "sparse-grid"}, 1e-4),
        ({"kernel": "matern52"}, 1e-2),
    ):
        result = solved(parameters, lambda y: np.exp(-y / 4) - 0.5, 24, **method)
        assert result.mean + 0.5 == pytest.approx(transform, rel=tolerance), method


def test_measured_values_give_their_own_average():
    data = np.random.default_rng(0).lognormal(0, 0.5, 300)
    parameters = {"q": {"distribution": "empirical", "values": data.tolist()}, "a": UNIT}
    result = solved(parameters, lambda q, a: np.sqrt(q) - 2 * a, 32)
    assert result.mean == pytest.approx(np.sqrt(data).mean() - 1, abs=2e-4)
    assert result.std**2 == pytest.approx(np.sqrt(data).var() + 1 / 3, rel=1e-2)


def test_all_points_of_discrete_parameters_give_exact_statistics():
    blades = {
        "distribution": "discrete",
        "values": [2, 3, 7],
        "probabilities": [0.7, 0.299999, 1e-6],
    }
    parameters = {"n": blades, "model": {"distribution": "discrete", "values": ["a", "b"]}}
    result = solved(parameters, lambda n, model: n**2 + 10 * model, 100)
    assert len(result.weights) == 6 and result.error == 0
    assert result.mean == pytest.approx(2.8 + 9 * 0.299999 + 49e-6 + 5, rel=1e-12)


def test_text_values_beside_a_continuous_parameter():
    model = {"distribution": "discrete", "values": list("abc"), "probabilities": [0.5, 0.3, 0.2]}
    offsets = np.array([1.0, -2.0, 0.5])
    result = solved(
        {"a": UNIT, "model": model}, lambda a, m: offsets[m.astype(int)] * np.exp(a), 32
    )
    assert result.mean == pytest.approx(0, abs=2e-3)
    assert result.std**2 == pytest.approx(1.75 * (math.e**2 - 1) / 2, rel=2e-2)


def test_correlated_normals_give_their_spread_and_indices():
    result = solved({"a": NORMAL, "b": NORMAL}, lambda a, b: a + 2 * b, 16, {"b": {"a": 0.8}})
    assert (result.mean, result.std) == pytest.approx((0, 8.2**0.5), abs=2e-3)
    np.testing.assert_allclose(result.sobol_first, [2.6**2 / 8.2, 2.8**2 / 8.2], atol=0.01)
    np.testing.assert_allclose(result.sobol_total, [0.36 / 8.2, 1.44 / 8.2], atol=0.01)
    assert result.quantile(0.8413447) == pytest.approx(8.2**0.5, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 5])  # by a Gauss-Hermite rule, and by Sobol points
def test_a_copula_of_uniforms_has_spearmans_correlation(count):
    parameters = {f"y{i}": UNIT for i in range(count)}
    chain = {f"y{i}": {f"y{i + 1}": 0.5} for i in range(count - 1)}
    result = solved(parameters, lambda *y: y[0] * y[1] - y[-1], 40, chain)
    exact = math.asin(0.25) / (2 * math.pi) - 0.25
    assert result.mean == pytest.approx(exact, abs=2e-4)
    assert abs(result.mean - exact) < 4 * result.error + 1e-9


def test_a_product_of_correlated_lognormals():
    factor = {"distribution": "lognormal", "mean": 1, "std": 0.3}
    result = solved({"a": factor, "b": factor}, np.multiply, 24, {"a": {"b": -0.6}})
    assert result.mean == pytest.approx(1.09**-0.6, rel=1e-4)


def test_an_impossible_correlation_is_refused_with_its_pairs():
    parameters = dict.fromkeys("abcd", NORMAL)
    with pytest.raises(ValueError, match=r"all of a.b = 0.9, a.d = 0 \(not given\), b.d = 0.9:"):
        joint(parameters, {"a": {"b": 0.9, "c": 0.1}, "b": {"d": 0.9}})


@pytest.mark.parametrize("method", [{"kernel": "gaussian"}, {"points": "sparse-grid"}])
def test_what_needs_independent_densities_is_refused(method):
    with pytest.raises(InputError, match=r"does not work with \[correlation\]"):
        estimate([[0, 0]], [1], {"a": NORMAL, "b": NORMAL}, correlation={"a": {"b": 0.5}}, **method)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=3), st.integers(1, 20))
def test_no_discrete_point_comes_twice_and_more_only_append(sizes, count):
    parameters = joint(
        {
            f"y{i}": {"distribution": "discrete", "values": list(range(n))}
            for i, n in enumerate(sizes)
        }
    )
    few = distinct_points(parameters, count, "halton")
    for more in (
        distinct_points(parameters, count + 5, "halton"),
        fill_gaps(parameters, few, count + 5),
    ):
        assert len(np.unique(more, axis=0)) == len(more) == min(count + 5, math.prod(sizes))
        np.testing.assert_array_equal(more[: len(few)], few)
