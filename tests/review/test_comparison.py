import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from orchestrator import InputError
from orchestrator.readers.variable import Variable
from orchestrator.status.review_tables import (
    comparison_conclusions,
    comparison_json,
    comparison_rows,
)
from tests.review.designs import NORMAL, design, on_axes
from tests.stored_campaign import UNIT

pytestmark = pytest.mark.slow
INPUTS = {"parameters": {"a": NORMAL, "b": NORMAL}, "method": {"points": "optimized"}}
X = np.linspace(0, 1, 41)


def rough(a, b):
    return 2 + abs(a - 0.3) + 0.5 * np.sin(2 * b)


def smooth(a, b):
    return 2 + a + 0.3 * b**2


def drag(path, formula, samples=16, **keys):
    return design(path, lambda a, b: {"drag": formula(a, b)}, samples, **INPUTS | keys)


@pytest.fixture(scope="module")
def rough_design(tmp_path_factory):
    return drag(tmp_path_factory.mktemp("rough") / "old", rough)


@pytest.fixture(scope="module")
def smooth_design(tmp_path_factory):
    return drag(tmp_path_factory.mktemp("smooth") / "old", smooth)


@pytest.fixture(scope="module")
def field_design(tmp_path_factory):
    def solve(a, b):
        return {"u": on_axes(lambda x, y: a * x * y + b, "m/s", x=X, y=np.linspace(0, 1, 21))}

    return design(tmp_path_factory.mktemp("field") / "old", solve, **INPUTS)


def test_a_small_gain_at_every_input_is_certain_although_the_spreads_overlap(
    rough_design, tmp_path
):
    first = rough_design
    second = drag(tmp_path / "new", lambda a, b: rough(a, b) + 0.01 + 0.001 * a)
    comparison = first.compare(second)
    found = comparison_json(comparison)["drag"]
    assert float(first.statistics.drag_error) > 0.01
    assert found["difference"] == pytest.approx(0.01, abs=1e-5) and found["error"] < 1e-4
    assert found["std"] == pytest.approx(0.001, rel=0.02) and found["probability_greater"] > 0.999
    assert "The second design has a greater mean of drag." in comparison_conclusions(comparison)


@pytest.mark.parametrize(
    ("keys", "pairing"),
    [
        ({}, "shared points"),
        ({"samples": 24}, "shared points"),
        ({"method": {"points": "sobol"}}, "interpolants"),
        ({"parameters": {"b": NORMAL, "a": NORMAL}}, "interpolants"),
    ],
)
def test_a_normal_difference_has_its_closed_form(smooth_design, tmp_path, keys, pairing):
    first = smooth_design
    second = drag(tmp_path / "new", lambda a, b: smooth(a, b) + 0.1 + 0.2 * b, **keys)
    comparison = first.compare(second)
    assert comparison.pairing == {"drag": pairing}
    assert float(comparison.drag_difference) == pytest.approx(0.1, abs=0.005)
    assert float(comparison.drag_difference_std) == pytest.approx(0.2, abs=0.005)
    assert float(comparison.drag_probability_greater) == pytest.approx(norm.cdf(0.5), abs=0.01)


def test_without_shared_points_the_errors_cover_a_rough_model(rough_design, tmp_path):
    first = rough_design
    second = drag(tmp_path / "new", lambda a, b: rough(a, b) + 0.01, method={"points": "sobol"})
    found = comparison_json(first.compare(second))["drag"]
    assert abs(found["difference"] - 0.01) < 2 * found["error"]
    assert found["std"] < 2 * found["std_error"]
    assert 1 - found["probability_greater"] < 2 * found["probability_greater_error"]


@pytest.mark.parametrize("points", ["optimized", "sobol"])
def test_fields_on_different_grids_are_compared_where_both_have_cells(
    field_design, tmp_path, points
):
    def new(a, b):
        own = {"x": np.linspace(0, 0.8, 33), "y": np.linspace(0, 1, 17)}
        return {"u": on_axes(lambda x, y: a * x * y + b + (x - 0.4) + 0.5 * a, "m/s", **own)}

    second = design(tmp_path / "new", new, **INPUTS | {"method": {"points": points}})
    comparison = field_design.compare(second)
    common, expected = comparison.sel(x=slice(0, 0.8)), X[X <= 0.8] - 0.4
    assert_allclose(common.u_difference.isel(y=3), expected, atol=2e-3)
    assert_allclose(common.u_difference_std, 0.5, atol=5e-3)
    assert_allclose(common.u_probability_greater.isel(y=3), norm.cdf(expected / 0.5), atol=0.01)
    assert comparison.u_difference.sel(x=slice(0.85, 1)).isnull().all()
    assert comparison.u_difference.units == "m/s" and "interpolated" in comparison.warnings[0]


def test_a_design_does_not_differ_from_itself(rough_design):
    comparison = rough_design.compare(rough_design)
    found = comparison_json(comparison)["drag"]
    assert [found[key] for key in ("difference", "error", "std", "probability_greater")] == [0] * 4
    assert "The difference of drag is within twice its error." in comparison_conclusions(comparison)


def test_outputs_that_cannot_be_compared_are_named(tmp_path):
    def vector(*values):
        return Variable(np.array(values), ("component",))

    first = design(tmp_path / "old", lambda a, b: {"drag": a, "lift": b, "v": vector(a, b)}, 4)
    second = design(tmp_path / "new", lambda a, b: {"drag": b, "v": vector(a, b, a)}, 4)
    comparison = first.compare(second)
    assert list(comparison.arrays) == ["drag"]
    only_first, other_shape = comparison.warnings
    assert "first" in only_first and "lift" in only_first and "v is not compared" in other_shape


@pytest.mark.parametrize(
    ("keys", "units", "words"),
    [
        ({"parameters": {"a": UNIT, "c": UNIT}}, "N", "only the first has b.*second has c"),
        ({"parameters": {"a": UNIT, "b": UNIT | {"high": 2}}}, "N", "b has different distri"),
        ({"parameters": {"a": UNIT | {"units": "mm"}, "b": UNIT}}, "N", "a is in m .* in mm"),
        ({"correlation": {"a": {"b": 0.5}}}, "N", "different correlations"),
        ({}, "kN", "drag is in N .* in kN"),
    ],
)
def test_other_inputs_and_units_are_refused(tmp_path, keys, units, words):
    def solver(units):
        return lambda a, **_: {"drag": Variable(np.array(a), units=units)}

    parameters = {"a": UNIT | {"units": "m"}, "b": UNIT}
    first = design(tmp_path / "old", solver("N"), 1, parameters=parameters)
    with pytest.raises(InputError, match=words):
        first.compare(design(tmp_path / "new", solver(units), 1, **keys))


def test_a_cell_without_a_mean_in_one_design_has_no_difference(tmp_path):
    """Only the first design has Halton's points below 0.1, where its first cell is masked."""

    def solver(gain):
        def solve(a):
            return {"u": on_axes(lambda x: a + gain + x, x=X).without((X == 0) & (a < 0.1))}

        return solve

    keys = {"parameters": {"a": UNIT}}
    first = design(tmp_path / "old", solver(0), 12, **keys)
    comparison = first.compare(design(tmp_path / "new", solver(0.25), 7, **keys))
    assert comparison.attrs["pairing"] == {"u": "shared points"}
    assert_allclose(comparison.u_difference, [np.nan] + [0.25] * 40, atol=1e-9)
    assert "nan" not in " ".join(comparison_rows(comparison)[0])
