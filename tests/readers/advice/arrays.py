"""Advice about finding a file, and about the arrays in it."""

import h5py
import netCDF4
import numpy as np

from orchestrator.readers.files import SolverFiles
from tests.readers.advice.case import Advice, table
from tests.readers.advice.writers import hdf5, netcdf, npy, npz
from tests.readers.kept import outcome


def with_stale(name):
    """A reading for which this file was there before the solver started."""
    return lambda folder, keys: outcome(SolverFiles(folder, stale=[name]), keys)


def packed(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("b", data=[2, 4], dtype="i2").attrs["scale_factor"] = 0.5


def own_reader(keys, words, followed):
    files = {"u.own": "", "read.py": "def read(path):\n    return 1.5\n"}
    return Advice(files, {"reader": "read.py:read", **keys}, words, followed, [1.5])


def taken_for_a_mask(write, words):
    return Advice({"u.nc": write}, {}, words, {"masked": True}, [np.nan, 1], warns=True)


UNWRITTEN = netCDF4.default_fillvals["f8"]
GRID = "x,y,b\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n"
CURVED = "x,y,b\n0,0,1\n1,0.5,2\n0.5,1,3\n2,2,4\n"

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
    "misspelled file": Advice(
        {"u.npy": npy(1)}, {"file": "v.npy"}, "`file`.*'u.npy'", {"file": "u.npy"}, [1]
    ),
    "stale file": Advice(
        {"in.npy": npy(1), "out.npy": npy(2)},
        {},
        "did not write in.npy: it is older",
        {"file": "out.npy"},
        [2],
        read=with_stale("in.npy"),
    ),
    "stale file among the times": Advice(
        {"0/u.npy": npy(1), "1/u.npy": npy(2), "2/u.npy": npy(3)},
        {"file": "*/u.npy", "times": "all"},
        "leave them out of `file`",
        {"file": "[12]/u.npy"},
        [2, 3],
        warns=True,
        read=with_stale("0/u.npy"),
    ),
    "no table": Advice({"u.dat": npy([2])}, {"row": "last"}, "remove row", {"row": None}, [2]),
    "packed HDF5": Advice(
        {"u.h5": packed}, {}, 'format = "netcdf"', {"format": "netcdf"}, [1, 2], warns=True
    ),
    "NaN as the fill value": taken_for_a_mask(netcdf([np.nan, 1], "x", np.nan), "NaN is its fill"),
    "unwritten start": taken_for_a_mask(netcdf([UNWRITTEN, 1], "x"), "never written"),
    "axes in another order": Advice(
        {"u.npz": npz(b=[[1, 2, 3], [4, 5, 6]], x=[0, 1, 2], y=[0, 1])},
        {"variable": "b", "dims": ["x", "y"]},
        "check the order of dims",
        {"dims": ["y", "x"]},
        [1, 2, 3, 4, 5, 6],
    ),
    "part of a reader's number": own_reader({"part": "A"}, "remove part", {"part": None}),
    "variable of a reader's number": own_reader(
        {"variable": "b"}, "remove variable", {"variable": None}
    ),
}
