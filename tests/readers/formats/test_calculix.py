"""CalculiX writes every file here. The expected values come from Hooke's law and from statics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from vtkmodules.util.numpy_support import vtk_to_numpy

from tests.readers.calculix_jobs import POISSON, YOUNG, ccx, nodes_of, one_element, prescribed
from tests.readers.datasets import mesh_of, sizes
from tests.readers.kept import assert_same, read_twice
from tests.reading import OutputError, read

pytestmark = pytest.mark.slow

GRADIENT = 1e-3 * np.array([[1, 2, -3], [4, -5, 6], [-7, 8, 10]])
STRAIN = (GRADIENT + GRADIENT.T) / 2
STRESS = (
    YOUNG / (1 + POISSON) * (STRAIN + POISSON / (1 - 2 * POISSON) * np.trace(STRAIN) * np.eye(3))
)
IN_VTK_ORDER = STRESS[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
VOLUMES = {"hexahedron": 1, "wedge": 1 / 2, "tetrahedron": 1 / 6}
REQUESTS = {"text": "*NODE FILE\nU\n*EL FILE\nS", "binary": "*NODE OUTPUT\nU\n*ELEMENT OUTPUT\nS"}
# A bar of 2 × 1 × 0.5 on rollers, pulled by a force of 2 t: its stress is 4 t.
BAR = (
    one_element(nodes_of("hexahedron"))
    + """*NSET, NSET=LEFT
