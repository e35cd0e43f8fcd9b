import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.collocation.acquisition import OutputModel, choose_points
from orchestrator.collocation.kernels.features import FeatureKernel
from orchestrator.collocation.low_fidelity import GuidedRule, LowFidelityModel, best_rule
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Discrete, Normal, Uniform
from orchestrator.collocation.parameters.joint import Joint
from orchestrator.collocation.points.least_variance import Prior, least_variance
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule

UNIT = Uniform(low=0, high=1)
CUBE = dict.fromkeys("abc", UNIT)


def front(points, cells, width=0.1):
    """It stands at abc, and the coarse one is also too wide."""
    x = (np.arange(cells) + 0.5) / cells
    return np.tanh((x - points.prod(axis=1, keepdims=True)) / width)


def mean_front(cells):
    """A product of three uniform numbers has the density log(t)^2 / 2. Here t = s^4."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    s = (nodes + 1) / 2
    return (weights * s**3 * np.log(s**4) ** 2) @ front(s[:, np.newaxis] ** 4, cells)


def variance(gram, weights, nodes):
    """Of the best rule with exact constants, from the saddle-point system."""
    ones = np.ones((len(nodes), 1))
    system = np.block([[gram[np.ix_(nodes, nodes)], ones], [ones.T, np.zeros((1, 1))]])
    miss = weights.copy()
    miss[nodes] -= np.linalg.solve(system, np.append(gram[nodes] @ weights, 1))[:-1]
    return miss @ gram @ miss


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_next_node_is_the_one_that_trying_all_finds_best(seed, fixed):
    rng, kernel = np.random.default_rng(seed), FeatureKernel(scale=1)
    features, weights = rng.standard_normal((20, 3)), rng.dirichlet(np.ones(20))
    allowed, gram = np.arange(20) < 15, kernel.gram(features, features)
    (chosen,) = least_variance([Prior(kernel.among(features))], weights, range(fixed), allowed, 1)
    variances = {n: variance(gram, weights, [*range(fixed), n]) for n in range(fixed, 15)}
    assert variances[chosen] <= 1.01 * min(variances.values())


@pytest.mark.parametrize("seed", range(8))
def test_no_single_exchange_improves_a_batch(seed):
    features, kernel = np.random.default_rng(seed).standard_normal((14, 2)), FeatureKernel()
    gram, weights = kernel.gram(features, features), np.full(14, 1 / 14)
    chosen = least_variance([Prior(kernel.among(features))], weights, [], np.ones(14, bool), 4)
    for kept in itertools.combinations(chosen, 3):
        others = (variance(gram, weights, [*kept, new]) for new in set(range(14)) - set(kept))
        assert variance(gram, weights, chosen) <= 1.01 * min(others)


@pytest.mark.parametrize("size", [1, 1e-3])
def test_a_weighted_prior_counts_whatever_the_size_of_its_kernel(size):
    x, weights = np.linspace(0, 1, 101)[:, np.newaxis], np.full(101, 1 / 101)
    left, right = (FeatureKernel(scale=5).among(f(x, 0.5)) for f in (np.minimum, np.maximum))
    priors = [Prior(left), Prior(lambda rows: size * right(rows), weight=1)]
    chosen = x[least_variance(priors, weights, [50], np.ones(101, bool), 6)]
    assert (chosen < 0.5).sum() == (chosen > 0.5).sum() == 3


@pytest.fixture(scope="module")
def low_fidelity():
    pool = generate_points(CUBE, 256, "halton")
    return LowFidelityModel(pool, front(pool, 20, width=0.15), CUBE)


@pytest.mark.slow
def test_a_biased_coarse_model_gives_a_far_better_mean_and_an_error_that_covers_it(low_fidelity):
    halton, exact = generate_points(CUBE, 16, "halton"), mean_front(100)
    chosen = choose_points(CUBE, [OutputModel(low_fidelity, None)], halton[:1], 15)
    nodes = np.vstack([halton[:1], chosen])
    rule = best_rule(Rule(nodes, front(nodes, 100), CUBE, Method()), low_fidelity)
    plain = Rule(halton, front(halton, 100), CUBE, Method())
    ours, theirs = (np.linalg.norm(r.weights @ r.values - exact) for r in (rule, plain))
    assert isinstance(rule, GuidedRule) and rule.weights.sum() == pytest.approx(1)
    assert ours < theirs / 5 and ours < 2 * np.linalg.norm(rule.error)


def test_too_few_coarse_samples_show_in_the_error(low_fidelity):
    nodes = low_fidelity.nodes[:24]
    rule = GuidedRule(nodes, front(nodes, 100), LowFidelityModel(nodes, front(nodes, 20), CUBE))
    miss = np.linalg.norm(rule.weights @ rule.values - mean_front(100))
    assert rule.settings["coarse"]["are_too_few"] and miss < 2 * np.linalg.norm(rule.error)
    with_enough = GuidedRule(nodes[:6], front(nodes[:6], 100), low_fidelity)
    assert not with_enough.settings["coarse"]["are_too_few"]


@pytest.mark.slow
def test_the_error_of_the_coarse_mean_includes_a_region_without_results():
    pool = generate_points(CUBE, 48, "halton")
    solved, uncovered = pool[pool[:, 0] < 0.65], pool[pool[:, 0] >= 0.65]
    values = np.cos(solved @ [[4], [2], [3]])
    model = LowFidelityModel(solved, values, CUBE, uncovered)
    mean = model.rule.weights @ model.sample_weights(model.nodes) @ values[:, 0]
    exact = np.cos(4.5) * np.prod(np.sinc(np.array([4, 2, 3]) / (2 * np.pi)))
    assert model.rule.error_by_spread < abs(mean - exact) / values.std() < 2 * model.error_by_spread


def test_points_from_one_period_of_a_wave_do_not_pass_for_the_whole_range():
    line = {"a": UNIT}
    pool = generate_points(line, 24, "halton")
    low_fidelity = LowFidelityModel(pool, np.cos(4 * np.pi * pool) * [1, 2], line)
    nodes = np.vstack(
        [pool[:1], choose_points(line, [OutputModel(low_fidelity, None)], pool[:1], 5)]
    )
    rule = best_rule(Rule(nodes, np.cos(4 * np.pi * nodes) * [1, 3], line, Method()), low_fidelity)
    assert abs(rule.weights @ rule.values[:, 0]) < min(2 * rule.error[0], 0.05)


def test_coarse_noise_is_not_used_and_neither_are_coarse_runs_beside_a_named_kernel(low_fidelity):
    nodes = low_fidelity.nodes[:32]
    noise = LowFidelityModel(low_fidelity.nodes, np.random.default_rng(0).random((256, 20)), CUBE)
    plain = Rule(nodes, np.exp(nodes), CUBE, Method())
    assert best_rule(plain, noise) is plain
    named = Rule(nodes, front(nodes, 100), CUBE, Method(kernel="matern32"))
    assert best_rule(named, low_fidelity) is named


@pytest.mark.slow
def test_adaptive_points_start_with_the_optimized_ones():
    optimized = generate_points(CUBE, 9, "optimized")
    new = choose_points(CUBE, [OutputModel(None, None)], optimized[:1], 8)
    np.testing.assert_array_equal(new, optimized[1:])


def test_points_that_still_run_count_as_known(low_fidelity):
    known, first = [OutputModel(low_fidelity, None)], low_fidelity.nodes[:1]
    running = np.vstack([first, choose_points(CUBE, known, first, 5)])
    more = choose_points(CUBE, known, running, 5)
    assert np.abs(more.prod(axis=1)[:, np.newaxis] - running.prod(axis=1)).min() > 0.003


@pytest.mark.slow
def test_a_region_of_failures_gets_no_more_points():
    present = generate_points(CUBE, 40, "halton")
    solved, failed = np.flatnonzero(present[:, 0] < 0.6), np.flatnonzero(present[:, 0] >= 0.6)
    rule = Rule(present[solved], front(present[solved], 30), CUBE, Method())
    new = choose_points(CUBE, [OutputModel(None, rule)], present, 20, solved=solved, failed=failed)
    assert new[:, 0].max() < 0.8 and (new[:, 0] > 0.6).sum() <= 4  # by chance, 8 would be


@pytest.mark.slow
def test_a_stray_failure_closes_only_its_own_neighborhood():
    present = generate_points(CUBE, 12, "halton")
    stray = int(present[:, 1].argmax())
    solved = [sample for sample in range(12) if sample != stray]
    rule = Rule(present[solved], front(present[solved], 30), CUBE, Method())
    new = choose_points(CUBE, [OutputModel(None, rule)], present, 20, solved=solved, failed=[stray])
    assert new[:, 1].max() > present[stray, 1]
    assert (np.linalg.norm(new[:, np.newaxis] - present, axis=2).argmin(axis=1) != stray).all()


def test_more_samples_than_coarse_points_are_all_distinct():
    pool = generate_points(CUBE, 12, "halton")
    new = choose_points(
        CUBE, [OutputModel(LowFidelityModel(pool, front(pool, 9), CUBE), None)], pool[:1], 19
    )
    points = {tuple(point) for point in np.vstack([pool[:1], new])}
    assert len(points) == 20 and points > set(map(tuple, pool))


@pytest.mark.slow
@pytest.mark.parametrize("is_guided", [False, True])
def test_correlated_and_discrete_parameters_keep_their_distribution(is_guided):
    normal = Normal(mean=0, std=1)
    blades = Discrete(values=(2, 3, 7), probabilities=(0.5, 0.3, 0.2))
    distributions = Joint({"a": normal, "b": normal, "n": blades}, {"a": {"b": 0.8}})

    def solve(points):
        a, b, n = points.T
        return np.column_stack([a * b, n * np.cos(a - b)])

    pool = generate_points(distributions, 200, "halton")
    nodes = pool[:12]
    low_fidelity = LowFidelityModel(pool, 1.2 * solve(pool), distributions) if is_guided else None
    rule = best_rule(Rule(nodes, solve(nodes), distributions, Method()), low_fidelity)
    nodes = np.vstack(
        [nodes, choose_points(distributions, [OutputModel(low_fidelity, rule)], nodes, 24)]
    )
    rule = best_rule(Rule(nodes, solve(nodes), distributions, Method()), low_fidelity)
    assert set(nodes[:, 2]) == {2, 3, 7} and len(np.unique(nodes, axis=0)) == 36
    np.testing.assert_allclose(rule.weights @ rule.values, [0.8, 3.3 * np.exp(-0.2)], atol=0.02)
