"""Advice about arrays."""

import io

import h5py
import netCDF4
import numpy as np
import vtk
import xarray

from tests.readers import grids, meshes
from tests.readers.advice.case import Advice, table
from tests.readers.vtk_pipelines import written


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
GRID = "x,y,b\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n"
CURVED = "x,y,b\n0,0,1\n1,0.5,2\n0.5,1,3\n2,2,4\n"
RESTART = {"0/f.csv": "t,b\n0,1\n1,1\n2,1\n", "3/f.csv": "t,b\n3,1\n4,1\n5,1\n"}
TWO_TIMES = "t,b\n0,1\n1,3\n"
TIME_COLUMN = {"dims": ["time"], "coordinates": {"time": "w"}}

CASES = {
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
