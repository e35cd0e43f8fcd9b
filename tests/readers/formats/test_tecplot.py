"""Tecplot's own library cannot be installed freely: meshio writes files, and VTK reads them too."""

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from vtkmodules.vtkIOGeometry import vtkTecplotReader

from tests.readers.datasets import cell_values, enclosed_volumes, mesh_of, sizes
from tests.readers.grids import (
    BRICKS,
    POSITION,
    assert_field,
    assert_in_time,
    centres,
    pressure,
    shifted,
)
from tests.readers.kept import read_twice
from tests.reading import OutputError, read

NAMES = 'TITLE = "duct"\nVARIABLES = "X", "Y", "Z", "P"\n'
SIZE = "I=5, J=4, K=3"


def in_rows(*arrays):
    rows = np.column_stack([each.ravel("F") for each in arrays])
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())


def in_blocks(*arrays):
    return "".join(map(in_rows, arrays))


def field(folder, text, variable="P", file="u.tec", **keys):
    (folder / file).write_text(text)
    return read(folder, {"file": file, "variable": variable, **keys})


def by_vtk(path):
    reader = vtkTecplotReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput().GetBlock(0)


def test_a_file_from_meshio_reads_as_in_vtk_which_only_keeps_single_precision(tmp_path):
    points, values = POSITION.reshape(3, -1, order="F").T, pressure(centres(POSITION)).ravel("F")
    mesh = meshio.Mesh(points, [("hexahedron", BRICKS)], {"T": pressure(points.T)}, {"P": [values]})
    mesh.write(tmp_path / "u.dat", "tecplot")
    assert_field(read_twice(tmp_path, {"file": "u.dat", "variable": "T"}), pressure, (60,))
    assert_field(found := read(tmp_path, {"file": "u.dat", "variable": "P"}), pressure, (24,))
    theirs = by_vtk(tmp_path / "u.dat")
    np.testing.assert_array_equal(cell_values(theirs, "P"), found.values.astype("f4"))
    assert not np.array_equal(cell_values(theirs, "P"), found.values)
    np.testing.assert_allclose(sizes(mesh_of(found)), sizes(theirs), rtol=1e-6)


def test_fortrans_numbers_are_read_which_vtk_gets_wrong(tmp_path):
    zone = 'VARIABLES = "X" "Y" "P"\nZONE I=3, J=2, DATAPACKING=BLOCK, '
    zone += "VARLOCATION=([3]=CELLCENTERED)\n"
    for numbers, expected in (("1.5D+02 2.5D-01", [150, 0.25]), ("2*7.5", [7.5, 7.5])):
        found = field(tmp_path, f"{zone}0 1 2 0 1 2\n0 0 0 1 1 1\n{numbers}\n")
        assert found.values.ravel().tolist() == expected
        theirs = by_vtk(tmp_path / "u.tec").GetCellData().GetArray("P")
        assert theirs is None or [theirs.GetValue(0), theirs.GetValue(1)] != expected


@given(
    packing=st.sampled_from(["F=POINT", "DATAPACKING=POINT", "f=block", "DATAPACKING = BLOCK"]),
    names=st.sampled_from(['"X", "Y", "Z", "P"', "X Y Z P", '"x [m]"\n"y [m]"\n"z [m]"\n"P [Pa]"']),
    settings=st.permutations(
        ["I=5", "J= 4", "K =3", 'T="a, I=9"', "DT=(DOUBLE DOUBLE DOUBLE DOUBLE)"]
    ),
    between=st.sampled_from([", ", " ", "\n ", ",\n"]),
    separator=st.sampled_from([" ", ", ", "\t"]),
    per_line=st.integers(1, 9),
    extra=st.sampled_from(["", "# ZONE I=2\n", 'DATASETAUXDATA Mach="0.8"\n']),
    line_end=st.sampled_from(["\n", "\r\n"]),
    surplus=st.sampled_from([0, 0, 0, -1, 4]),
)
def test_an_ordered_zone_in_any_layout_gives_its_values_or_is_refused_for_its_count(
    tmp_path_factory,
    packing,
    names,
    settings,
    between,
    separator,
    per_line,
    extra,
    line_end,
    surplus,
):
    words = (in_rows if "POINT" in packing else in_blocks)(*POSITION, pressure(POSITION)).split()
    words = (words + words)[: len(words) + surplus]
    lines = [separator.join(words[at : at + per_line]) for at in range(0, len(words), per_line)]
    header = f"VARIABLES = {names}\n{extra}ZONE {between.join([*settings, packing])}"
    folder, text = tmp_path_factory.mktemp("tecplot"), "\n".join([header, *lines, ""])
    if surplus:
        with pytest.raises(OutputError, match="its header asks for 240"):
            field(folder, text.replace("\n", line_end))
    else:
        assert_field(found := field(folder, text.replace("\n", line_end)), pressure, (5, 4, 3))
        assert found.units == ("Pa" if "[" in names else None)


