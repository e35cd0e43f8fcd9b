"""`.pvd`, `.series`, `.vtm` and VTKHDF, with the files that VTK and `foamToVTK` write."""

import json
import sys

import h5py
import numpy as np
import pytest
import vtk

from orchestrator.campaign.arrays.grids import Axis, OutputGrid
from orchestrator.campaign.arrays.shards import ShardLayout
from orchestrator.campaign.format1 import grid_id
from orchestrator.readers.files import SolverFiles
from tests.readers import grids, meshes
from tests.readers.datasets import enclosed_volumes, mesh_of
from tests.readers.grids import assert_field, assert_in_time, hexahedra, pressure, velocity
from tests.readers.kept import assert_same, kept, outcome, read_twice
from tests.readers.vtk_pipelines import Unsteady, written
from tests.reading import OutputError, read


def collection(path, entries):
    """VTK has no writer for these: ParaView and each solver write them as text."""
    rows = "".join(f'<DataSet timestep="{t}" part="{part}" file="{f}"/>' for t, part, f in entries)
    path.write_text(f'<VTKFile type="Collection"><Collection>{rows}</Collection></VTKFile>')


def steps(folder, times, stem="step", offset=0.0):
    (folder / "data").mkdir(exist_ok=True)
    for index, time in enumerate(times):
        meshes.write(folder / f"data/{stem}{index}.vtu", hexahedra(time=time + offset))
        yield time, 0, f"data/{stem}{index}.vtu"


def two_blocks_and_a_wall():
    tree, walls = vtk.vtkMultiBlockDataSet(), vtk.vtkMultiBlockDataSet()
    surface = vtk.vtkGeometryFilter()
    surface.SetInputData(hexahedra())
    surface.Update()
    children = {"rotor": grids.structured(), "stator": hexahedra(grids.shifted(9)), "walls": walls}
    for parent, named in ((walls, {"hub": surface.GetOutput()}), (tree, children)):
        for index, (name, child) in enumerate(named.items()):
            parent.SetBlock(index, child)
            parent.GetMetaData(index).Set(tree.NAME(), name)
    return tree


@pytest.mark.parametrize("name", ["run.pvd", "run.vtu.series"])
def test_a_collection_gives_any_of_its_times_in_whatever_order_it_lists_them(tmp_path, name):
    entries = list(steps(tmp_path, [0.5, 10.0, 2.0]))
    collection(tmp_path / "run.pvd", entries)
    listed = [{"name": file, "time": time} for time, _, file in entries]
    (tmp_path / "run.vtu.series").write_text(
        json.dumps({"file-series-version": "1.0", "files": listed})
    )
    assert_field(read_twice(tmp_path, {"file": name, "variable": "p"}), pressure, (24,), 10)
    for times, expected in (("all", [0.5, 2, 10]), ([0.5, 10], [0.5, 10])):
        found = read_twice(tmp_path, {"file": name, "variable": "U", "times": times})
        assert_in_time(found, velocity, expected)


def test_only_the_times_that_were_read_are_kept(tmp_path):
    (solve := tmp_path / "solve").mkdir()
    collection(solve / "run.pvd", steps(solve, [1, 2, 3]))
    outcome(files := SolverFiles(solve), {"file": "run.pvd", "variable": "p", "times": [2]})
    later = kept(files, tmp_path)
    assert later.absent == {"data/step0.vtu", "data/step2.vtu"}
    found = outcome(later, {"file": "run.pvd", "variable": "U", "times": 2})
    assert_field(found, velocity, (3, 60), 2)
    with pytest.raises(OutputError, match=r"step2\.vtu was not kept"):
        outcome(later, {"file": "run.pvd", "variable": "p"})


@pytest.mark.parametrize("appended", [False, True])
def test_a_restarts_times_replace_the_first_runs(tmp_path, appended):
    first = [*steps(tmp_path, [1, 2]), *steps(tmp_path, [3, 4], "lost", offset=50)]
    second = list(steps(tmp_path, [3, 3.5, 5], "again"))
    collection(tmp_path / "run1.pvd", first + second * appended)
    if not appended:
        collection(tmp_path / "run2.pvd", second)
    found = read_twice(tmp_path, {"file": "run*.pvd", "variable": "p", "times": "all"})
    assert_in_time(found, pressure, [1, 2, 3, 3.5, 5])


