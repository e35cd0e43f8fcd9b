"""Advice about globs, times, series and their reductions."""

import xarray

from tests.readers.advice.case import Advice, table
from tests.readers.advice.writers import hdf5, netcdf, npy, npz


def records(values, times):
    """The dim `time` has no coordinate. Its times are in `w`, a name that nothing marks."""
    dataset = xarray.Dataset({"b": ("time", values), "w": ("time", times)})
    return lambda path: dataset.to_netcdf(path, engine="scipy")


def steps(keys, words, followed, values):
    files = {"u1.npy": npy([1]), "u2.npy": npy([2])}
    return Advice(files, {"file": "u*.npy", **keys}, words, followed, values, warns=True)


RESTART = {"0/f.csv": "t,b\n0,1\n1,1\n2,1\n", "3/f.csv": "t,b\n3,1\n4,1\n5,1\n"}
TWO_TIMES = "t,b\n0,1\n1,3\n"
TIME_COLUMN = {"dims": ["time"], "coordinates": {"time": "w"}}

LISTED = {"file": ["u1.npy", "u2.npy"]}
MOVING = {"1.npz": npz(b=[1, 2], x=[0, 1]), "2.npz": npz(b=[1, 3], x=[0, 2])}
ALL_OF_B = {"variable": "b", "times": "all"}

CASES = {
    "one row to reduce": table(
        TWO_TIMES, {"row": "last", "reduce": "mean"}, "remove row", {"row": None}, [2]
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
    "empty window": table(
        TWO_TIMES, {"window": [0.2, 0.8]}, "widen `window`", {"window": [0, 0.8]}, [1]
    ),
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
    "NetCDF's time dim without values": Advice(
        {"1.nc": records([1, 2], [0, 1]), "2.nc": records([3, 4], [2, 3])},
        {"file": "*.nc", **ALL_OF_B},
        r"has no values.*coordinates = \{ time = ",
        {"coordinates": {"time": "w"}},
        [1, 2, 3, 4],
    ),
    "last file confirmed": steps({}, '`times = "last"`', {"times": "last"}, [2]),
    "all files": steps({}, '`times = "all"` reads them', {"times": "all"}, [1, 2]),
    "last log confirmed": Advice(
        {"log.1": "drag = 1\n", "log.2": "drag = 2\n"},
        {"file": "log.*", "pattern": "drag = {number}"},
        '`times = "last"` confirms that$',
        {"times": "last"},
        [2],
        warns=True,
    ),
    "last part of a series": Advice(
        RESTART,
        {"file": "*/f.csv", "variable": "b"},
        "joins them",
        {"times": "all"},
        [1] * 6,
        warns=True,
    ),
    "last of several files of records": Advice(
        {"1.nc": records([1, 2], [0, 1]), "2.nc": records([3, 4], [2, 3])},
        {"file": "*.nc", "variable": "b"},
        "joins them",
        {"times": "all", "coordinates": {"time": "w"}},
        [1, 2, 3, 4],
        warns=True,
    ),
    "listed times": steps(LISTED, "makes them times", {"times": "all"}, [1, 2]),
    "listed components": steps(LISTED, "`dims` confirms", {"dims": ["component", "x"]}, [1, 2]),
    "numbers in names": steps(
        {"times": "all"}, "may count steps", {**LISTED, "times": [0.1, 0.2]}, [1, 2]
    ),
    "dates in names": Advice(
        {"2020-01-31.npy": npy(1), "2020-02-01.npy": npy(2)},
        {"file": "*.npy", "times": "all"},
        "dates in its files' names",
        {"file": ["2020-01-31.npy", "2020-02-01.npy"], "times": [30, 31]},
        [1, 2],
        warns=True,
    ),
    "parts of one start": Advice(
        {"left.csv": TWO_TIMES, "right.csv": "t,b\n0,5\n1,6\n"},
        {"file": "*.csv", **ALL_OF_B},
        "narrow `file`",
        {"file": "l*.csv"},
        [1, 3],
        warns=True,
    ),
    "restart that ends early": Advice(
        {"a.csv": TWO_TIMES, "b.csv": "t,b\n2,5\n3,6\n4,7\n", "c.csv": "t,b\n3,9\n"},
        {"file": "*.csv", **ALL_OF_B},
        "list the parts that count in `file`",
        {"file": ["a.csv", "b.csv"]},
        [1, 3, 5, 6, 7],
        warns=True,
    ),
    "points that move": Advice(
        MOVING,
        {"file": "*.npz", "dims": ["i"], "coordinates": {"x": "x"}, **ALL_OF_B},
        'add mesh = "moving"',
        {"mesh": "moving"},
        [1, 2, 1, 3],
    ),
    "axis that changes": Advice(
        MOVING,
        {"file": "*.npz", "dims": ["x"], **ALL_OF_B},
        "changes in time: interpolate with onto$",
        {"onto": {"x": [0.5]}},
        [1.5, 1.5],
    ),
    "time behind another dim": Advice(
        {"u.nc": netcdf([[1, 3], [5, 7]], ("x", "time"), x=[0, 1], time=[0, 1])},
        {"reduce": "mean"},
        "put that first in `dims`",
        {"dims": ["time", "x"]},
        [2, 6],
        warns=True,
    ),
    "mean without weights": Advice(
        {"u.npz": npz(b=[0, 6, 6], w=[0, 1, 4])},
        {"variable": "b", "reduce": "mean"},
        "count alike",
        TIME_COLUMN,
        [21 / 4],
        warns=True,
    ),
    "window nearly filled": table(
        TWO_TIMES,
        {"reduce": "mean", "window": [0, 2]},
        "narrow `window`",
        {"window": [0, 1]},
        [2],
        warns=True,
    ),
}
