import numpy as np
import pytest
from numpy.testing import assert_allclose

from orchestrator.readers.measured import Measurements
from orchestrator.readers.resampling.interpolation import Layout
from orchestrator.readers.variable import Variable
from orchestrator.review.stored import StoredOutput
from orchestrator.review.validation import compare_with_measurements
from orchestrator.status.review_tables import measured_conclusions, measured_rows, validation_points
from tests.report.cases import SOLVER
from tests.review.designs import design

X = np.linspace(0, 1, 11)
ALONG_X = {"x": Variable(X, ("x",))}


def stored(mean, dims=(), coordinates=None, **errors):
    mean = np.array(mean, float)
    arrays = {kind: np.full(mean.shape, float(size)) for kind, size in errors.items()}
    return StoredOutput({"mean": mean, **arrays}, Layout(dims, mean.shape, coordinates or {}), None)


def measured(values, uncertainty=np.nan, **places):
    values = np.array(values, float)
    places = {axis: np.array(along, float) for axis, along in places.items()}
    return Measurements(values, np.full(values.shape, uncertainty), places)


def test_the_four_parts_add_up_in_squares():
    output = stored(10, std=1, error=2, grid_error=2)
    validation = compare_with_measurements(output, measured([0.1, 20.1], 4))
    assert_allclose(validation.uncertainty, 5)
    assert_allclose(validation.difference, [9.9, -10.1])
    assert validation.is_outside.tolist() == [False, True] and validation.unknown_parts == []


def test_unknown_parts_are_named_and_count_as_nothing():
    validations = {
        "drag": compare_with_measurements(stored(1, std=0.03, error=0.04), measured([2]))
    }
    unknown = "grid error, measurement's uncertainty"
    assert measured_rows(validations) == [("drag", "1", "-1.00", "0.05", "", "1", unknown)]
    assert "The unknown grid error and" in measured_conclusions(validations)[0]


def test_a_curve_is_interpolated_to_the_places_within_it():
    output = stored(3 * X, ("x",), ALONG_X, std=0.1, error=0)
    validation = compare_with_measurements(output, measured([0.75, 3, 9], 0, x=[0.25, 0.55, 4]))
    assert_allclose(validation.mean, [0.75, 1.65])
    assert validation.is_outside.tolist() == [False, True] and validation.left_out == 1
    header, rows = validation_points(validation)
    assert header[:4] == ("x", "measured", "mean", "difference")
    assert rows[1][:4] == ("0.55", "3", "1.65", "-1.35") and rows[1][-1] == "yes"


def test_each_measured_component_of_a_vector_is_a_point():
    output = stored([X, -X], ("component", "x"), ALONG_X, std=0.1, error=0)
    measurements = measured([[0.2, np.nan], [0.7, -0.7]], x=[0.2, 0.7])
    validation = compare_with_measurements(output, measurements)
    assert_allclose(validation.difference, [0, 0, 0], atol=1e-12)
    assert validation.places["component"].tolist() == [0, 0, 1] and validation.left_out == 0


@pytest.mark.parametrize(
    ("output", "measurements", "words"),
    [
        (stored(X, ("x",), ALONG_X), measured([1]), "column for x"),
        (stored(X, ("x",), ALONG_X), measured(X), "column for x"),
        (stored([X, X], ("component", "x"), ALONG_X), measured([1], x=[0.5]), "2 along component"),
        (stored(X, ("x",), ALONG_X), measured([1], x=[500]), "Check their units"),
    ],
)
def test_measurements_that_do_not_fit_say_why(output, measurements, words):
    with pytest.raises(ValueError, match=words):
        compare_with_measurements(output, measurements)


@pytest.mark.slow
def test_the_spread_of_one_sample_is_unknown(tmp_path):
    outputs = {"drag": {"measured": {"value": 2, "uncertainty": 0.1}}}
    campaign = design(tmp_path / "run", lambda a, b: {"drag": a}, 1, outputs=outputs, solver=SOLVER)
    validation = campaign.status().measured.outputs["drag"]
    assert validation.unknown_parts == ["spread", "sampling error", "grid error"]
