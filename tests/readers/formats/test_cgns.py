import numpy as np
import pytest

from tests.readers.cgns_files import cgns_file
from tests.readers.grids import (
    POSITION,
    assert_field,
    assert_in_time,
    centres,
    hexahedra,
    pressure,
    shifted,
    velocity,
)
from tests.readers.kept import read_twice
from tests.reading import OutputError, read


def flow(position, time=0.0):
    components = zip("XYZ", velocity(position, time), strict=True)
    return {"Pressure": pressure(position, time)} | {f"Velocity{a}": v for a, v in components}


def field(folder, variable, **keys):
    return read_twice(folder, {"file": "u.cgns", "variable": variable, **keys})


@pytest.mark.parametrize("storage", ["hdf5", "adf"])
@pytest.mark.parametrize(("place", "shape"), [("point", (5, 4, 3)), ("cell", (4, 3, 2))])
def test_a_structured_zone_keeps_its_indices(tmp_path, storage, place, shape):
    with cgns_file(tmp_path / "u.cgns", storage) as file:
        zone = file.structured_zone("duct", POSITION)
        file.solution(
            zone, "Flow", place, **flow(POSITION if place == "point" else centres(POSITION))
        )
    assert_field(field(tmp_path, "Pressure"), pressure, shape)
    assert_field(whole := field(tmp_path, "Velocity"), velocity, (3, *shape))
    np.testing.assert_array_equal(field(tmp_path, "VelocityY").values, whole.values[1])


def test_rind_cells_are_left_out(tmp_path):
    with cgns_file(tmp_path / "u.cgns") as file:
        padded = np.pad(pressure(centres(POSITION)), 1, constant_values=-1)
        file.solution(file.structured_zone("duct", POSITION), "Flow", "cell", True, Pressure=padded)
    assert_field(field(tmp_path, "Pressure"), pressure, (4, 3, 2))


def test_zones_and_boundary_conditions_are_parts(tmp_path):
    grid, points = hexahedra(), shifted(9).reshape(3, -1, order="F")
    corners = np.array([[grid.GetCell(c).GetPointId(i) for i in range(8)] for c in range(24)])
    with cgns_file(tmp_path / "u.cgns") as file:
        file.solution(
            zone := file.structured_zone("duct", POSITION), "Flow", "point", **flow(POSITION)
        )
        file.wall(zone, "floor", (1, 1, 1), (5, 1, 3))
        file.solution(file.hexahedra("plenum", points, corners), "Flow", "point", **flow(points))
    assert_field(field(tmp_path, "Pressure"), pressure, (120,))
    assert_field(field(tmp_path, "Velocity", part="plenum"), velocity, (3, 60))
    assert_field(field(tmp_path, "Pressure", part="duct"), pressure, (5, 4, 3))
    assert_field(field(tmp_path, "Pressure", part="floor"), pressure, (5, 1, 3))


def test_each_time_has_its_solution(tmp_path):
    names = {0.5: "early", 1.5: "late"}
    with cgns_file(tmp_path / "u.cgns") as file:
        zone = file.structured_zone("duct", POSITION)
        for time, name in names.items():
            file.solution(zone, name, "point", **flow(POSITION, time))
        file.times(zone, names)
    assert_field(field(tmp_path, "Pressure"), pressure, (5, 4, 3), 1.5)
    assert_in_time(field(tmp_path, "Velocity", times="all"), velocity, [0.5, 1.5])


@pytest.mark.parametrize("storage", ["hdf5", "adf"])
def test_solutions_at_points_and_in_cells_are_told_by_location(tmp_path, storage):
    with cgns_file(tmp_path / "u.cgns", storage) as file:
        zone = file.structured_zone("duct", POSITION)
        file.solution(zone, "AtPoints", "point", **flow(POSITION))
        file.solution(zone, "InCells", "cell", **flow(centres(POSITION)))
    assert_field(field(tmp_path, "Pressure", location="cell"), pressure, (4, 3, 2))


@pytest.mark.parametrize("storage", ["hdf5", "adf"])
def test_several_solutions_without_times_are_not_chosen_among_silently(tmp_path, storage):
    with cgns_file(tmp_path / "u.cgns", storage) as file:
        zone = file.structured_zone("duct", POSITION)
        file.solution(zone, "Initial", "point", **flow(POSITION))
        file.solution(zone, "Result", "point", **flow(POSITION, 1))
    with pytest.raises(OutputError, match="Initial, Result"):
        field(tmp_path, "Pressure")


@pytest.mark.parametrize("storage", ["hdf5", "adf"])
def test_a_linked_grid_is_followed_and_kept(tmp_path, storage):
    with cgns_file(tmp_path / "grid.cgns", storage) as file:
        file.structured_zone("duct", POSITION)
    with cgns_file(tmp_path / "u.cgns", storage) as file:
        zone = file.bare_zone("duct", (5, 4, 3))
        file.link(zone, "GridCoordinates", "grid.cgns", "/Base/duct/GridCoordinates")
        file.solution(zone, "Flow", "point", **flow(POSITION))
    assert_field(field(tmp_path, "Pressure"), pressure, (5, 4, 3))
    (tmp_path / "grid.cgns").unlink()
    with pytest.raises(OutputError, match=r"grid\.cgns, which is missing"):
        field(tmp_path, "Pressure")


@pytest.mark.parametrize("storage", ["hdf5", "adf"])
def test_a_cut_file_is_refused(tmp_path, storage):
    with cgns_file(path := tmp_path / "u.cgns", storage) as file:
        file.solution(file.structured_zone("duct", POSITION), "Flow", "point", **flow(POSITION))
    whole = path.read_bytes().rstrip(b" x\0")  # ADF fills its last block
    for length in range(100, len(whole), len(whole) // 20):
        path.write_bytes(whole[:length])
        with pytest.raises(OutputError, match="cut short"):
            read(tmp_path, {"file": "u.cgns", "variable": "Velocity"})
