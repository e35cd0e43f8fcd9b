"""Advice has to work: each refusal here names a key, and the file is read once that key is set.

The tests of OpenFOAM, CalculiX, Exodus and Tecplot follow the advice of those formats.
"""

import io
from dataclasses import dataclass

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest
import vtk
import xarray

from orchestrator import InputError, Study
from tests.readers import grids, meshes
from tests.readers.vtk_pipelines import written
from tests.reading import OutputError, read


@dataclass
class Advice:
    files: dict  # each name with its text, its bytes, or a function that writes it
    keys: dict  # of the output that is refused; `file` is the first of the files by default
    words: str  # in the refusal
    followed: dict  # the keys that the advice changes; None removes one
    values: list


def table(text, keys, words, followed, values):
    return Advice({"t.csv": text}, {"variable": "b", **keys}, words, followed, values)


def npy(values):
    np.save(content := io.BytesIO(), values)
    return content.getvalue()


def npz(**arrays):
    return lambda path: np.savez(path, **arrays)


def hdf5(**arrays):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(arrays)

    return write


def netcdf(values, dims, fill=None, **coordinates):
    def write(path):
        array = xarray.DataArray(np.array(values, float), coordinates, dims, "u")
        array.to_netcdf(path, engine="scipy", encoding={"u": {"_FillValue": fill}})

    return write


def workbook(path):
    book = openpyxl.Workbook()
    for sheet, value in ((book.active, 1), (book.create_sheet("Late"), 2)):
        sheet.append(["a", "b"])
        sheet.append([0, value])
    book.save(path)


def line(point=(), cell=()):
    """A grid of two points and one cell. Each array holds one number, or one vector."""
    grid = meshes.rectilinear([0, 1], [0], [0])
    for data, arrays, count in ((grid.GetPointData(), point, 2), (grid.GetCellData(), cell, 1)):
        for name, value in dict(arrays).items():
            grids.add_array(data, name, np.array([value] * count, float))
    return grid


def vtr(**arrays):
    return lambda path: meshes.write(path, line(**arrays))


def blocks(path):
    tree = vtk.vtkMultiBlockDataSet()
    for index, value in enumerate((1, [2, 3])):
        tree.SetBlock(index, line(cell={"b": value}))
    written(vtk.vtkXMLMultiBlockDataWriter(), path, tree)


def plane_tensor_in_3d(path):
    grid = meshes.rectilinear([0, 1], [0, 1], [0, 1])
    for value, name in enumerate(["Sxx", "Syy", "Sxy"]):
        grids.add_array(grid.GetCellData(), name, [float(value)])
    meshes.write(path, grid)


UNWRITTEN = netCDF4.default_fillvals["f8"]
BLOCK_ZONE = "VARIABLES = X b\nZONE I=2, F=BLOCK\n0 1\n5 6\n"
GRID = "x,y,b\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n"
CURVED = "x,y,b\n0,0,1\n1,0.5,2\n0.5,1,3\n2,2,4\n"
RESTART = {"0/f.csv": "t,b\n0,1\n1,1\n2,1\n", "3/f.csv": "t,b\n3,1\n4,1\n5,1\n"}
TWO_TIMES = "t,b\n0,1\n1,3\n"
TIME_COLUMN = {"dims": ["time"], "coordinates": {"time": "w"}}