@pytest.mark.slow
def test_one_zone_of_rows_in_a_dat_file_is_a_column_until_a_key_asks_for_its_grid(tmp_path):
    text = 'TITLE = "duct"\nVARIABLES = "X", "Y", "P"\nZONE T="z", I=2, J=2, F=POINT\n'
    text += "0 0 1.5\n1 0 2.5\n0 1 3.5\n1 1 4.5\n"
    column = field(tmp_path, text, file="flow.dat")
    assert column.values.tolist() == [1.5, 2.5, 3.5, 4.5] and "tecplot" in column.warnings[0]
    for keys in ({"format": "tecplot"}, {"part": "z"}):
        on_grid = field(tmp_path, text, file="flow.dat", **keys)
        assert on_grid.values[..., 0].tolist() == [[1.5, 3.5], [2.5, 4.5]]
    middle = field(tmp_path, text, file="flow.dat", onto={"x": [0.5], "y": [0.25]})
    assert middle.values.item() == pytest.approx(2.5)


def test_cell_centered_values_lie_between_the_points(tmp_path):
    zone = f"ZONE {SIZE}, DATAPACKING=BLOCK, VARLOCATION=([4]=CELLCENTERED)\n"
    text = NAMES + zone + in_blocks(*POSITION, pressure(centres(POSITION)))
    assert_field(field(tmp_path, text, file="u.dat"), pressure, (4, 3, 2))


def test_zones_are_parts(tmp_path):
    far = shifted(9)
    text = NAMES + f'ZONE T="duct", {SIZE}, F=POINT\n' + in_rows(*POSITION, pressure(POSITION))
    text += 'ZONE T="plenum", N=60, E=24, F=FEPOINT, ET=BRICK\n' + in_rows(*far, pressure(far))
    text += in_rows(*(BRICKS + 1).T)
    assert_field(both := field(tmp_path, text, file="u.dat"), pressure, (120,))
    volumes = sizes(mesh_of(both))
    np.testing.assert_allclose(volumes[:24], volumes[24:])
    assert volumes.min() > 0 and "duct, plenum" in both.warnings[0]
    assert_field(field(tmp_path, text, part="plenum"), pressure, (60,))
    assert_field(field(tmp_path, text, part=1), pressure, (5, 4, 3))


@pytest.mark.parametrize("file", ["u.tec", "u.dat"])
def test_later_times_may_share_the_first_ones_grid(tmp_path, file):
    zone = "ZONE NODES=60, ELEMENTS=24, ZONETYPE=FEBRICK, DATAPACKING=BLOCK, SOLUTIONTIME="
    text = f"{NAMES}{zone}0.5\n{in_blocks(*POSITION, pressure(POSITION, 0.5))}"
    text += in_rows(*(BRICKS + 1).T)
    for time in (1, 2):
        text += f"{zone}{time}, VARSHARELIST=([1-3]=1), CONNECTIVITYSHAREZONE=1\n"
        text += in_blocks(pressure(POSITION, time))
    assert_field(field(tmp_path, text, file=file), pressure, (60,), 2)
    assert_in_time(field(tmp_path, text, file=file, times="all"), pressure, [0.5, 1, 2])


@pytest.mark.parametrize("file", ["u.tec", "u.dat"])
def test_a_static_zone_belongs_to_every_time(tmp_path, file):
    text = 'VARIABLES = "X" "Y" "P"\n'
    for title, strand, time, value in (("solid", 0, 0, 7), ("fluid", 1, 1, 1), ("fluid", 1, 2, 2)):
        text += f'ZONE T="{title}"\n STRANDID={strand}, SOLUTIONTIME={time}\n'
        text += " Nodes=3, Elements=1, ZONETYPE=FETriangle\n DATAPACKING=POINT\n"
        text += f"0 0 {value}\n1 0 {value}\n0 1 {value}\n1 2 3\n"
    assert field(tmp_path, text, file=file).values.tolist() == [7, 7, 7, 2, 2, 2]
    assert field(tmp_path, text, file=file, part="solid").values.tolist() == [7, 7, 7]
    every = field(tmp_path, text, file=file, times="all")
    assert every.values.tolist() == [[7, 7, 7, 1, 1, 1], [7, 7, 7, 2, 2, 2]]
    ended = field(tmp_path, text.replace("STRANDID=0", "STRANDID=2"), file=file)
    assert ended.values.tolist() == [2, 2, 2] and "left out" in ended.warnings[0]


