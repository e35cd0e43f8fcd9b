"""OpenFOAM writes every case here. Its own utilities and VTK's reader say what is right."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.vtkCommonDataModel import VTK_PYRAMID, VTK_TETRA, VTK_WEDGE
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
from vtkmodules.vtkIOParallel import vtkPOpenFOAMReader

from orchestrator.campaign.samples.states import MissingReason
from orchestrator.readers.files import SolverFiles
from orchestrator.readers.formats.openfoam import polymesh
from orchestrator.readers.formats.openfoam.read_case import read_case_mesh
from orchestrator.sample import archive
from tests.readers import meshes
from tests.readers.datasets import (
    block,
    cell_values,
    corner_means,
    enclosed_volumes,
    mesh_of,
    openfoam_by_vtk,
    sizes,
)
from tests.readers.kept import assert_same, kept, outcome, read_twice
from tests.readers.openfoam_cases import duct, foam, only_decomposed, put, replace_in, solved_duct
from tests.reading import OutputError, read

pytestmark = pytest.mark.slow

SINGLE = {"rtol": 2e-7, "atol": 1e-7}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return solved_duct(tmp_path_factory.mktemp("duct"))


@pytest.fixture(scope="module")
def decomposed(original, tmp_path_factory):
    case = shutil.copytree(original, tmp_path_factory.mktemp("pieces") / "case")
    foam(case, "decomposePar -time 0:")
    only_decomposed(case)
    return case


@pytest.fixture
def case(original, tmp_path):
    return shutil.copytree(original, tmp_path / "case")


def field(case, variable, **keys):
    return read_twice(case, {"file": "case.foam", "variable": variable, **keys})


def in_text(path):
    """The first list of a text file."""
    rows = re.search(r"\n\(\n(.*?)\n\)\n", path.read_text(), re.DOTALL)[1]
    return np.loadtxt(re.sub("[()]", "", rows).splitlines()).T


def test_a_case_gives_its_last_time_with_every_digit_and_its_units(original):
    velocity, pressure = field(original, "U"), field(original, "p")
    assert (velocity.dims, velocity.units, pressure.units) == (
        ("component", "cell"),
        "m/s",
        "m²/s²",
    )
    np.testing.assert_array_equal(velocity.values, in_text(original / "0.3/U"))
    np.testing.assert_array_equal(pressure.values, in_text(original / "0.3/p"))
    np.testing.assert_allclose(sizes(mesh_of(pressure)), in_text(original / "0.3/V"), rtol=1e-12)


@pytest.mark.parametrize("name", ["U", "p", "grad(U)"])
@pytest.mark.parametrize("path", [("internalMesh",), ("boundary", "inlet"), ("boundary", "outlet")])
def test_cells_and_patches_are_as_paraview_has_them(original, name, path):
    found, expected = (
        field(original, name, part=path[-1]),
        block(openfoam_by_vtk(original, 0.3), *path),
    )
    np.testing.assert_allclose(found.values, cell_values(expected, name), **SINGLE)
    np.testing.assert_allclose(
        meshes.centres_of(mesh_of(found)), meshes.centres_of(expected), **SINGLE
    )


def test_vtks_reader_rounds_and_numbers_by_processor_which_is_why_it_is_not_used(decomposed):
    reader = vtkPOpenFOAMReader()
    reader.SetCaseType(reader.DECOMPOSED_CASE)
    theirs = cell_values(block(openfoam_by_vtk(decomposed, 0.3, reader), "internalMesh"), "p")
    ours = field(decomposed, "p").values
    assert theirs.dtype == np.float32 and not np.allclose(theirs, ours, **SINGLE)
    np.testing.assert_allclose(np.sort(theirs), np.sort(ours), **SINGLE)


def test_conditions_that_write_no_values_give_those_that_openfoam_computes(case):
    foam(case, "postProcess -latestTime -func 'components(U)'")
    for patch in ("roof", "floor", "outlet"):
        assert (
            "value" not in re.search(rf"{patch}\s*{{(.*?)}}", (case / "0.3/U").read_text(), re.S)[1]
        )
        expected = field(case, ["Ux", "Uy", "Uz"], part=patch).values
        np.testing.assert_allclose(field(case, "U", part=patch).values, expected, atol=1e-14)
        assert expected.any() == (patch != "floor")


def test_groups_and_zones_are_parts(original):
    walls = field(original, "C", part="wall")
    assert_same(walls, field(original, "C", part=["floor", "sides"]))
    assert walls.values.shape == (3, 15 + 15 + 20)
    np.testing.assert_allclose(walls.values, corner_means(walls), atol=0.02)
    right, is_right = field(original, "V", part="right"), in_text(original / "0.3/Cx") > 2
    np.testing.assert_array_equal(right.values, in_text(original / "0.3/V")[is_right])
    np.testing.assert_allclose(sizes(mesh_of(right)), right.values, rtol=1e-12)


@pytest.mark.parametrize("part", [None, "inlet", "wall", "left"])
def test_a_mesh_is_read_without_any_field(original, decomposed, tmp_path, part):
    shutil.copytree(original / "constant", tmp_path / "constant")
    expected = field(original, "p", part=part).coordinates
    for path in (tmp_path / "case.foam", decomposed):
        found = read_case_mesh(path, part)
        assert found.keys() == expected.keys()
        for name, coordinate in expected.items():
            np.testing.assert_array_equal(found[name].values, coordinate.values)


def test_components_have_paraviews_names(case):
    rows = "(11 12 13 22 23 33)" * 60
    stress = f"dimensions [1 -1 -2 0 0 0 0]; internalField nonuniform List<symmTensor> 60({rows});"
    conditions = 'boundaryField { ".*" { type zeroGradient; } }'
    put(case, "0.3/R", stress + conditions, "volSymmTensorField")
    expected = cell_values(block(openfoam_by_vtk(case, 0.3), "internalMesh"), "R")
    np.testing.assert_array_equal(field(case, "R").values, expected)
    assert field(case, "R_XZ").values.tolist() == [13] * 60 and field(case, "R").units == "Pa"
    velocity = in_text(case / "0.3/U")
    np.testing.assert_array_equal(field(case, "U_Y").values, velocity[1])
    np.testing.assert_allclose(field(case, "U_Magnitude").values, np.sqrt((velocity**2).sum(0)))


WAYS_TO_WRITE = {
    "binary": ("binary", "foamFormatConvert"),
    "compressed": ("ascii; writeCompression on", "foamFormatConvert"),
    "decomposed": ("ascii", "decomposePar -time 0:"),
    "decomposed binary": ("binary", "decomposePar -time 0:"),
    "collated": ("ascii", "decomposePar -time 0: -fileHandler collated"),
    "collated binary": ("binary", "decomposePar -time 0: -fileHandler collated"),
}


@pytest.mark.parametrize("way", WAYS_TO_WRITE)
def test_however_a_case_is_written_it_reads_the_same(original, case, way):
    setting, command = WAYS_TO_WRITE[way]
    replace_in(case / "system/controlDict", "writeFormat ascii", f"writeFormat {setting}")
    foam(case, command)
    if "decomposePar" in command:
        only_decomposed(case)
    for name, keys in (
        ("grad(U)", {}),
        ("U", {"part": "roof", "times": "all"}),
        ("C", {"part": "wall"}),
        ("p", {"part": "left"}),
    ):
        expected = read(original, {"file": "case.foam", "variable": name, **keys})
        assert_same(field(case, name, **keys), expected)


def rewritten(content, label, scalar):
    """A binary file with other sizes of numbers and no `arch`, as openfoam.org's builds write."""
    content = re.sub(rb"\n *arch [^\n]*", b"", content)
    is_labels = re.search(rb"class +(labelList|faceCompactList)", content)
    stored, wanted = ("<i4", label) if is_labels else ("<f8", scalar)
    width = 3 if re.search(rb"class +(volV|v)ectorField", content) else 1
    result = b""
    while found := re.search(rb"\n(\d+)\n\(", content):
        values = np.frombuffer(content, stored, int(found[1]) * width, found.end())
        result += content[: found.end()] + values.astype(wanted).tobytes()
        content = content[found.end() + values.nbytes :]
    return result + content


