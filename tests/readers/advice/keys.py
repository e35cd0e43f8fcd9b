"""Advice about keys that are refused with the study, before any file is read."""

import numpy as np

from tests.readers.advice.case import Advice, table
from tests.readers.advice.writers import npy, npz

READER = {"read.py": "def read(path):\n    return float(path.read_text())\n"}
SERIES = "t,b\n0,1\n1,3\n"
UNIT = {"from": 0, "to": 1, "count": 2}
MIDDLE = {"x": 0.5, "y": 0.5}


def value(key, wrong, words, right, values):
    return table(SERIES, {key: wrong}, words, {key: right}, values)


def text(name, keys, words, followed):
    """The file holds the number 1.5."""
    return Advice({name: "1.5\n", **READER}, keys, words, followed, [1.5])


def raw(keys, words, followed, name="u.bin"):
    return Advice({name: np.arange(4.0).tobytes()}, keys, words, followed, [0, 1, 2, 3])


def grid(keys, words, followed, values):
    """The field is x + 2 y on the unit square."""
    files = {"u.npz": npz(b=[[0, 2], [1, 3]], x=[0, 1], y=[0, 1])}
    return Advice(files, {"variable": "b", "dims": ["x", "y"], **keys}, words, followed, values)


def target(wrong, words, right, values):
    return grid({"onto": wrong}, words, {"onto": right}, values)


def axis(wrong, words, right=UNIT, values=(1, 2)):
    return target({"x": wrong, "y": 0.5}, words, {"x": right, "y": 0.5}, values)


def line(start, end, words):
    return target(
        {"from": start, "to": end, "count": 2},
        words,
        {"from": [0, 0], "to": [1, 1], "count": 2},
        [0, 3],
    )


OWN = {"reader": "read.py:read"}
PATTERN = {"pattern": "^{number}"}
DOUBLES = {"dtype": "float64", "shape": [4]}

CASES = {
    "known extension without a format": text("u.parquet", {}, "reader = ", OWN),
    "number in a log": text("u.log", {}, "add a pattern", PATTERN),
    "columns in a log": text("u.log", {}, 'format = "table"', {"format": "table"}),
    "unknown extension of a table": text("u.odd", {}, 'format = "table"', {"format": "table"}),
    "unknown extension of a text": text("u.odd", {}, "add a pattern", PATTERN),
    "unknown extension of a raw file": raw({}, "add dtype and shape", DOUBLES, "u.odd"),
    "unknown extension of anything": text("u.odd", {}, "reader = ", OWN),
    "reader without a function": text("u.odd", {"reader": "read.py"}, '"model.py:solve"', OWN),
    "two ways to read": text("u.txt", OWN | PATTERN, "only one of", {"pattern": None}),
    "pattern without a number": text("u.txt", {"pattern": "^"}, "mark the one number", PATTERN),
    "pattern with times": text(
        "u.txt", PATTERN | {"times": "all"}, "remove times", {"times": None}
    ),
    "reader without a file": text("u.txt", OWN | {"file": None}, "add the file", {"file": "u.txt"}),
    "absolute path": text(
        "u.txt", {"file": "/runs/u.txt"}, "from the sample's folder", {"file": "u.txt"}
    ),
    "two lists": table(
        SERIES,
        {"file": ["t.csv", "t.csv"], "variable": ["t", "b"]},
        "not for both",
        {"file": "t.csv"},
        [0, 1, 1, 3],
    ),
    "key of another format": Advice(
        {"u.npy": npy(1)}, {"row": "last"}, "remove row", {"row": None}, [1]
    ),
    "totals of some rows": table(
        "a,b\nx,1\ny,2\nTotal,3\n",
        {"row": "summary", "where": {"a": "x"}},
        "remove where",
        {"where": None},
        [3],
    ),
    "raw file without its type": raw({}, "needs dtype and shape", DOUBLES),
    "unknown type": raw(DOUBLES | {"dtype": "real*8"}, "not a type of number", DOUBLES),
    "raw file without its order": raw(DOUBLES | {"shape": [2, 2]}, "add order", {"order": "C"}),
    "order without a shape": grid({"order": "C"}, "add its shape", {"shape": [2, 2]}, [0, 2, 1, 3]),
    "dims of one name": grid(
        {"dims": ["x", "x"]}, "name of its own", {"dims": ["x", "y"]}, [0, 2, 1, 3]
    ),
    "fewer dims than the shape": grid(
        {"dims": ["x"], "shape": [2, 2]},
        "for each entry of shape",
        {"dims": ["x", "y"]},
        [0, 2, 1, 3],
    ),
    "interpolation alone": grid({"interpolation": "linear"}, "add onto", {"onto": MIDDLE}, [1.5]),
    "onto and a moving mesh": grid(
        {"onto": MIDDLE, "mesh": "moving"}, "make two outputs", {"mesh": None}, [1.5]
    ),
    "unknown word for times": value("times", "first", "one time, or a list", 0, [1]),
    "falling times": value("times", [1, 0], "rising order", [0, 1], [1, 3]),
    "window with one end": value("window", [1], "two ends", [1, "end"], [3]),
    "falling window": value("window", [1, 0], "end after it starts", [0, 1], [1, 3]),
    "repeated threshold": value("thresholds", [2, 2], "each of them once", [2], [1, 3]),
    "percentage": value("quantiles", [5], "write 5% as 0.05", [0.05], [1, 3]),
    "empty target": target({}, "name an axis", {"x": UNIT}, [0, 2, 1, 3]),
    "axis without a name": target(UNIT, "An axis needs its name", {"x": UNIT}, [0, 2, 1, 3]),
    "points and an axis": target(
        {"points": [[1, 1]], "x": 0}, "remove x", {"points": [[1, 1]]}, [3]
    ),
    "line of no length": line([1, 1], [1, 1], "two different ends"),
    "ends with different coordinates": line([0, 0], [1, 1, 1], "the same coordinates"),
    "axis of no length": axis(UNIT | {"to": 0}, "write x = ", 0, [1]),
    "too many points": axis(UNIT | {"count": 2**31}, "smaller count"),
    "positions out of order": axis([0, 1, 0.5], "in order", [0, 0.5, 1], [1, 1.5, 2]),
    "misspelled count": axis({"from": 0, "to": 1, "cout": 2}, "Did you mean 'count'"),
    "no count": axis({"from": 0, "to": 1}, "add count"),
    "fractional count": axis(UNIT | {"count": 2.5}, "whole number"),
    "position that is not a number": axis([0, np.nan], "finite numbers"),
    "position that is a Boolean": axis(True, "finite numbers"),
}