def test_names_on_lines_of_their_own_name_the_columns_of_a_table(tmp_path):
    text = 'TITLE     = "wake"\nVARIABLES = "y"\n"u [m/s]"\n"k"\nZONE T="station 1"\n'
    text += " I=3, J=1, K=1,F=POINT\nDT=(SINGLE SINGLE SINGLE )\n"
    text += " 0.0 1.5 0.1\n 0.5 2.5 0.2\n 1.0 3.5 0.3\n"
    found = field(tmp_path, text, "u", "u.dat", dims=["y"])
    assert (found.values.tolist(), found.units, found.warnings) == ([1.5, 2.5, 3.5], "m/s", ())
    assert field(tmp_path, text, "k", "u.dat", row="last").values == 0.3


@given(
    points=st.integers(2, 12),
    width=st.integers(2, 7),
    is_in_blocks=st.booleans(),
    per_line=st.sampled_from([1, 3, 5, 100]),
    file=st.sampled_from(["u.tec", "u.dat"]),
)
def test_a_zone_that_omits_its_packing_is_never_misread_silently(
    tmp_path_factory, points, width, is_in_blocks, per_line, file
):
    values = np.add.outer(np.arange(points) / 8, 10.0 * np.arange(width))
    records = values.T if is_in_blocks else values
    lines = [row[at : at + per_line] for row in records for at in range(0, len(row), per_line)]
    text = f"VARIABLES = X {' '.join(f'V{n}' for n in range(2, width))} P\nZONE I={points}\n"
    text += "".join(" ".join(map(str, line)) + "\n" for line in lines)
    folder, expected = tmp_path_factory.getbasetemp(), values[:, -1].tolist()
    try:
        found = field(folder, text, file=file)
        assert found.values.ravel().tolist() == expected or "packing" in " ".join(found.warnings)
    except OutputError as error:
        assert "packing" in str(error)
    decided = field(folder, text, file=file, packing="block" if is_in_blocks else "point")
    assert decided.values.ravel().tolist() == expected
    assert "packing" not in " ".join(decided.warnings)


def test_polygons_and_polyhedra_come_from_their_faces(tmp_path):
    header = "DATAPACKING=BLOCK, VARLOCATION=([4]=CELLCENTERED), ZONETYPE="
    house = (
        f"ZONE NODES=5, ELEMENTS=2, FACES=6, {header}FEPOLYGON\n0 2 2 0 1\n0 0 1 1 4\n5*0\n7 8\n"
    )
    house += "1 2 2 3 3 4 4 1 3 5 5 4\n1 1 1 1 2 2\n0 0 2 0 0 0\n"
    found = field(tmp_path, NAMES + house)
    assert (found.values.tolist(), sizes(mesh_of(found), "Area").tolist()) == ([7, 8], [2, 3])
    corner = (
        f"ZONE NODES=4, ELEMENTS=1, FACES=4, {header}FEPOLYHEDRON\n0 1 0 0\n0 0 2 0\n0 0 0 3\n7\n"
    )
    corner += "4*3\n1 3 2 1 2 4 2 3 4 3 1 4\n4*1\n4*0\n"
    assert enclosed_volumes(mesh_of(field(tmp_path, NAMES + corner))) == pytest.approx([1])


def test_the_rows_of_several_zones_are_no_single_table(tmp_path):
    text = 'VARIABLES = "X", "P"\nZONE T="top", I=2\n0 1\n1 2\nZONE T="bottom"\n2 3\n3 4\n5 6\n'
    line = field(tmp_path, text, file="u.dat", part="bottom", dims=["x"])
    assert (line.values.tolist(), line.coordinates["x"].values.tolist()) == ([3, 4, 6], [2, 3, 5])
    assert not line.warnings  # without I=, its numbers cannot be in blocks
    assert "top, bottom were joined" in field(tmp_path, text, 2, "u.dat").warnings[-1]
    with pytest.raises(OutputError, match="line 5"):
        field(tmp_path, text, file="u.dat", row="last")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#!TDV112\x01\0\0\0", "binary format"),
        (f"{NAMES}ZONE I=1, F=POINT\n0 0 0 ******\n", r"'\*+', which is not a number"),
        (f"{NAMES}ZONE I=2, J=1\n0 1 0\n0 0 0\n5 6\n", 'add packing = "point"'),
        (f"{NAMES}ZONE I=2, F=BLOCK\n99999999999*0\n", "raise max_size"),
        (f"{NAMES}ZONE N=1, E=1, F=FEPOINT, ET=LINESEG\n0 0 0 0\n1 2\n", "other than 1 to 1"),
        (f"{NAMES}ZONE I=1, F=POINT, VARSHARELIST=([1]=3)\n0 0 0\n", "does not come before"),
    ],
)
def test_a_faulty_file_is_refused_by_its_cause(tmp_path, text, words):
    with pytest.raises(OutputError, match=words):
        field(tmp_path, text, file="u.plt")
