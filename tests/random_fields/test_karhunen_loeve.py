from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

from orchestrator.random_fields.covariance import correlations
from orchestrator.random_fields.karhunen_loeve import TooManyModesError, expand
from orchestrator.random_fields.keys import FieldKeys
from orchestrator.random_fields.places import read_places


def unit(count):
    return {"from": 0, "to": 1, "count": count}


def places_of(**at):
    return read_places(FieldKeys(at=at, covariance="gaussian", length=1).at, Path())


def expansion_on(places, covariance, length, truncation, most=1000):
    lengths = dict.fromkeys(places.sites.positions, length)
    return expand(places.sites.positions, places.sizes, covariance, lengths, truncation, most)


def modes_of(expansion, places):
    return np.vstack(list(expansion.modes_at(places.sites.positions)))


def exponential_eigenvalues(length, count):
    """The closed form on the unit interval, as in Ghanem and Spanos (1991)."""

    def condition(w):
        return ((w * length) ** 2 - 1) * np.sin(w) - 2 * w * length * np.cos(w)

    roots = [optimize.brentq(condition, k * np.pi + 1e-9, (k + 1) * np.pi) for k in range(count)]
    return 2 * length / (1 + (length * np.array(roots)) ** 2)


@pytest.mark.parametrize(
    "axis",
    [
        unit(301),
        (np.linspace(0, 1, 401) ** 2).tolist(),
        pytest.param(unit(50_000), marks=pytest.mark.slow),
    ],
    ids=["even", "graded", "merged into nodes"],
)
def test_the_shares_are_the_exact_eigenvalues_however_the_places_are_spaced(axis):
    shares = expansion_on(places_of(x=axis), "exponential", 0.3, 0.95).shares
    exact = exponential_eigenvalues(0.3, 30)
    assert len(shares) == np.searchsorted(np.cumsum(exact), 0.95) + 1
    assert_allclose(shares, exact[: len(shares)], rtol=0.01)


@pytest.mark.parametrize(("covariance", "nu"), [("matern32", 1.5), ("matern52", 2.5)])
def test_the_matern_models_agree_with_their_bessel_form(covariance, nu):
    distances = np.linspace(0.01, 4, 20)
    r = np.sqrt(2 * nu) * distances
    exact = 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r)
    assert_allclose(correlations(covariance, np.zeros((1, 1)), distances[:, None])[0], exact)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["exponential", "gaussian"]), st.floats(0.05, 3))
def test_all_modes_together_give_back_the_covariance(seed, covariance, length):
    x = np.cumsum(np.random.default_rng(seed).uniform(0.01, 0.2, 12))
    places = places_of(x=x.tolist())
    modes = modes_of(expansion_on(places, covariance, length, 1.0), places)
    distances = np.abs(x[:, None] - x) / length
    exact = np.exp(-distances if covariance == "exponential" else -(distances**2))
    assert_allclose(modes @ modes.T, exact, atol=1e-6)


@pytest.mark.slow
def test_modes_from_merged_nodes_are_orthogonal_and_have_the_stated_variance():
    places = places_of(x=unit(60), y=unit(50))
    expansion = expansion_on(places, "matern32", 0.3, 0.95)
    assert len(expansion.nodes) < places.sizes.size
    modes = modes_of(expansion, places)
    products = modes.T @ (places.sizes.reshape(-1, 1) * modes)
    assert_allclose(products, np.diag(expansion.shares), atol=1e-10)
    assert (modes**2).sum(axis=1).max() <= 1


def test_the_modes_of_a_square_do_not_depend_on_the_order_of_its_places():
    places = places_of(x=unit(13), y=unit(13))
    lengths, positions = {"x": 0.4, "y": 0.4}, places.sites.positions
    # Rounding picks other vectors for the pairs of equal eigenvalues, as another machine would.
    jitter = 1 + 1e-13 * np.random.default_rng(0).normal(size=places.sizes.shape)
    backwards = {axis: own[::-1] for axis, own in positions.items()}
    first = expand(positions, places.sizes, "gaussian", lengths, 12, 1000)
    second = expand(backwards, places.sizes * jitter, "gaussian", lengths, 12, 1000)
    assert first.shares[1] == pytest.approx(first.shares[2])
    assert_allclose(modes_of(first, places), modes_of(second, places), atol=1e-8)


def test_more_modes_than_a_smooth_field_has_add_nothing():
    places = places_of(x=unit(80))
    expansion = expansion_on(places, "gaussian", 2.0, 40)
    assert (len(expansion.shares), expansion.shares[-1]) == (40, 0)
    assert_allclose((modes_of(expansion, places) ** 2).sum(axis=1), 1, atol=1e-6)


@pytest.mark.slow
def test_a_field_that_needs_too_many_modes_is_refused():
    with pytest.raises(TooManyModesError, match=r"^40 modes keep only about \d+% of its"):
        expansion_on(places_of(x=unit(40), y=unit(40)), "exponential", 0.2, 0.95, most=40)
