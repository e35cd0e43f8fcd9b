"""Advice about `onto`, and about an output on two grids. The field is x + 10 y + 100 z."""

from dataclasses import replace

import numpy as np
import vtk

from orchestrator.readers.resampling.interpolation import Layout, between
from tests.readers import meshes
from tests.readers.advice.case import Advice, table
from tests.readers.advice.writers import netcdf, npz
from tests.reading import OutputError, read


def field(x, y, z=0):
    return x + 10 * y + 100 * z


def on_mesh(make, onto, words, followed, values, **more):
    files = {"u.vtu": lambda path: meshes.write(path, meshes.unstructured(make()), point=field)}
    return Advice(files, {"variable": "f", "onto": onto}, words, {"onto": followed}, values, **more)


def cube():
    return meshes.rectilinear([0, 1], [0, 1], [0, 0.5, 1])


def wall():
    """Two straight lines, which go from (0, 0) to (1, 1) and back to (0, 2)."""
    return meshes.curvilinear((3, 1, 1), lambda _: np.array([[0.0, 0, 0], [1, 1, 0], [0, 2, 0]]))


def rows(*points):
    lines = (f"{x},{y},{z},{field(x, y, z)}\n" for x, y, z in points)
    return "x,y,z,b\n" + "".join(lines)


def on_the_finer_grid(folder, keys):
    coarse, fine = (read(folder, keys | {"file": name}) for name in ("coarse.npz", "fine.npz"))
    try:
        return replace(fine, values=between(Layout.of(coarse), Layout.of(fine))(coarse.values))
    except ValueError as error:
        raise OutputError(str(error)) from None


PROFILE = rows((0, 0, 0), (1, 0, 0))
SQUARE = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)]
XY = {"x": 0.5, "y": 0.25}
CORNERS = np.array(list(np.ndindex(2, 2, 2)), float).T
TWO_GRIDS = {"coarse.npz": npz(b=[0, 2], c=[0, 2]), "fine.npz": npz(b=[0, 1, 2], c=[0, 1, 2])}

CASES = {
    "no such coordinate": table(
        "s,b\n0,0\n1,2\n",
        {"onto": {"x": 0.5}},
        r"coordinates = \{ x = ",
        {"coordinates": {"x": "s"}},
        [1],
    ),
    "all points outside": table(
        PROFILE,
        {"onto": {"x": 5}},
        "no point of `onto`: it spans x from 0 to 1",
        {"onto": {"x": 0.5}},
        [0.5],
    ),
    "second dim of one name": Advice(
        {"u.npz": npz(b=[[0, 2], [4, 6], [8, 10]], x=[0, 1])},
        {"variable": "b", "dims": ["probe", "x"], "onto": {"points": [{"x": 0.5}]}},
        "rename its own in dims",
        {"dims": ["gauge", "x"]},
        [1, 5, 9],
    ),
    "target table without the coordinate": Advice(
        {"t.csv": PROFILE, "at.csv": "s\n0.5\n"},
        {"variable": "b", "onto": "at.csv"},
        "at.csv, the mesh of `onto`: it has no column named x",
        {},
        [0.5],
        changed_files={"at.csv": "x\n0.5\n"},
    ),
    "time goes back": table(
        "t,b\n0,0\n2,9\n1,1\n3,3\n",
        {"onto": {"time": 2}},
        'add times = "all"',
        {"times": "all"},
        [2],
    ),
    "rows of a plane on one axis": table(
        rows(*SQUARE),
        {"onto": {"x": 0.5}},
        "several values at one x: name .* in `onto`",
        {"onto": XY},
        [3],
    ),
    "unsorted rows": table(
        rows((0, 0, 0), (1, 0, 0), (0.9, 1, 0), (0.1, 1, 0)).replace("y", "h"),
        {"onto": {"x": 0.5}},
        "rows were sorted by x",
        {"onto": {"x": 0.5, "h": 0.25}},
        [3],
        warns=True,
    ),
    "rows of a volume on a plane": table(
        rows(*CORNERS.T), {"onto": XY}, "name z in `onto` too", {"onto": XY | {"z": 0.1}}, [13]
    ),
    "rows of a tilted surface": table(
        rows(*((x, y, x) for x, y, _ in SQUARE)),
        {"onto": XY},
        "name only x and y in `coordinates`",
        {"coordinates": {"x": "x", "y": "y"}},
        [53],
    ),
    "scattered points with depths": Advice(
        {
            "u.nc": netcdf(
                [[0, 1, 10], [100, 101, 110]],
                ("z", "node"),
                z=[0, 1],
                x=("node", [0, 1, 0]),
                y=("node", [0, 0, 1]),
            )
        },
        {"onto": {"points": [[0.5, 0.25, 0.1]]}},
        "give `onto` as a grid",
        {"onto": XY | {"z": 0.1}},
        [13],
    ),
    "four coordinates": Advice(
        {
            "u.npz": npz(
                b=field(*CORNERS), w=CORNERS.prod(axis=0), **dict(zip("xyz", CORNERS, strict=True))
            )
        },
        {"variable": "b", "onto": XY | {"z": 0.1, "w": 0}},
        "at most three coordinates in `onto`",
        {"onto": XY | {"z": 0.1}},
        [13],
    ),
    "volume on a plane": on_mesh(cube, XY, "also extends in z", XY | {"z": 0.1}, [13]),
    "wall with two sides": on_mesh(
        wall, {"x": 0.5}, "name y in `onto` too", {"x": 0.5, "y": 1.5}, [15.5]
    ),
    "beside a wall": on_mesh(
        wall, {"x": 0.5, "y": 0.6}, "lie up to 0.071 off", {"x": 0.5, "y": 0.5}, [5.5], warns=True
    ),
    "cells of a higher order": on_mesh(
        lambda: meshes.blocks(vtk.VTK_QUADRATIC_EDGE, (1, 1, 1)),
        {"x": 0.5},
        "only the corners",
        None,
        [0, 1, 0.5],
        warns=True,
    ),
    "two grids without coordinates": Advice(
        TWO_GRIDS,
        {"variable": "b", "dims": ["x"]},
        "2 entries on one grid and 3 on the other",
        {"coordinates": {"x": "c"}},
        [0, 1, 2],
        read=on_the_finer_grid,
    ),
}