@pytest.mark.parametrize(("label", "scalar"), [("<i8", "<f8"), ("<i4", "<f4"), ("<i4", "<f8")])
def test_a_binary_case_without_arch_is_read_at_any_size_of_numbers(original, case, label, scalar):
    replace_in(case / "system/controlDict", "writeFormat ascii", "writeFormat binary")
    foam(case, "foamFormatConvert -latestTime -constant")
    mesh = [f"constant/polyMesh/{name}" for name in ("points", "faces", "owner", "neighbour")]
    for path in (case / name for name in [*mesh, "0.3/p", "0.3/C"]):
        assert b"binary" in path.read_bytes()
        path.write_bytes(rewritten(path.read_bytes(), label, scalar))
    for keys in ({"variable": "p"}, {"variable": "C", "part": "wall"}):
        found, expected = (read(own, {"file": "case.foam", **keys}) for own in (case, original))
        np.testing.assert_array_equal(found.values, expected.values.astype(scalar))
        np.testing.assert_allclose(corner_means(found), corner_means(expected), **SINGLE)


def test_a_mesh_made_in_parallel_has_one_order_for_any_decomposition(original, decomposed, case):
    replace_in(case / "system/decomposeParDict", "(2 2 1)", "(4 1 1)")
    foam(case, "decomposePar -latestTime")
    only_decomposed(case)
    other = shutil.copytree(decomposed, case.with_name("other"))
    for path in case.parent.rglob("*ProcAddressing"):
        path.unlink()
    for keys in ({}, {"part": "wall"}):
        assert_same(found := field(case, "C", **keys), field(other, "C", **keys))
        np.testing.assert_allclose(found.values, corner_means(found), atol=0.02)
    assert sorted(field(case, "p").values) == sorted(in_text(original / "0.3/p"))


