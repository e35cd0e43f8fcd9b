import math
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from orchestrator import InputError, estimate
from orchestrator.collocation.distributions import Normal, Uniform
from orchestrator.collocation.kernel_means import kernel_mean
from orchestrator.collocation.kernels import Kernel
from orchestrator.collocation.method import KernelName
from orchestrator.collocation.points import generate_points

UNIT = Uniform(low=0, high=1)
SQUARE = {"a": UNIT, "b": UNIT}


@pytest.mark.parametrize(
    ("kernel", "errors"),
    [
        ("wendland0", (3.6e-4, 9.2e-6)),
        ("wendland1", (1.5e-6, 1.8e-8)),
        ("wendland2", (6.1e-7, 2.3e-9)),
        ("wendland3", (4.3e-7, 4.8e-10)),
        ("matern32", (3.0e-6, 4.7e-8)),
    ],
)
def test_the_papers_rule_has_the_reference_errors_on_its_first_problem(kernel, errors):
    parameters = {"y": Uniform(low=-(3**0.5), high=3**0.5)}
    method = {"kernel": kernel, "scale": 1, "regularization": 1e-12, "exact_constants": False}
    exact = math.erf(3**0.5) * math.sqrt(3 * math.pi) / 6
    for count, expected in zip((64, 256), errors, strict=True):
        y = generate_points(parameters, count, "halton")
        mean = estimate(y, np.exp(-(y[:, 0] ** 2)), parameters, **method).mean
        assert abs(mean - exact) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("name", get_args(KernelName))
@pytest.mark.parametrize("law", [Uniform(low=-1, high=2), Normal(mean=0.5, std=0.7)])
def test_kernel_means_match_adaptive_quadrature(name, law):
    kernel, node, frozen = Kernel(name, (0.8,)), np.array([[0.3]]), law.law()
    expected, _ = integrate.quad(
        lambda y: kernel.gram(node, np.array([[y]]))[0, 0] * frozen.pdf(y),
        *frozen.interval(1 - 1e-14),
        points=[-0.95, 0.3, 1.55],
    )
    precision = 1e-6 if name == "wendland0" else 1e-9  # its kinks fall between the nodes
    assert kernel_mean(kernel, node, {"y": law})[0] == pytest.approx(expected, rel=precision)


@given(st.integers(1, 12), st.floats(-1e5, 1e5), st.sampled_from(["halton", "sobol", "random"]))
def test_a_constant_is_reproduced_from_any_number_of_samples(count, constant, sequence):
    result = estimate(generate_points(SQUARE, count, sequence), np.full(count, constant), SQUARE)
    assert result.mean == pytest.approx(constant, rel=1e-12, abs=1e-12)
    assert result.std == 0


def test_auto_beats_averaging_whatever_the_units():
    parameters = {"a": Uniform(low=0, high=1e-9), "b": Normal(mean=1e9, std=1e8), "idle": UNIT}
    points = generate_points(parameters, 48, "halton")
    values = np.sin(1e9 * points[:, 0]) * np.exp(points[:, 1] / 1e9)
    exact = (1 - math.cos(1)) * math.exp(1.005)
    assert abs(estimate(points, values, parameters).mean - exact) < abs(values.mean() - exact) / 10


@pytest.mark.parametrize("regularizer", [{"regularization": 1e-8}, {"truncation": 1e-12}])
def test_the_error_is_that_of_really_leaving_samples_out(regularizer):
    method = {"kernel": "matern32", "scale": 2, **regularizer}
    points = generate_points(SQUARE, 9, "halton")
    values = np.cos(3 * points).prod(axis=1)
    whole = estimate(points, values, SQUARE, **method)
    rests = (np.arange(9) != i for i in range(9))
    moves = [estimate(points[r], values[r], SQUARE, **method).mean - whole.mean for r in rests]
    assert whole.error == pytest.approx(np.linalg.norm(moves), rel=1e-6)


def test_a_nan_is_refused_by_row():
    with pytest.raises(InputError, match=r"rows \[1\]"):
        estimate([[0, 0], [1, 1]], [1, np.nan], SQUARE)
