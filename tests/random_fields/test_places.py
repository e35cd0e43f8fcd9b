import numpy as np
import pytest
from numpy.testing import assert_allclose

from orchestrator.random_fields.keys import FieldKeys
from orchestrator.random_fields.places import read_places
from orchestrator.random_fields.writers import write_field
from orchestrator.readers.formats.tables import read_table
from tests.reading import read

GRID = {"y": [0, 1, 3], "x": {"from": 0, "to": 2, "count": 5}}


def places_of(at, folder):
    return read_places(FieldKeys(at=at, covariance="gaussian", length=1).at, folder)


def test_a_grid_has_its_axes_in_order_after_time_and_each_place_its_area(tmp_path):
    places = places_of({**GRID, "time": [0, 10], "z": 7}, tmp_path)
    assert (places.sites.dims, places.sites.shape) == (("time", "x", "y"), (2, 5, 3))
    assert places.sizes.sum() == pytest.approx(10 * 2 * 3)
    assert_allclose(places.sizes[0, 1], 5 * 0.5 * np.array([0.5, 1.5, 1]))
    assert [own[1, 4, 1] for own in places.sites.positions.values()] == [10, 2, 1, 7]


@pytest.mark.slow
def test_the_points_of_a_table_stand_for_the_length_around_them(tmp_path):
    (tmp_path / "inlet.csv").write_text("x,y\n0,4\n0,0\n0,1\n")
    assert_allclose(places_of("inlet.csv", tmp_path).sizes, [1.5, 0.5, 2])


def test_a_written_table_has_every_digit_of_each_place_and_value(tmp_path):
    sites = places_of(GRID, tmp_path).sites
    values = np.sin(sites.positions["x"] + 2 * sites.positions["y"]) / 3
    write_field(tmp_path / "k.csv", "k", values, sites)
    table = read_table(tmp_path / "k.csv")
    x, y, k = (table.numbers(table.column(name)) for name in "xyk")
    assert k.tolist() == values.ravel().tolist()
    assert_allclose(k, np.sin(x + 2 * y) / 3)


@pytest.mark.slow
@pytest.mark.parametrize("location", ["cell", "point"])
def test_a_written_mesh_can_be_read_as_places_and_written_again(tmp_path, location):
    def check(file, sites):
        write_field(tmp_path / file, "k", sites.positions["x"] + 10 * sites.positions["y"], sites)
        keys = {"file": file, "variable": "k", "onto": {"points": [[0.25, 2]]}}
        assert read(tmp_path, keys).values.tolist() == [pytest.approx(20.25)]

    check("grid.vtu", places_of(GRID, tmp_path).sites)
    places = places_of({"file": "grid.vtu", "location": location}, tmp_path)
    assert (places.sites.dims, places.sizes.sum()) == ((location,), pytest.approx(6))
    assert places.spacing == pytest.approx({"x": 0.5, "y": 5 / 3})
    check("mesh.vtu", places.sites)
