import numpy as np
import pytest
from scipy.stats import qmc

from orchestrator import estimate

UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}
PARAMETERS = {"a": UNIFORM, "b": UNIFORM, "c": UNIFORM}
POINTS = qmc.Halton(3, scramble=False).random(25)[1:]
a, b, c = POINTS.T
SMOOTH = {
    "drag": 0.02 + 1e-3 * a**2 + 4e-4 * b * c,
    "changes sign": np.sin(2 * a) - b + c**2,
    "profile": np.cos(np.outer(1 + a + 0.3 * b, np.linspace(0, 2, 30))) + c[:, np.newaxis],
}


def suspects(values, points=POINTS):
    return estimate(points, values, PARAMETERS).suspects


@pytest.mark.slow
@pytest.mark.parametrize("name", SMOOTH)
def test_a_moved_sample_is_named_and_no_other(name):
    values = SMOOTH[name].copy()
    assert suspects(values) == []
    row = np.random.default_rng(len(name)).integers(24)
    values[row] -= 3 * values.std(axis=0)
    assert suspects(values) == [row]


@pytest.mark.slow
def test_two_gross_outliers_do_not_hide_each_other():
    values = SMOOTH["drag"].copy()
    values[[4, 17]] = 0.5
    assert suspects(values) == [4, 17]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-140, 1e140])
def test_units_do_not_matter(scale):
    values = SMOOTH["changes sign"].copy()
    values[9] += 4
    assert suspects(values * scale) == [9]


def test_a_last_digit_in_a_constant_is_no_suspect():
    values = np.full(24, 101325.0)
    values[3] += 0.01
    assert suspects(values) == []


def test_too_few_samples_accuse_none():
    assert suspects([1, 2, 1, 2, 1, 900], POINTS[:6]) == []
