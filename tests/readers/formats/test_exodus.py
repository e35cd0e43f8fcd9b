"""The files are written by the Exodus library, through VTK."""

import netCDF4
import numpy as np
import pytest
import vtk

from tests.readers.grids import assert_field, assert_in_time, hexahedra, pressure, shifted, velocity
from tests.readers.kept import read_twice
from tests.readers.vtk_pipelines import Unsteady, written
from tests.reading import OutputError, read


def write(path, times, offset=0.0, **blocks):
    """Each block is the grid, shifted along x."""

    def at(time):
        whole = vtk.vtkPartitionedDataSetCollection()
        for index, (name, x) in enumerate(blocks.items()):
            whole.SetPartition(index, 0, hexahedra(shifted(x), time + offset))
            whole.GetMetaData(index).Set(whole.NAME(), name)
        return whole

    written(vtk.vtkIOSSWriter(), path, Unsteady(times, at))


def field(folder, file, variable, **keys):
    return read_twice(folder, {"file": file, "variable": variable, **keys})


def test_blocks_times_and_vectors_have_paraviews_names(tmp_path):
    write(tmp_path / "out.e", [0.1, 0.2, 0.7], fluid=0, solid=9)
    assert_field(field(tmp_path, "out.e", "p"), pressure, (48,), 0.7)
    assert_field(solid := field(tmp_path, "out.e", "U", part="solid"), velocity, (3, 60), 0.7)
    assert solid.coordinates["mesh_points"].values[:, 0].min() == 9
    np.testing.assert_array_equal(field(tmp_path, "out.e", "U_z", part=2).values, solid.values[2])
    assert_in_time(field(tmp_path, "out.e", "p", times="all"), pressure, [0.1, 0.2, 0.7])


def test_a_side_set_is_a_part(tmp_path):
    write(tmp_path / "out.e", [1.0], fluid=0)
    with netCDF4.Dataset(tmp_path / "out.e", "a") as file:  # VTK writes none from scratch
        file.createDimension("num_side_sets", 1)
        file.createDimension("num_side_ss1", 4)
        for name, value in (("ss_status", 1), ("ss_prop1", 7)):
            file.createVariable(name, "i4", "num_side_sets")[:] = value
        file["ss_prop1"].setncattr("name", "ID")
        for name, values in (("elem_ss1", [1, 2, 3, 4]), ("side_ss1", [1] * 4)):
            file.createVariable(name, "i4", "num_side_ss1")[:] = values
    assert_field(floor := field(tmp_path, "out.e", "U", part="surface_7"), velocity, (3, 10), 1)
    assert not floor.coordinates["mesh_points"].values[:, 1].any()


def test_the_processors_files_are_joined(tmp_path):
    for rank in range(2):
        write(tmp_path / "piece.e", [1.0, 2.0], fluid=9 * rank)
        (tmp_path / "piece.e").rename(tmp_path / f"out.e.2.{rank}")
    for file in ("out.e.2.0", "out.e.2.*"):
        assert_field(found := field(tmp_path, file, "p"), pressure, (48,), 2)
        assert not found.warnings
        assert_in_time(field(tmp_path, file, "p", times="all"), pressure, [1, 2])
    (tmp_path / "out.e.2.1").unlink()
    with pytest.raises(OutputError, match=r"out\.e\.2\.1 is missing"):
        field(tmp_path, "out.e.2.*", "p")


def test_a_restart_replaces_the_first_runs_end(tmp_path):
    write(tmp_path / "out.e", [1.0, 2.0], fluid=0)
    write(tmp_path / "out.e-s002", [1.5, 3.0], fluid=0)
    assert_in_time(field(tmp_path, "out.e*", "p", times="all"), pressure, [1, 1.5, 3])
    assert_field(field(tmp_path, "out.e*", "p"), pressure, (24,), 3)


def test_a_cut_file_is_refused_where_the_library_would_read_zeros(tmp_path):
    write(path := tmp_path / "out.e", [1.0, 2.0], fluid=0)
    whole = path.read_bytes()
    for length in (*range(10, len(whole), len(whole) // 20), len(whole) - 8):
        path.write_bytes(whole[:length])
        with pytest.raises(OutputError, match="cut short"):
            read(tmp_path, {"file": "out.e", "variable": "p"})
