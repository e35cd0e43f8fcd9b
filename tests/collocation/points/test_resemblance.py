import itertools

import numpy as np
import pytest
from scipy import stats

from orchestrator.collocation.parameters.distributions import Discrete, Empirical, Normal, Uniform
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.resemblance import unlike_correlations, unlike_marginals
from orchestrator.collocation.points.sequences import at_levels, generate_points

NORMAL, UNIFORM = Normal(mean=0, std=1), Uniform(low=0, high=1)
CLOSURE = Discrete(values=("kEpsilon", "kOmega"))
MIXED = Joint(
    {"a": NORMAL, "b": UNIFORM, "c": Empirical(values=tuple(range(30))), "d": CLOSURE},
    {"a": {"b": 0.9}, "b": {"c": 0.3}},
)


def findings(parameters, points):
    return [*unlike_marginals(parameters, points), *unlike_correlations(parameters, points)]


@pytest.mark.slow
def test_draws_from_the_distribution_are_seldom_doubted():
    rng = np.random.default_rng(0)
    draws = (at_levels(MIXED, rng.random((count, 4))) for count in [12, 40, 500] * 50)
    # Four tests with 0.2% false alarms each should report about one of these 150.
    assert sum(bool(findings(MIXED, points)) for points in draws) <= 5


def test_designs_are_not_doubted():
    both = {"a": NORMAL, "b": UNIFORM}
    gauss = itertools.product(np.polynomial.hermite_e.hermegauss(7)[0], np.linspace(0, 1, 5))
    designs = [generate_points(both, 40, name) for name in ("halton", "sobol", "sparse-grid")]
    for points in (*designs, np.array(list(gauss))):
        assert not findings(both, points)
    assert not findings({"b": UNIFORM}, np.linspace(0, 1, 6)[:, None])


@pytest.mark.parametrize(
    ("parameter", "distribution"),
    [
        (NORMAL, stats.norm(1, 1)),
        (NORMAL, stats.norm(0, 2)),
        (NORMAL, stats.norm(0, 0.5)),
        (UNIFORM, stats.uniform(0.15, 0.7)),
        (UNIFORM, stats.beta(1, 3)),
        (UNIFORM, stats.bernoulli(0)),
        (CLOSURE, stats.bernoulli(0.9)),
    ],
)
def test_values_from_another_distribution_are_told(parameter, distribution):
    values = distribution.ppf((np.arange(40) + 0.5) / 40)
    assert len(findings({"a": parameter}, values[:, None])) == 1


def test_a_correlation_is_told_whether_it_is_missing_from_the_points_or_the_study():
    marginals = {"a": NORMAL, "b": UNIFORM}
    tied = Joint(marginals, {"a": {"b": -0.8}})
    for study, source, found, stated in ((marginals, tied, -0.8, 0), (tied, marginals, 0, -0.8)):
        points = generate_points(source, 128, "sobol")
        assert findings(study, points) == [("a", "b", pytest.approx(found, abs=0.05), stated)]
