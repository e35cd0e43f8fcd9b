import numpy as np
import pytest
from numpy.testing import assert_allclose

from orchestrator import Study
from orchestrator.sample.functions import load_function


@pytest.fixture(scope="module")
def solve():
    study = Study.load("groundwater")
    function = load_function(study, study.folder, study.solver.function)
    return lambda **inputs: function({**study.constants, "recharge": 0.2, **inputs})


pytestmark = pytest.mark.slow


def test_uniform_ground_without_a_well_has_the_exact_parabola(solve):
    result = solve(permeability=np.full((9, 9), 10.0), pumping=0)
    x, source = result["x"], 0.2 / 365
    exact = 3 * (1 - x / 1000) + source * x * (1000 - x) / (2 * 200)
    assert_allclose(result["head"], np.tile(exact[:, np.newaxis], 9), atol=1e-12)
    assert result["river_inflow"] == pytest.approx(1000 * (200 * 3 / 1000 - source * 500))


def test_the_solver_is_of_second_order_in_uneven_ground(solve):
    def head_at_well(count):
        x = np.linspace(0, 1, count)
        return solve(permeability=10 * np.exp(np.sin(4 * x[:, np.newaxis] + 3 * x)))["head_at_well"]

    coarse, middle, fine = map(head_at_well, (17, 33, 65))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.15)
