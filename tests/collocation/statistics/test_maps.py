"""The statistics of single cells, which come from a basis and not from the cells' own values."""

import numpy as np
import pytest

from benchmarks.problems import unit_cube
from orchestrator import sample_points
from orchestrator.collocation.estimate import summarize
from orchestrator.collocation.method import Method
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import Cells, Mapper, Wanted

SQUARE = unit_cube(2)
WANTED = Wanted(sobol=True, probabilities=(0.1, 0.9), thresholds=(0.0, 0.7), errors=True)


def maps_of(rule):
    size = rule.values.shape[1]
    mapper = Mapper(rule, WANTED, size)
    cells = Cells(mapper.projection, size)
    cells.add(0, rule.values)
    return mapper.maps(cells)


@pytest.fixture(scope="module")
def rule():
    """The cells are a line, a noisy line, a spill with a plateau at 0, and a constant."""
    a, b = (points := sample_points(SQUARE, 32)).T
    noisy = a + 0.2 * np.random.default_rng(0).standard_normal(32)
    values = np.column_stack([a, noisy, np.maximum(a + b - 1.2, 0), np.full(32, 3.0)])
    return Rule(points, values, SQUARE, Method())


def test_each_cell_has_errors_of_its_own_that_cover_the_truth(rule):
    maps = maps_of(rule)
    truths = {
        ("quantile", 0): [0.1, 0.9],
        ("exceedance", 0): [1, 0.3],
        ("sobol_first_map", 0): [1, 0],
        ("sobol_first_map", 1): [1 / (1 + 12 * 0.2**2), 0],
        ("quantile", 2): [0, 0.8 - 0.2**0.5],
        ("exceedance", 2): [0.32, 0.005],
    }
    for (kind, cell), truth in truths.items():
        assert (abs(maps[kind][:, cell] - truth) <= 2 * maps[f"{kind}_error"][:, cell]).all(), kind
    line, noisy, _, constant = maps["quantile_error"][1]
    assert constant == 0 < 3 * line < noisy < 0.2
    assert maps["quantile"][0, 2] == 0 and maps["exceedance_error"][0, 2] < 0.1


def test_the_maps_agree_with_the_statistics_of_the_whole_output(rule):
    maps, whole = maps_of(rule), summarize(rule, (4,))
    np.testing.assert_allclose(maps["quantile"], whole.quantile(WANTED.probabilities), atol=1e-5)
    np.testing.assert_allclose(maps["exceedance"], whole.exceedance(WANTED.thresholds), atol=1e-3)
    np.testing.assert_allclose(
        maps["quantile_error"], whole.quantile_error(WANTED.probabilities), rtol=0.25, atol=0.01
    )
