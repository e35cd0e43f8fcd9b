import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pydantic import ValidationError

from orchestrator.common.errors import InputError
from orchestrator.readers.measured import read_measured
from orchestrator.readers.spec.measured import Measured


def measure(folder, text, axes=("x",), **keys):
    (folder / "taps.csv").write_text(text)
    return read_measured("cp", Measured(file="taps.csv", **keys), folder / "taps.csv", axes)


def test_a_value_is_one_row_without_a_place():
    found = read_measured("drag", Measured(value=0.31, uncertainty=0.01), None)
    assert (found.values.tolist(), found.uncertainty.tolist(), found.places) == ([0.31], [0.01], {})
    vector = read_measured("force", Measured(value=(1, 2)), None)
    assert vector.values.tolist() == [[1, 2]]
    assert np.isnan(vector.uncertainty).all()


def test_a_table_gives_places_values_and_units(tmp_path):
    text = "Run 7\nx [m];p [Pa];sigma\n0,1;1,5;0,25\n0,2;2,5;0,5\n"
    found = measure(tmp_path, text, ("x", "y"), uncertainty="sigma")
    assert {axis: along.tolist() for axis, along in found.places.items()} == {"x": [0.1, 0.2]}
    assert (found.values.tolist(), found.uncertainty.tolist()) == ([1.5, 2.5], [0.25, 0.5])
    assert (found.units, found.place_units, found.warnings) == ("Pa", {"x": "m"}, ())


def test_rows_without_a_value_are_left_out_and_named(tmp_path):
    text = "x,cp,sigma\n1,0.5,0.1\n,,0.1\n3,N/A,0.1\n4,0.7,\n5,nan,0.1\n6,0.9,0.2\n"
    found = measure(tmp_path, text, uncertainty="sigma")
    assert (found.places["x"].tolist(), found.values.tolist()) == ([1, 4, 6], [0.5, 0.7, 0.9])
    assert_array_equal(found.uncertainty, [0.1, np.nan, 0.2])
    assert found.warnings == ("rows without a measured value were left out: line 3, 4, 6.",)


def test_a_vector_may_lack_one_component_and_shares_one_uncertainty(tmp_path):
    text = "t,U_x,U_y,sigma\n0,1,2,0.1\n1,3,,0.2\n2,5,6,0.3\n"
    found = measure(tmp_path, text, ("time",), variable="U", uncertainty="sigma")
    assert_array_equal(found.values, [[1, 2], [3, np.nan], [5, 6]])
    assert found.uncertainty.tolist() == [[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]]
    assert found.places["time"].tolist() == [0, 1, 2]


def test_the_keys_of_a_table_apply(tmp_path):
    text = "upper 0.1 -1.5\nlower 0.1 0.5\nupper 0.2 -1.25\n"
    found = measure(tmp_path, text, variable=3, coordinates={"x": 2}, where={"1": "upper"})
    assert (found.places["x"].tolist(), found.values.tolist()) == ([0.1, 0.2], [-1.5, -1.25])


def test_one_of_several_measured_tables_is_chosen_by_its_title(tmp_path):
    text = "Upper side\nx,cp\n0.1,-1.5\n\nLower side\nx,cp\n0.1,0.5\n"
    with pytest.raises(InputError, match='`part`: "Upper side", "Lower side"'):
        measure(tmp_path, text, variable="cp")
    assert measure(tmp_path, text, variable="cp", part="Lower side").values.tolist() == [0.5]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("x,a,b\n1,2,3\n", {}, "add `variable`.*x, a, b"),
        ("x,cp\n1,2\n,3\n4,5\n", {}, "line 3: x is ''"),
        ("x,cp\n1,2\n2,inf\n", {}, "line 3: its value is infinite"),
        ("x,cp\n1,N/A\n2,N/A\n", {}, "no row with a measured value"),
        ("x,cp,s\n1,2,0.5\n2,3,-0.5\n", {"uncertainty": "s"}, "line 3: .*negative"),
        ("x,cp\n1,2\n", {"coordinates": {"q": "x"}}, "'q', which is not a coordinate"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, keys, words):
    with pytest.raises(InputError, match=f"outputs.cp.measured: .*{words}"):
        measure(tmp_path, text, **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "either `value`"),
        ({"value": 1, "file": "a.csv"}, "either `value`"),
        ({"value": 1, "uncertainty": "sigma"}, "as a number"),
        ({"value": 1, "uncertainty": -1}, "greater than or equal to 0"),
        ({"value": 1, "header": 0}, "remove `header`"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        Measured(**keys)
