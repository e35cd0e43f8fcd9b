import numpy as np
import pytest

from tests.reading import OutputError, read

X, Y = np.meshgrid([0, 0.5, 2], [1, 3], indexing="ij")
FIELD = 10 * X + Y
GRID = {"file": "f.csv", "variable": "f", "shape": [3, 2]}
COLUMNS = {"dims": ["x", "y"]}


def write(folder, order, x=X):
    rows = np.column_stack([each.ravel(order) for each in (x, Y, FIELD, -FIELD)])
    np.savetxt(folder / "f.csv", rows, delimiter=",", header="x,y,f,g", comments="")


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_column_is_reshaped_in_the_order_that_is_given_or_that_its_coordinates_show(
    tmp_path, order
):
    write(tmp_path, order)
    assert read(tmp_path, GRID | {"order": order}).values.tolist() == FIELD.tolist()
    found = read(tmp_path, GRID | COLUMNS)
    assert (found.dims, found.values.tolist()) == (("x", "y"), FIELD.tolist())
    assert [found.coordinates[dim].values.tolist() for dim in "xy"] == [[0, 0.5, 2], [1, 3]]
    vector = read(tmp_path, GRID | {"variable": ["f", "g"], "dims": ["component", "x", "y"]})
    assert vector.values.tolist() == [FIELD.tolist(), (-FIELD).tolist()]


def test_a_flat_array_and_a_curved_grid_are_reshaped_too(tmp_path):
    np.save(tmp_path / "f.npy", FIELD.ravel("F"))
    found = read(tmp_path, {"file": "f.npy", "shape": [3, 2], "order": "F"})
    assert found.values.tolist() == FIELD.tolist()
    write(tmp_path, "F", x=X + Y)
    keys = {"dims": ["i", "j"], "coordinates": {"x": "x", "y": "y"}, "order": "F"}
    assert read(tmp_path, GRID | keys).coordinates["x"].values.tolist() == (X + Y).tolist()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (COLUMNS | {"shape": [6, 1]}, "form no grid of the shape"),
        ({"shape": [2, 2], "order": "C"}, "it has 6 values.*which takes 4"),
    ],
)
def test_an_order_or_a_shape_in_doubt_is_refused(tmp_path, keys, words):
    write(tmp_path, "F")
    with pytest.raises(OutputError, match=words):
        read(tmp_path, GRID | keys)
