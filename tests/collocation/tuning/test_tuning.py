import numpy as np
import pytest

from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Uniform
from orchestrator.collocation.parameters.polynomials import polynomials
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning import product
from orchestrator.collocation.tuning.space import space_of
from orchestrator.collocation.tuning.tuning import Problem, tune
from tests.collocation.distributions import DISTRIBUTIONS

LINE = {"a": Uniform(low=0, high=1)}


def wave(count, parameters=LINE):
    nodes = generate_points(LINE, count, "halton")
    return Problem(nodes, np.cos(5 * nodes), parameters, Method())


@pytest.fixture(scope="module")
def early():
    return tune(wave(12))


def test_a_warm_start_searches_nothing_and_is_as_accurate(early, monkeypatch):
    monkeypatch.delattr(product, "search")
    warm = tune(problem := wave(16), early, warm_start=True)
    space = space_of(problem, warm.best)
    rule = Rule(problem.nodes, problem.values, LINE, Method(), space=space)
    assert rule.weights @ problem.values == pytest.approx(np.sin(5) / 5, abs=1e-6)
    assert warm.best != early.best and not problem.is_solved_by(warm)


def test_without_a_warm_start_what_was_found_before_changes_nothing(early):
    warm = tune(wave(16), early, warm_start=True)
    assert tune(wave(16), warm) == tune(wave(16), early) == tune(wave(16))


def test_half_as_many_samples_again_or_another_distribution_take_a_search(early):
    for problem in (wave(18), wave(13, {"a": Uniform(low=0, high=2)})):
        assert problem.needs_search(early, warm_start=True)
        assert problem.is_solved_by(tune(problem, early, warm_start=True))


def test_the_first_round_is_not_repeated_for_later_samples(monkeypatch):
    monkeypatch.setattr(product, "FIRST_ROUND", 10)
    before, expected = tune(wave(11)), tune(wave(30))
    monkeypatch.delattr(product, "search")
    assert tune(wave(30), before) == expected


def test_a_logarithmic_kernel_is_of_no_use_once_a_value_has_another_sign():
    nodes = generate_points(LINE, 13, "halton")
    values = np.exp(9 * nodes + np.sin(6 * nodes))
    before = tune(Problem(nodes[:12], values[:12], LINE, Method()))
    values[12] = -1
    problem = Problem(nodes, values, LINE, Method())
    assert before.best.logarithmic and not problem.can_use(before)
    assert not tune(problem, before, warm_start=True).best.logarithmic


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=[p.distribution for p in DISTRIBUTIONS])
def test_the_differentiation_matrix_gives_the_complex_step_derivative(distribution):
    family = polynomials(distribution)
    t = family.gauss(9)[0]
    expected = 1e20 * family.at(t + 1e-20j, 25).imag
    found = family.at(t, 25) @ family.differentiation[:25, :25].T
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max())