@pytest.mark.parametrize("kind", [VTK_TETRA, VTK_PYRAMID, VTK_WEDGE, "dual"])
def test_cells_of_any_shape_have_openfoams_volumes(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(polymesh, "_BATCH", 7)
    case = duct(tmp_path)
    shutil.rmtree(case / "0")
    (case / "0").mkdir()
    writer = vtkUnstructuredGridWriter()
    writer.SetInputData(meshes.blocks(VTK_WEDGE if kind == "dual" else kind))
    writer.SetFileName(str(case / "mesh.vtk"))
    writer.SetFileVersion(42)
    writer.Write()
    dual = ["polyDualMesh 30 -overwrite"] * (kind == "dual")
    foam(case, "vtkUnstructuredToFoam mesh.vtk", *dual, "postProcess -func writeCellVolumes")
    volumes = field(case, "V", times=0)
    assert (42 if dual else kind) in volumes.coordinates["mesh_types"].values
    assert volumes.values.sum() == pytest.approx(1)
    np.testing.assert_allclose(enclosed_volumes(mesh_of(volumes)), volumes.values, rtol=1e-6)


def test_times_are_the_cases_folders_without_the_initial_one(original):
    every = field(original, "p", times="all")
    assert (every.dims, every.coordinates["time"].values.tolist()) == (
        ("time", "cell"),
        [0.1, 0.2, 0.3],
    )
    np.testing.assert_array_equal(every.values, [in_text(original / f"0.{t}/p") for t in (1, 2, 3)])
    np.testing.assert_array_equal(field(original, "p", times=[0, 0.2]).values[1], every.values[1])
    np.testing.assert_array_equal(field(original, "p", times=0.2).values, every.values[1])
    assert_same(read_twice(original, {"file": "0.*/p", "times": "all"}), every)
    mean = field(original, "p", times="all", reduce="mean")
    np.testing.assert_allclose(mean.values, np.array([0.25, 0.5, 0.25]) @ every.values, rtol=1e-13)
    with pytest.raises(OutputError, match=r"no time 0\.25, only 0\.2 and 0\.3"):
        field(original, "p", times=[0.25])


def test_a_mesh_that_moves_in_time_gives_each_times_points(tmp_path):
    case = duct(tmp_path)
    motion = """dynamicFvMesh dynamicMotionSolverFvMesh; motionSolverLibs ("libfvMotionSolvers.so");
        motionSolver solidBody; solidBodyMotionFunction linearMotion; velocity (10 0 0);"""
    put(case, "constant/dynamicMeshDict", motion)
    foam(case, "blockMesh", "moveDynamicMesh", "postProcess -func writeCellCentres")
    centres = field(case, "Cx", times=[0, 0.2], mesh="moving")
    np.testing.assert_allclose(centres.values[1] - centres.values[0], 2)
    points = centres.coordinates["mesh_points"].values
    np.testing.assert_allclose(points[1] - points[0], np.tile([2, 0, 0], (120, 1)), atol=1e-14)
    assert field(case, "Cx").coordinates["mesh_points"].values[:, 0].min() == pytest.approx(3)
    with pytest.raises(OutputError, match='add mesh = "moving"'):
        field(case, "Cx", times="all")


def test_a_region_is_named_in_part(original, case):
    foam(case, "splitMeshRegions -cellZones -overwrite")
    for name in ("0.3/p", "constant/polyMesh/faces"):
        (case / name).unlink()
    is_left = in_text(original / "0.3/Cx") < 2
    expected = in_text(original / "0.3/p")[is_left]
    np.testing.assert_array_equal(field(case, "p", part="left").values, expected)
    assert field(case, "U", part="left/inlet").values.T.tolist() == [[1, 0.2, 0.1]] * 12
    with pytest.raises(OutputError, match="regions left, right"):
        field(case, "p")


def test_a_field_file_has_its_cases_mesh(original):
    assert_same(read_twice(original, {"file": "0.3/U"}), field(original, "U"))
    assert_same(
        read_twice(original, {"file": "*/U", "part": "roof"}), field(original, "U", part="roof")
    )


def test_a_field_file_alone_is_a_list_of_values(tmp_path):
    text = """dimensions [0 2 -2 0 0 0 0];
        internalField nonuniform List<scalar>\n3\n(\n1.5\n2.5\n3.5\n)\n;
        boundaryField { walls { type zeroGradient; } }"""
    put(tmp_path, "100/p", text, "volScalarField")
    assert read_twice(tmp_path, {"file": "100/p"}).values.tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize("which", ["original", "decomposed"])
def test_the_kept_files_give_other_fields_and_parts_but_no_other_time(which, request, tmp_path):
    files = SolverFiles(case := request.getfixturevalue(which))
    outcome(files, {"file": "case.foam", "variable": "U"})
    later = kept(files, tmp_path)
    for keys in ({"part": "inlet"}, {"part": "left"}):
        found = outcome(later, {"file": "case.foam", "variable": "p", **keys})
        assert_same(found, field(case, "p", **keys))
    for times in (0.2, "all"):
        with pytest.raises(OutputError, match=r"0\.[12]/U was not kept") as refusal:
            outcome(later, {"file": "case.foam", "variable": "U", "times": times})
        assert refusal.value.args[1] == MissingReason.NOT_KEPT


def test_a_field_that_ends_in_zero_is_kept_unless_it_is_an_earlier_time_level(case, tmp_path):
    for name in ("p_0", "total_0"):
        shutil.copy(case / "0.3/p", case / "0.3" / name)
    outcome(files := SolverFiles(case), {"file": "case.foam", "variable": "U"})
    (tmp_path / "kept").mkdir()
    later = kept(files, tmp_path / "kept")
    found = outcome(later, {"file": "case.foam", "variable": "total_0"})
    np.testing.assert_array_equal(found.values, field(case, "p").values)
    with pytest.raises(OutputError, match="p_0 was not kept"):
        outcome(later, {"file": "case.foam", "variable": "p_0"})


def test_a_linked_mesh_is_not_archived_and_counts_only_while_it_is_unchanged(original, case):
    link, output = Path("constant/polyMesh"), {"file": "case.foam", "variable": "p"}
    mesh = (case / link).rename(case.with_name("mesh"))
    (case / link).symlink_to(mesh)
    outcome(files := SolverFiles(case), output)
    later = kept(files, case.parent, [link])
    assert not [name for name in archive.archived_names(case.with_name("0.zip")) if "Mesh" in name]
    assert_same(outcome(later, output), field(original, "p"))
    replace_in(mesh / "points", "(5 2 0)", "(6 2 0)")
    absent = archive.absent_files(archive.extract(case.with_name("0.zip"), later.root), later.root)
    with pytest.raises(OutputError, match="polyMesh/points was not kept"):
        outcome(SolverFiles(later.root, absent=absent), output)


def test_neither_an_earlier_time_nor_an_input_stands_in_for_a_result(case):
    (case / "0.3/p").unlink()
    with pytest.raises(OutputError, match=r"its last time, 0\.3, has no p.*times = 0\.2"):
        field(case, "p")
    np.testing.assert_array_equal(field(case, "p", times=0.2).values, in_text(case / "0.2/p"))
    for time in ("0.1", "0.2", "0.3"):
        shutil.rmtree(case / time)
    with pytest.raises(OutputError, match="the solver wrote no U"):
        outcome(SolverFiles(case, stale=["0/U", "0/p"]), {"file": "case.foam", "variable": "U"})


@pytest.mark.parametrize("lost", ["processor3", "processor1", "processor2/0.3"])
def test_a_case_that_lacks_a_processor_is_refused(decomposed, tmp_path, lost):
    shutil.rmtree(shutil.copytree(decomposed, case := tmp_path / "case") / lost)
    with pytest.raises(OutputError, match="processor"):
        field(case, "p")


def test_one_processors_piece_never_passes_for_the_whole(decomposed, tmp_path):
    shutil.copytree(decomposed / "processor0", tmp_path / "processor0")
    with pytest.raises(OutputError, match="processor"):
        field(tmp_path, "p")
    with pytest.raises(OutputError, match="Name the whole case"):
        read(decomposed, {"file": "processor*/0.3/p"})


@pytest.mark.parametrize("written", ["ascii", "binary"])
@pytest.mark.parametrize("name", ["0.3/U", "constant/polyMesh/faces", "constant/polyMesh/boundary"])
def test_a_cut_file_is_refused_by_name_or_loses_nothing(original, case, name, written):
    if written == "binary":
        replace_in(case / "system/controlDict", "writeFormat ascii", "writeFormat binary")
        foam(case, "foamFormatConvert -latestTime")
    whole, output = (
        (case / name).read_bytes(),
        {"file": "case.foam", "variable": "U", "part": "roof"},
    )
    expected = read(original, output)
    for length in range(0, len(whole), len(whole) // 25):
        (case / name).write_bytes(whole[:length])
        try:
            assert_same(read(case, output), expected)
        except OutputError as error:
            assert re.search(rf"{name}: (it|a list) |is cut short", str(error)), length


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"variable": "Uu"}, "Did you mean 'U'"),
        ({"variable": "U", "part": "flor"}, "Did you mean 'floor'"),
        ({"variable": "p_X"}, "p has no component X"),
        ({"file": "system/controlDict"}, "not a field"),
    ],
)
def test_a_mistake_is_named(original, keys, words):
    with pytest.raises(OutputError, match=words):
        read(original, {"file": "case.foam", **keys})