@pytest.mark.parametrize("parts", [(0, 1), ("", "")])
def test_the_parts_of_a_step_are_joined(tmp_path, parts):
    names = [meshes.write(tmp_path / f"{x}.vtu", hexahedra(grids.shifted(x))) for x in (0, 9)]
    collection(tmp_path / "run.pvd", [(0, *each) for each in zip(parts, names, strict=True)])
    assert_field(read_twice(tmp_path, {"file": "run.pvd", "variable": "p"}), pressure, (48,))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "writer"), [("m.vtm", vtk.vtkXMLMultiBlockDataWriter), ("m.vtkhdf", vtk.vtkHDFWriter)]
)
def test_blocks_are_chosen_by_name_or_joined(tmp_path, name, writer):
    tree = two_blocks_and_a_wall()
    if name == "m.vtkhdf":  # whose writer takes no structured grid
        tree.SetBlock(0, hexahedra())
    written(writer(), tmp_path / name, tree)

    def part(variable, **keys):
        return read_twice(tmp_path, {"file": name, "variable": variable, **keys})

    assert_field(both := part("p"), pressure, (48,))
    assert both.warnings == ("its parts rotor, stator were joined: `part` chooses among them",)
    assert_field(part("U", part=["stator", "rotor"]), velocity, (3, 120))
    assert_field(part("p", part="rotor"), pressure, (4, 3, 2) if name == "m.vtm" else (24,))
    assert grids.positions_of(part("p", part=2))[0].min() > 9
    for wall in ("hub", "walls", "walls/hub"):
        assert_field(part("U", part=wall), velocity, (3, 54))
    with pytest.raises(OutputError, match=r"no part 'stater'\. Did you mean 'stator'"):
        part("p", part="stater")


def test_a_block_without_the_variable_is_named(tmp_path):
    tree = two_blocks_and_a_wall()
    tree.GetBlock(1).GetCellData().RemoveArray("p")
    written(vtk.vtkXMLMultiBlockDataWriter(), tmp_path / "m.vtm", tree)
    found = read(tmp_path, {"file": "m.vtm", "variable": "p"})
    assert_field(found, pressure, (4, 3, 2))
    assert "stator" in found.warnings[0]
    with pytest.raises(OutputError, match="stator has no p"):
        read(tmp_path, {"file": "m.vtm", "variable": "p", "part": ["rotor", "stator"]})


@pytest.mark.parametrize("make", [hexahedra, grids.structured])
def test_the_ghost_cells_of_a_block_are_left_out(tmp_path, make):
    grid, tree = make(), vtk.vtkMultiBlockDataSet()
    grids.add_array(grid.GetCellData(), "vtkGhostType", (np.arange(24) >= 12).astype(np.uint8))
    tree.SetBlock(0, grid)
    written(vtk.vtkXMLMultiBlockDataWriter(), tmp_path / "m.vtm", tree)
    assert_field(read(tmp_path, {"file": "m.vtm", "variable": "p"}), pressure, (12,))


def test_blanked_cells_are_a_mask(tmp_path):
    (grid := grids.structured()).BlankCell(5)
    found = read(tmp_path, {"file": meshes.write(tmp_path / "u.vts", grid), "variable": "p"})
    assert found.masked and np.argwhere(np.isnan(found.values)).tolist() == [[1, 1, 0]]


def test_polyhedra_keep_their_faces_and_still_fit_a_campaign_of_format_1(tmp_path):
    grid = meshes.blocks(vtk.VTK_HEXAHEDRON)
    converter = vtk.vtkConvertToPolyhedra()
    converter.SetInputData(grid)
    converter.Update()
    grid = converter.GetOutput()
    name = meshes.write(tmp_path / "u.vtu", grid, cell=np.arange(24))
    found = read(tmp_path, {"file": name, "variable": "f"})
    np.testing.assert_allclose(enclosed_volumes(mesh_of(found)), 1 / 24)
    axes = {}
    for name in ("mesh_points", "mesh_connectivity", "mesh_offsets", "mesh_types"):
        np.save(tmp_path / name, found.coordinates[name].values)
        axes[name] = Axis(tmp_path / f"{name}.npy", found.coordinates[name].dims, None)
    assert OutputGrid(grid_id("u"), ("cell",), ShardLayout.choose((24,), "<f8"), axes).holds(found)


def hdf_image(path, extent, values):
    """As solvers write one, with HDF5 itself."""
    with h5py.File(path, "w") as file:
        top = file.create_group("VTKHDF")
        top.attrs.update(Version=[1, 0], Type=np.bytes_("ImageData"), WholeExtent=extent)
        top.attrs.update(Origin=[1.0, 2, 3], Spacing=[0.5, 1, 2], Direction=np.eye(3).ravel())
        top["PointData/p"] = values