10, 40, 50, 80
*NSET, NSET=TIP
20, 30, 60, 70
*BOUNDARY
LEFT, 1, 1
10, 2, 3
40, 3, 3
50, 2, 2
"""
)
PULL = """*STEP, NLGEOM
*STATIC, DIRECT
0.25, 1
*CLOAD
TIP, 1, 0.0005
*NODE PRINT, NSET=TIP
U, RF
*NODE PRINT, NSET=LEFT, TOTALS=YES
RF
*EL PRINT, ELSET=BODY, TOTALS=ONLY
EVOL
*NODE FILE, NSET=TIP
U
*END STEP
"""
TIMES = np.array([0.25, 0.5, 0.75, 1])
STRETCH = 2 * 0.004 / YOUNG


@pytest.fixture(scope="module")
def bar(tmp_path_factory):
    folder = ccx(tmp_path_factory.mktemp("bar"), BAR + PULL)
    modes = "*STEP\n*FREQUENCY\n3\n*NODE FILE\nU\n*NODE PRINT, NSET=TIP\nU\n*END STEP\n"
    ccx(folder, BAR + modes, "modes")
    return ccx(folder, BAR + PULL + modes, "both")


@pytest.mark.parametrize("written", REQUESTS)
@pytest.mark.parametrize("is_quadratic", [False, True])
@pytest.mark.parametrize("shape", VOLUMES)
def test_a_uniform_strain_gives_hookes_stress_on_a_sound_cell(
    tmp_path, shape, is_quadratic, written
):
    points = nodes_of(shape, is_quadratic)
    results = f"{REQUESTS[written]}\n*EL PRINT, ELSET=BODY\nS"
    step = f"*STEP\n*STATIC\n{prescribed(points, GRADIENT)}{results}\n*END STEP\n"
    ccx(tmp_path, one_element(points) + step)

    def field(variable):
        return read(tmp_path, {"file": "job.frd", "variable": variable})

    moved = field("DISP")
    assert_allclose(moved.values, GRADIENT @ moved.coordinates["mesh_points"].values.T, atol=1e-7)
    assert_allclose(field("STRESS").values.T, [IN_VTK_ORDER] * len(points), rtol=1e-3)
    for name in ("SZX", "STRESS_XZ"):
        assert_allclose(field(name).values, STRESS[0, 2], rtol=1e-3)
    principal = np.linalg.eigvalsh(STRESS)
    mises = np.sqrt(np.sum((principal - np.roll(principal, 1)) ** 2) / 2)
    assert_allclose(field("STRESS_Mises").values, mises, rtol=1e-3)
    printed = read(tmp_path, {"file": "job.dat", "variable": "stresses", "row": "last"})
    assert_allclose(printed.values, IN_VTK_ORDER, rtol=1e-5)
    assert printed.coordinates["component"].values.tolist() == ["XX", "YY", "ZZ", "XY", "YZ", "XZ"]
    grid = mesh_of(moved)
    assert abs(sizes(grid)[0]) == pytest.approx(VOLUMES[shape])
    for edge in range(grid.GetCell(0).GetNumberOfEdges() if is_quadratic else 0):
        start, end, middle = vtk_to_numpy(grid.GetCell(0).GetEdge(edge).GetPoints().GetData())
        assert_allclose(middle, (start + end) / 2)


def test_nodes_without_a_result_are_masked_and_not_zero(bar):
    found = read_twice(bar, {"file": "job.frd", "variable": "D1", "times": "all"})
    at_tip = found.coordinates["mesh_points"].values[:, 0] == 2
    assert found.masked and np.isnan(found.values[:, ~at_tip]).all()
    assert found.coordinates["time"].values.tolist() == TIMES.tolist()
    assert_allclose(found.values[:, at_tip].T, [STRETCH * TIMES] * 4, rtol=1e-3)


def test_a_table_of_the_dat_file_is_chosen_by_its_set_and_its_columns(bar):
    def table(**keys):
        return read_twice(bar, {"file": "job.dat", **keys})

    last = table(part="TIP", variable="vx")
    assert_allclose(last.values, [STRETCH] * 4, rtol=1e-3)
    assert last.warnings == ()
    assert table(variable="displacements").values.shape == (4, 3)
    assert table(part="displacements/TIP", variable="node").values.tolist() == [20, 30, 60, 70]
    reaction = table(part="total force", variable="fx", times="all")
    assert (reaction.dims, reaction.coordinates["time"].values.tolist()) == (("time",), [*TIMES])
    assert_allclose(reaction.values, -0.002 * TIMES, rtol=1e-3)
    one_node = table(variable="vx", where={"node": 30}, times=[0.5, 1], dims=["time"])
    assert_allclose(one_node.values, [STRETCH / 2, STRETCH], rtol=1e-3)
    assert table(variable="total volume").values == pytest.approx(1, rel=1e-3)
    with pytest.raises(OutputError, match='`part`: "forces/LEFT", "total force/LEFT"'):
        table(part="LEFT", variable="fx")


def test_a_mode_is_a_part_and_never_a_time(bar):
    with pytest.raises(OutputError, match='only modes: choose one, like part = "mode 1"'):
        read(bar, {"file": "modes.frd", "variable": "DISP"})
    for file in ("modes", "both"):
        shape = read(bar, {"file": f"{file}.frd", "variable": "D1", "part": "mode 2"})
        printed = read(bar, {"file": f"{file}.dat", "variable": "vx", "part": "mode 2"})
        at_tip = shape.coordinates["mesh_points"].values[:, 0] == 2
        assert_allclose(shape.values[at_tip], printed.values, rtol=1e-5)
        assert "sign" in shape.warnings[0]
    static = read(bar, {"file": "both.frd", "variable": "D1"})
    assert np.nanmax(static.values) == pytest.approx(STRETCH, rel=1e-3)


def test_the_frequencies_are_a_table_under_their_heading(bar):
    keys = {"file": "modes.dat", "part": "eigenvalue output"}
    eigenvalues, frequencies = (read(bar, {**keys, "variable": n}).values for n in (2, 4))
    assert frequencies.shape == (3,)
    assert_allclose((2 * np.pi * frequencies) ** 2, eigenvalues, rtol=1e-5)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\r\n", "  \n"])
def test_a_file_that_an_editor_saved_reads_the_same(bar, tmp_path, encoding, line_end):
    text = (bar / "job.frd").read_text().replace("\n", line_end)
    (tmp_path / "job.frd").write_bytes(text.encode(encoding))
    output = {"file": "job.frd", "variable": "DISP"}
    assert_same(read(tmp_path, output), read(bar, output))


def test_a_cut_file_is_refused(bar, tmp_path):
    whole = (bar / "job.frd").read_bytes()
    for length in range(10, len(whole) - 2, 97):
        (tmp_path / "job.frd").write_bytes(whole[:length])
        with pytest.raises(OutputError, match="cut short"):
            read(tmp_path, {"file": "job.frd", "variable": "DISP"})
