"""The files are written by the Exodus library, through VTK."""

import netCDF4
import numpy as np
import pytest
import vtk

from orchestrator.readers.files import SolverFiles
from tests.readers.grids import assert_field, assert_in_time, hexahedra, pressure, shifted, velocity
from tests.readers.kept import outcome, read_twice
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


def write_plate(path, element=(), nodal=(), whole=()):
    """Two quadrilaterals in MOOSE's layout. Each variable has its value times the time 0 or 1."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"api_version": np.float32(8.11), "version": np.float32(8.11)})
        file.setncatts({"floating_point_word_size": 8, "file_size": 1, "title": "plate"})
        sizes = {"len_name": 33, "time_step": None, "num_dim": 2, "num_nodes": 6, "num_elem": 2}
        for dim, size in (
            sizes | {"num_el_blk": 1, "num_el_in_blk1": 2, "num_nod_per_el1": 4}
        ).items():
            file.createDimension(dim, size)

        def add(name, dims, values, kind="f8"):
            file.createVariable(name, kind, dims)[:] = values

        add("time_whole", "time_step", [0, 1])
        add("coordx", "num_nodes", [0, 1, 2] * 2)
        add("coordy", "num_nodes", [0, 0, 0, 1, 1, 1])
        add("connect1", ("num_el_in_blk1", "num_nod_per_el1"), [[1, 2, 5, 4], [2, 3, 6, 5]], "i4")
        for name in ("eb_status", "eb_prop1"):
            add(name, "num_el_blk", [1], "i4")
        file["connect1"].elem_type = "QUAD4"
        file["eb_prop1"].setncattr("name", "ID")
        for kind, variables in {"elem": element, "nod": nodal, "glo": whole}.items():
            if variables:
                file.createDimension(f"num_{kind}_var", len(variables))
                names = [list(name.ljust(33, "\0")) for name in variables]
                add(f"name_{kind}_var", (f"num_{kind}_var", "len_name"), names, "S1")
        for number, value in enumerate(dict(element).values(), 1):
            dims = ("time_step", "num_el_in_blk1")
            add(f"vals_elem_var{number}eb1", dims, [[0, 0], [value, value + 0.5]])
        for number, value in enumerate(dict(nodal).values(), 1):
            add(f"vals_nod_var{number}", ("time_step", "num_nodes"), [[0] * 6, [value] * 6])
        if whole:
            add("vals_glo_var", ("time_step", "num_glo_var"), np.outer([0, 1], [*whole.values()]))


def tensor(stem, suffixes):
    """The component xy has the value 12, and zx the value 31."""
    digits = str.maketrans("xyz", "123")
    return {f"{stem}_{suffix}": int(suffix.translate(digits)) for suffix in suffixes.split()}


def test_a_tensor_is_whole_and_in_order_however_its_variables_are_listed(tmp_path):
    shear = tensor("stress", "xy yz zx") | tensor("strain", "xy yz zx")
    write_plate(tmp_path / "out.e", shear | tensor("stress", "xx yy zz"))
    assert field(tmp_path, "out.e", "stress_xy").values.tolist() == [12, 12.5]
    assert field(tmp_path, "out.e", "stress_XZ").values.tolist() == [31, 31.5]
    assert field(tmp_path, "out.e", "stress").values[:, 0].tolist() == [11, 22, 33, 12, 23, 31]
    with pytest.raises(OutputError, match='variable = \\["strain_xy", "strain_yz", "strain_zx"'):
        field(tmp_path, "out.e", "strain")


@pytest.mark.parametrize("suffixes", ["xx yy xy", "xx yy zz xy"])
def test_a_plane_tensor_names_its_components(tmp_path, suffixes):
    write_plate(tmp_path / "out.e", stress := tensor("stress", suffixes))
    found = field(tmp_path, "out.e", "stress")
    assert found.coordinates["component"].values.tolist() == suffixes.upper().split()
    assert found.values[:, 0].tolist() == list(stress.values())
    assert field(tmp_path, "out.e", "stress_yy").values.tolist() == [22, 22.5]


@pytest.mark.parametrize(
    ("suffixes", "is_labeled"),
    [("xx xy xz yx yy yz zx zy zz", False), ("xx yy zz xy yz zx yx zy xz", True)],
)
def test_a_full_tensor_is_in_row_order_and_says_so_if_the_file_is_not(
    tmp_path, suffixes, is_labeled
):
    write_plate(tmp_path / "out.e", tensor("F", suffixes))
    found = field(tmp_path, "out.e", "F")
    assert found.values[:, 0].tolist() == [11, 12, 13, 21, 22, 23, 31, 32, 33]
    assert ("component" in found.coordinates) == is_labeled


def test_a_plane_vector_gets_no_third_component(tmp_path):
    write_plate(tmp_path / "out.e", nodal={"disp_y": 4, "T": 300, "disp_x": 3})
    assert field(tmp_path, "out.e", "disp").values.tolist() == [[3] * 6, [4] * 6]
    assert field(tmp_path, "out.e", "disp_Magnitude").values.tolist() == [5] * 6
    with pytest.raises(OutputError, match="no component Z"):
        field(tmp_path, "out.e", "disp_z")


def test_a_campaign_of_release_1_1_keeps_its_third_component_of_zeros(tmp_path):
    write_plate(tmp_path / "out.e", tensor("S", "xx yy xy"), {"disp_x": 3, "disp_y": 4})
    files = SolverFiles(tmp_path)
    files.pads_plane_vectors = True
    for name, expected in (("disp", [[3] * 6, [4] * 6, [0] * 6]), ("disp_Z", [0] * 6)):
        assert outcome(files, {"file": "out.e", "variable": name}).values.tolist() == expected
    assert outcome(files, {"file": "out.e", "variable": "S"}).values[:, 0].tolist() == [11, 22, 12]


def test_a_global_variable_is_a_number_or_a_series(tmp_path):
    whole = {"heat_flux": 42.5, "force_x": 1, "force_y": 2}
    write_plate(tmp_path / "out.e", nodal={"T": 300}, whole=whole)
    assert field(tmp_path, "out.e", "heat_flux").values.tolist() == 42.5
    assert field(tmp_path, "out.e", "heat_flux", times="all").values.tolist() == [0, 42.5]
    assert field(tmp_path, "out.e", "force").values.tolist() == [1, 2]
    with pytest.raises(OutputError, match="Did you mean 'heat_flux'"):
        field(tmp_path, "out.e", "heat_flow")


@pytest.mark.parametrize("place", ["element", "nodal", "whole"])
def test_a_name_is_never_taken_for_another_that_differs_in_its_case(tmp_path, place):
    write_plate(tmp_path / "out.e", **{place: {"T": 300, "t": 7, "Cp": 4}})
    assert field(tmp_path, "out.e", "T").values.flat[0] == 300
    assert field(tmp_path, "out.e", "cp").values.flat[0] == 4
    with pytest.raises(OutputError, match="cannot tell its variables t and T apart"):
        field(tmp_path, "out.e", "t")


def test_a_postprocessor_may_have_the_name_of_a_field(tmp_path):
    write_plate(tmp_path / "out.e", {"stress_xx": 5}, whole={"stress_xx": 5.25})
    assert "also has a global" in field(tmp_path, "out.e", "stress_xx").warnings[0]
    found = field(tmp_path, "out.e", "stress_xx", location="global", times="all")
    assert (found.values.tolist(), found.warnings) == ([0, 5.25], ())


def test_files_with_the_same_times_get_a_warning_that_only_one_was_used(tmp_path):
    write_plate(tmp_path / "out.e", nodal={"T": 300})
    write_plate(tmp_path / "out_sub0.e", nodal={"T": 400})
    found = field(tmp_path, "out*.e", "T", times=1)
    assert found.values.tolist() == [400] * 6
    assert "only the last of them was used" in found.warnings[0]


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


@pytest.mark.parametrize("times", [[2.0], [1.0, 2.0]])
def test_the_processors_files_are_joined(tmp_path, times):
    for rank in range(2):
        write(tmp_path / "piece.e", times, fluid=9 * rank)
        (tmp_path / "piece.e").rename(tmp_path / f"out.e.2.{rank}")
    for file in ("out.e.2.0", "out.e.2.*"):
        assert_field(found := field(tmp_path, file, "p"), pressure, (48,), 2)
        assert not found.warnings
        assert_in_time(found := field(tmp_path, file, "p", times="all"), pressure, times)
        assert not found.warnings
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