CASES = {
    "text among rows": table("a,b\n1,2\n\nnote\n3,4\n", {}, "`skip`", {"skip": "note"}, [2, 4]),
    "second table by part": table(
        "One\na,b\n1,2\n\nTwo\na,b\n3,4\n", {}, '`part`: "One", "Two"', {"part": "Two"}, [4]
    ),
    "second table by its names": table(
        "a,b\n1,2\nb,a\n3,4\n", {}, '`part`: "a,b", "b,a"', {"part": "b,a"}, [3]
    ),
    "tables of one title": table(
        "Run\n1 2\n\nRun\n3 4\n", {"variable": 2, "part": "Run"}, "`part`: 1, 2", {"part": 2}, [4]
    ),
    "short row": table("a,b\n1,2\n3\n4,5\n", {}, "line 3.*`skip`", {"skip": [3]}, [2, 5]),
    "crash": table("a,b\n1,2\n\nKilled\n", {}, "line 4.*`skip`", {"skip": [4]}, [2]),
    "ruled-off total": table("a,b\n1,2\n2,5\n---\n3,9\n", {}, "`skip`", {"skip": [5]}, [2, 5]),
    "ruled-off row": table("a,b\n1,2\n2,5\n---\n3,9\n", {}, "`skip = 0`", {"skip": 0}, [2, 5, 9]),
    "word for a time": table("t,b\n1,2\n2,5\nend,4\n", {}, "`skip`", {"skip": "end"}, [2, 5]),
    "other names": table("# a b\n1 2\n# b a\n3 4\n", {}, "`skip`", {"skip": [3]}, [2, 4]),
    "gap": table("a,b\n1,\n3,4\n", {}, "line 2.*`skip`", {"skip": [2]}, [4]),
    "gap in the times": table(
        "t,b\n1,2\n,3\n3,4\n", {"times": "all"}, "line 3: t is ''.*`skip`", {"skip": [3]}, [2, 4]
    ),
    "word": table("a,b\n1,failed\n3,4\n", {}, "line 2.*`skip`", {"skip": [2]}, [4]),
    "location": table(
        "a,b\n1,2\n", {"location": "cell"}, "remove location", {"location": None}, [2]
    ),
    "two parts": table("A\na,b\n1,2\n", {"part": ["A", "B"]}, "only one", {"part": "A"}, [2]),
    "no title": table("1 2\n", {"variable": 2, "part": "A"}, "remove part", {"part": None}, [2]),
    "no variable": table("a,b\n1,2\n", {"variable": None}, "add variable", {"variable": "b"}, [2]),
    "no names": table("a b\n1 2\n", {"variable": None}, "`header = 0`", {"header": 0}, [1, 2]),
    "wrong header": table("T\na,b\n1,2\n", {"header": 1}, "`header`", {"header": 2}, [2]),
    "header past the end": table("a,b\n1,2\n", {"header": 9}, "`header`", {"header": 1}, [2]),
    "names or units": table(
        "# U k 0.25\n# m/s m2/s2 K\n1 2 3\n", {"variable": "k"}, "`header`", {"header": 1}, [2]
    ),
    "units or names": table("M a\ns m\n1 2\n", {"variable": "m"}, "`header`", {"header": 2}, [2]),
    "two headers": table("b study\nalpha Cd\n1 2\n", {}, "`header`", {"header": 1}, [1]),
    "names with a number": table(
        "b history\n0.25 b\n1.5 2.5\n", {}, "`header`", {"header": 2}, [2.5]
    ),
    "names like a sentence": table("a of b\n1 2 3\n", {}, "`header`", {"header": 1}, [3]),
    "counting names": table(
        "0,1,2\n0.5,1.5,2.5\n", {"variable": 2}, "`header = 1`", {"header": 1}, [1.5]
    ),
    "twin columns": table("b,b\n1,2\n", {}, "the column's number", {"variable": 2}, [2]),
    "last is a total": table(
        "a,b\nx,1\ny,2\nTotal,3\n", {"row": "last"}, 'row = "summary"', {"row": "summary"}, [3]
    ),
    "last above a total": table(
        "a,b\nx,1\ny,2\nTotal,3\n", {"row": "last"}, "`skip`", {"skip": [4]}, [2]
    ),
    "rows of one time": table(
        "t,p,b\n1,u,1\n1,v,2\n2,u,3\n2,v,4\n",
        {"times": "all"},
        'where = { p = "u" }',
        {"where": {"p": "u"}},
        [1, 3],
    ),
    "thousands": table("a;b\n1;1.250\n", {}, "`decimal`", {"decimal": "."}, [1.25]),
    "lone commas": table(
        "1,5\n2,25\n", {"variable": 1}, 'decimal = ","', {"decimal": ","}, [1.5, 2.25]
    ),
    "no workbook": table("a,b\n1,2\n", {"sheet": "A"}, "remove `sheet`", {"sheet": None}, [2]),
    "sheets": Advice({"t.xlsx": workbook}, {"variable": "b"}, "`sheet`", {"sheet": "Late"}, [2]),
    "Tecplot's blocks": table(
        BLOCK_ZONE,
        {"format": "table", "row": "last"},
        'format = "tecplot"',
        {"format": "tecplot", "row": None},
        [5, 6],
    ),
    "Tecplot without a zone": Advice(
        {"t.tec": "VARIABLES = a b\n1 2\n"},
        {"variable": "b"},
        'format = "table"',
        {"format": "table"},
        [2],
    ),
    "MATLAB's text": Advice(
        {"u.mat": "1 2\n"}, {}, 'format = "table"', {"format": "table"}, [1, 2]
    ),
    "HDF5 for VTKHDF": Advice(
        {"u.vtkhdf": hdf5(b=[1.5])},
        {},
        'format = "hdf5"',
        {"format": "hdf5", "variable": "b"},
        [1.5],
    ),
    "several arrays": Advice(
        {"u.npz": npz(a=[1], b=[2])}, {}, "add variable", {"variable": "b"}, [2]
    ),
    "too large": Advice(
        {"u.npy": npy(np.ones(200))},
        {"max_size": "1kB"},
        "raise max_size",
        {"max_size": "2kB"},
        [1] * 200,
    ),
    "Fortran's record": Advice(
        {"u.bin": b"\4\0\0\0" + np.float32(1.5).tobytes() + b"\4\0\0\0"},
        {"dtype": "float32", "shape": [1]},
        "offset = 4",
        {"offset": 4},
        [1.5],
    ),
    "NaN": Advice(
        {"u.npy": npy([1, np.nan])}, {}, "`masked = true`", {"masked": True}, [1, np.nan]
    ),
    "probe outside": Advice(
        {"u.npy": npy([1, -1e300])}, {}, "`masked = true`", {"masked": True}, [1, np.nan]
    ),
    "unwritten end": Advice(
        {"u.nc": netcdf([1, UNWRITTEN], "x")}, {}, "`masked = true`", {"masked": True}, [1, np.nan]
    ),
    "unwritten time": Advice(
        {"u.nc": netcdf([[1], [-9]], ("time", "x"), fill=-9)},
        {},
        "`masked = true`",
        {"masked": True},
        [1, np.nan],
    ),
    "too few dims": Advice(
        {"u.npy": npy([[1, 2]])}, {"dims": ["x"]}, "dims", {"dims": ["x", "y"]}, [1, 2]
    ),
    "renamed and reordered": Advice(
        {"u.nc": netcdf([[1, 2], [3, 4]], ("y", "x"))},
        {"dims": ["x", "z"]},
        "reorder them or rename them",
        {"dims": ["x", "y"]},
        [1, 3, 2, 4],
    ),
    "coordinate of two axes": Advice(
        {"u.npz": npz(b=[[1, 2], [3, 4]], c=[0, 1])},
        {"variable": "b", "coordinates": {"x": "c"}},
        "list it in dims",
        {"dims": ["x", "y"]},
        [1, 2, 3, 4],
    ),
    "no order": table(GRID, {"shape": [2, 2]}, 'add order: "F"', {"order": "F"}, [1, 3, 2, 4]),
    "wrong order": table(
        GRID,
        {"shape": [2, 2], "dims": ["x", "y"], "order": "C"},
        'order = "F"',
        {"order": "F"},
        [1, 3, 2, 4],
    ),
    "curved grid": table(
        CURVED,
        {"shape": [2, 2], "dims": ["x", "y"], "order": "F"},
        r'dims, like \["i", "j"\], and name the columns in coordinates',
        {"dims": ["i", "j"], "coordinates": {"x": "x", "y": "y"}},
        [1, 3, 2, 4],
    ),
    "one row to reduce": table(
        TWO_TIMES, {"row": "last", "reduce": "mean"}, "drop row", {"row": None}, [2]
    ),
    "one file to reduce": Advice(
        {"1.npy": npy(1), "2.npy": npy(3)},
        {"file": "*.npy", "reduce": "mean"},
        'times = "all"',
        {"times": "all"},
        [2],
    ),
    "restart in one file": table(
        "t,b\n0,1\n1,1\n2,9\n1.5,1\n3,1\n",
        {"reduce": "mean"},
        'times = "all"',
        {"times": "all"},
        [1],
    ),
    "restart in two files": Advice(
        RESTART,
        {"file": "*/f.csv", "variable": "b", "reduce": "integral", "window": [0, 5]},
        'times = "all"',
        {"times": "all"},
        [5],
    ),
    "window past the end": table(
        TWO_TIMES, {"reduce": "mean", "window": [0, 9]}, '"end"', {"window": [0, "end"]}, [2]
    ),
    "empty window": table(TWO_TIMES, {"window": [0.2, 0.8]}, "widen it", {"window": [0, 0.8]}, [1]),
    "integral without times": table(
        "b,w\n1,0\n3,2\n", {"reduce": "integral"}, "coordinates = ", TIME_COLUMN, [4]
    ),
    "series without times": table(
        "b,w\n1,0\n3,2\n", {"times": "all"}, "coordinates = ", TIME_COLUMN, [1, 3]
    ),
    "fields without times": Advice(
        {"early.npy": npy([1]), "late.npy": npy([2])},
        {"file": "*.npy", "times": "all"},
        "list the files in `file` and their times in `times`",
        {"file": ["early.npy", "late.npy"], "times": [0.5, 1]},
        [1, 2],
    ),
    "time between two": table(
        TWO_TIMES,
        {"times": 0.5},
        r'times = "all" and onto = \{ time = \[0.5\] \}',
        {"times": "all", "onto": {"time": [0.5]}},
        [2],
    ),
    "time dim without values": Advice(
        {"1.npz": npz(b=[[1], [2]], w=[0, 1])},
        {"variable": "b", "times": "all", "dims": ["t", "x"]},
        "coordinates",
        {"coordinates": {"t": "w"}},
        [1, 2],
    ),
    "unknown time in NetCDF": Advice(
        {
            "1.nc": netcdf([[1], [2]], ("n", "x"), n=[0, 1]),
            "2.nc": netcdf([[3]], ("n", "x"), n=[2]),
        },
        {"file": "*.nc", "times": "all"},
        r'dims = \["time", "x"\] and coordinates = \{ time = "n" \}',
        {"dims": ["time", "x"], "coordinates": {"time": "n"}},
        [1, 2, 3],
    ),
    "unknown time in HDF5": Advice(
        {"1.h5": hdf5(b=[1, 2], w=[0, 1]), "2.h5": hdf5(b=[3, 4], w=[2, 3])},
        {"file": "*.h5", "variable": "b", "times": "all", "dims": ["n"], "coordinates": {"n": "w"}},
        r'dims = \["time"\] and coordinates = \{ time = "w" \}',
        TIME_COLUMN,
        [1, 2, 3, 4],
    ),
    "point and cell data": Advice(
        {"u.vtr": vtr(point={"b": 1}, cell={"b": 2})}, {}, "add location", {"location": "cell"}, [2]
    ),
    "one grid": Advice(
        {"u.vtr": vtr(cell={"b": 2})}, {"part": "A"}, "remove part", {"part": None}, [2]
    ),
    "blocks that differ": Advice(
        {"u.vtm": blocks}, {}, "choose one with part", {"part": 2}, [2, 3]
    ),
    "incomplete vector": Advice(
        {"u.vtr": vtr(cell={"Ux": 1, "Uz": 3})},
        {"variable": "U"},
        r'variable = \["Ux", "Uz"\]',
        {"variable": ["Ux", "Uz"]},
        [1, 3],
    ),
    "vectors as components": Advice(
        {"u.vtr": vtr(cell={"U1": [1, 2], "U2": [3, 4]})},
        {"variable": "U"},
        "name one in `variable`",
        {"variable": "U2"},
        [3, 4],
    ),
    "plane tensor in 3-D": Advice(
        {"u.vtr": plane_tensor_in_3d},
        {"variable": "S"},
        r'variable = \["Sxx", "Syy", "Sxy"\]',
        {"variable": ["Sxx", "Syy", "Sxy"]},
        [0, 1, 2],
    ),
    "misspelled file": Advice(
        {"u.npy": npy(1)}, {"file": "v.npy"}, "`file`.*'u.npy'", {"file": "u.npy"}, [1]
    ),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_key_that_a_refusal_names_makes_the_file_readable(tmp_path, case):
    for name, content in case.files.items():
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    keys = {"file": next(iter(case.files)), **case.keys}
    with pytest.raises(OutputError, match=case.words):
        read(tmp_path, keys)
    found = read(tmp_path, keys | case.followed)
    np.testing.assert_allclose(found.values.ravel(), case.values)


def test_a_gap_in_an_empirical_parameters_table_gets_advice_that_needs_no_key(tmp_path):
    (tmp_path / "study.toml").write_text(
        'name = "s"\nsamples = 4\nsolver.commands = ["true"]\noutputs.u.file = "u.txt"\n'
        'parameters.a = { distribution = "empirical", file = "a.csv", variable = "a" }\n'
    )
    (tmp_path / "a.csv").write_text("run,a\n1,1.5\n2,\n3,2.5\n4,4\n")
    with pytest.raises(InputError, match=r"line 3.*start the line with #$"):
        Study.load(tmp_path)
    (tmp_path / "a.csv").write_text("run,a\n1,1.5\n#2,\n3,2.5\n4,4\n")
    assert list(Study.load(tmp_path).parameters["a"].values) == [1.5, 2.5, 4]


def test_a_workbook_that_shows_only_a_chart_needs_the_name_of_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["b"])
    book.active.append([2.5])
    book.active.sheet_state = "hidden"
    book.create_chartsheet("Chart").add_chart(openpyxl.chart.LineChart())
    book.active = 1
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(OutputError, match="Name a hidden one with `sheet`"):
        read(tmp_path, {"file": "t.xlsx", "variable": "b"})
    assert read(tmp_path, {"file": "t.xlsx", "variable": "b", "sheet": "Sheet"}).values == 2.5