def test_a_vtkhdf_image_may_be_a_line(tmp_path):
    hdf_image(tmp_path / "flow.vtkhdf", [0, 2, 0, 0, 0, 0], [[[1.5, 2.5, 3.5]]])
    for keys in ({}, {"format": "vtk"}):
        found = read_twice(tmp_path, {"file": "flow.vtkhdf", "variable": "p", **keys})
        assert found.values.ravel().tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize("counts", [(5, 4, 3), (5, 4, 1)])
def test_a_vtkhdf_image_has_x_fastest_as_for_vtk(tmp_path, counts):
    values = np.arange(np.prod(counts) * 3.0).reshape(*counts[::-1], 3)
    extent = [end for count in counts for end in (0, count - 1)]
    hdf_image(tmp_path / "u.vtkhdf", extent, values.squeeze())
    reader = vtk.vtkHDFReader()
    reader.SetFileName(str(tmp_path / "u.vtkhdf"))
    reader.Update()
    expected = read(tmp_path, {"file": meshes.write(tmp_path / "u.vti", reader.GetOutput())})
    np.testing.assert_array_equal(expected.values, values.T)
    hdf_image(tmp_path / "u.vtkhdf", extent, values)
    assert_same(read(tmp_path, {"file": "u.vtkhdf"}), expected)
    hdf_image(tmp_path / "u.vtkhdf", extent, values.swapaxes(1, 2))
    with pytest.raises(OutputError, match="has the shape"):
        read(tmp_path, {"file": "u.vtkhdf"})


@pytest.mark.slow
@pytest.mark.parametrize("in_several_files", [False, True])
def test_vtkhdf_has_times(tmp_path, in_several_files):
    writer = vtk.vtkHDFWriter()
    writer.SetWriteAllTimeSteps(True)
    writer.SetUseExternalTimeSteps(in_several_files)
    written(writer, tmp_path / "u.vtkhdf", Unsteady([0.1, 0.2, 0.7], lambda t: hexahedra(time=t)))
    del writer  # VTK 9.4 closes its file only now
    assert (len(list(tmp_path.rglob("*.vtkhdf"))) > 1) == in_several_files
    assert_field(read_twice(tmp_path, {"file": "u.vtkhdf", "variable": "p"}), pressure, (24,), 0.7)
    found = read_twice(tmp_path, {"file": "u.vtkhdf", "variable": "U", "times": "all"})
    assert_in_time(found, velocity, [0.1, 0.2, 0.7])


def test_a_missing_or_cut_member_is_named(tmp_path):
    collection(tmp_path / "run.pvd", steps(tmp_path, [1, 2]))
    last, output = tmp_path / "data/step1.vtu", {"file": "run.pvd", "variable": "p"}
    last.write_bytes(last.read_bytes()[:-400])
    with pytest.raises(OutputError, match=r"data/step1\.vtu: VTK cannot read"):
        read(tmp_path, output)
    last.unlink()
    with pytest.raises(OutputError, match=r"lists data/step1\.vtu, which the solver did not write"):
        read(tmp_path, output)
    (tmp_path / "run.pvd").write_text((tmp_path / "run.pvd").read_text()[:-20])
    with pytest.raises(OutputError, match="cut short or not XML"):
        read(tmp_path, output)


@pytest.mark.parametrize("name", ["u.pvd", "u.vtkhdf", "u.cgns", "u.case", "u.exo", "u.e.4.0"])
def test_without_vtk_the_extra_is_named(tmp_path, monkeypatch, name):
    for module in list(sys.modules):
        if module.startswith("orchestrator.readers.formats.vtk"):
            monkeypatch.delitem(sys.modules, module)
        elif module.startswith("vtkmodules"):
            monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_text("anything")
    with pytest.raises(OutputError, match=r"colloc-orchestrator\[vtk\]"):
        read(tmp_path, {"file": name})


@pytest.mark.parametrize("ending", ["pvd", "vtm", "vtkhdf", "cgns", "case", "exo", "tec", "frd"])
@pytest.mark.parametrize("content", [b"t,p\n1,2\n", b"\x89HDF\r\n\x1a\n" + bytes(range(200))])
def test_a_file_of_another_kind_is_refused_in_words(tmp_path, ending, content):
    (tmp_path / f"u.{ending}").write_bytes(content)
    with pytest.raises(OutputError, match=rf"u\.{ending}(: it | is |: VTK cannot)") as refusal:
        read(tmp_path, {"file": f"u.{ending}", "variable": "p"})
    assert "Error" not in str(refusal.value)
