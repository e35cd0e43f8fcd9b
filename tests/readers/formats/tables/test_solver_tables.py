"""`openfoam_tables` is what icoFoam v1912 wrote for three steps of a cavity with 4 × 3 cells."""

from pathlib import Path

import numpy as np
import pytest

from tests.reading import read

WRITTEN = Path(__file__).with_name("openfoam_tables")
NESTED = """# Forces
# CofR : (0 0 0)
# Time   forces(pressure viscous)\tmoments(pressure viscous)
1\t((1.5 2 3) (0.5 0 0)) ((4 5 6) (0 0 0))
2\t((2.5 2 3) (0.25 0 0)) ((4 5 6) (0 0 0))
"""
WRAPPED = """# Time\tforces(pressure, viscous) moment(pressure, viscous)
1\t(((1 2 3) (0 0 0)) ((4 5 6) (7 8 9)))
"""
SURFACE = "# Region type : patch exit\n# Faces : 20\n# Time\tareaAverage(p)\tareaAverage(U)\n"
RAW = "# p  POINT_DATA 2\n# x y z  p\n0 0 0 1.5\n1 0 0 2.5\n"
FLUENT = '(title "Wall pressure")\n(labels "Position" "Pressure")\n\n((xy/key/label "rake")\n'
FLUENT += "0\t1.5\n0.5\t2.5\n1\t3.5\n)\n"


@pytest.mark.parametrize(
    ("file", "variable", "last"),
    [
        ("force.dat", "total_x", -5.503361e-04),
        ("force.dat", "pressure", [0, 7.381703e-05, 0]),
        ("coefficient.dat", "Cd", -1.100672e-03),
        ("coefficient.dat", "Cl(r)", 2.096131e-04),
        ("surfaceFieldValue.dat", "areaAverage(p)", 7.381703e-02),
        ("surfaceFieldValue.dat", "areaAverage(U)", [1, 0, 0]),
        ("fieldMinMax.dat", "location(max)", [0.0875, 8.333333e-02, 0.005]),
        ("solverInfo.dat", "p_iters", 6),
        ("p", "1", 0.213497),
        ("p", "Probe 0", -0.0776325),
        ("U", "1", [0.0676943, -0.0153987, 0]),
        ("U", 3, 0.0582765),
    ],
)
def test_openfoams_series_are_read_by_name_with_their_times(file, variable, last):
    assert (
        read(WRITTEN, {"file": file, "variable": variable, "row": "last"}).values.tolist() == last
    )
    series = read(WRITTEN, {"file": file, "variable": variable})
    assert (series.values[-1].tolist(), series.warnings) == (last, ())
    assert series.coordinates[series.dims[0]].values[[0, -1]].tolist() == [0.005, 0.015]


def test_vectors_in_time_take_their_dims_in_any_order():
    for dims in (["time", "component"], ["component", "time"]):
        for variable in ("total", ["total_x", "total_y", "total_z"]):
            found = read(WRITTEN, {"file": "force.dat", "variable": variable, "dims": dims})
            assert found.values.take(0, dims.index("time"))[1] == 7.668670e-05
            assert found.coordinates["time"].values.tolist() == [0.005, 0.01, 0.015]


def test_a_raw_surface_is_a_table():
    pressure = read(WRITTEN, {"file": "p_lid.raw", "variable": "p", "dims": ["x"]})
    assert pressure.values.tolist() == [-0.42274, -0.0672205, 0.213497, 0.571732]
    assert pressure.coordinates["x"].values.tolist() == [0.0125, 0.0375, 0.0625, 0.0875]
    velocity = read(WRITTEN, {"file": "U_lid.raw", "variable": "U"})
    np.testing.assert_array_equal(velocity.values, [[1, 0, 0]] * 4)


@pytest.mark.parametrize(
    ("file", "text", "keys", "expected"),
    [
        ("f.dat", NESTED, {"variable": "forces", "row": "last"}, [[2.5, 2, 3], [0.25, 0, 0]]),
        ("f.dat", NESTED, {"variable": "forces.viscous"}, [[0.5, 0, 0], [0.25, 0, 0]]),
        ("f.dat", NESTED, {"variable": "forces[0][0]"}, [1.5, 2.5]),
        ("f.dat", WRAPPED, {"variable": "moment.viscous"}, [7, 8, 9]),
        ("f.dat", NESTED, {"variable": 5}, [0.5, 0.25]),
        ("s.dat", SURFACE + "2\t2.5\t(4 5 6)\n", {"variable": "areaAverage(p)"}, 2.5),
        ("s.dat", "# Time R\n1 (1 2 3 4 5 6)\n", {"variable": "R"}, [1, 2, 3, 4, 5, 6]),
        ("p.raw", RAW, {"variable": "p"}, [1.5, 2.5]),
        ("p", "# Probe 0 (0 0 0)\n# Probe 1 (9 9 9)\n# Time 0 1\n1 2 3\n", {"variable": "1"}, 3),
        ("line.xy", FLUENT, {"variable": 2}, [1.5, 2.5, 3.5]),
        ("line.xy", FLUENT, {"variable": "Pressure"}, [1.5, 2.5, 3.5]),
        ("line.csv", '"U:0","U:1","Points:0"\n1,2,0\n', {"variable": "U"}, [1, 2]),
        ("line.csv", "y,U_0,U_1,U_2\n0,1,2,3\n", {"variable": "U"}, [1, 2, 3]),
    ],
)  # fmt: skip
def test_other_solvers_layouts(tmp_path, file, text, keys, expected):
    (tmp_path / file).write_text(text)
    assert read(tmp_path, {"file": file, **keys}).values.tolist() == expected
