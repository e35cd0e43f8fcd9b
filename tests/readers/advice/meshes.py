"""Advice about the parts, components and times of VTK's, XDMF's and CalculiX's meshes."""

import numpy as np
import vtk

from tests.readers import grids, meshes
from tests.readers.advice.case import Advice
from tests.readers.vtk_pipelines import written


def line(point=(), cell=(), whole=()):
    """A grid of two points and one cell. Each array holds one number, or one vector."""
    grid = meshes.rectilinear([0, 1], [0], [0])
    places = (grid.GetPointData(), grid.GetCellData(), grid.GetFieldData())
    for data, arrays, count in zip(places, (point, cell, whole), (2, 1, 1), strict=True):
        for name, value in dict(arrays).items():
            grids.add_array(data, name, np.array([value] * count, float))
    return grid


def vtr(**arrays):
    return {"u.vtr": lambda path: meshes.write(path, line(**arrays))}


def blocks(*arrays):
    def write(path):
        tree = vtk.vtkMultiBlockDataSet()
        for index, own in enumerate(arrays):
            tree.SetBlock(index, line(**own))
        written(vtk.vtkXMLMultiBlockDataWriter(), path, tree)

    return {"u.vtm": write}


def cube(*names):
    """One cell, whose arrays hold 0, 1 and so on."""

    def write(path):
        grid = meshes.rectilinear([0, 1], [0, 1], [0, 1])
        for value, name in enumerate(names):
            grids.add_array(grid.GetCellData(), name, [float(value)])
        meshes.write(path, grid)

    return {"u.vtr": write}


def xdmf(*names):
    """One point, which has the first variable at the time 0, the second at 1, and so on."""
    steps = "".join(
        f'<Grid><Time Value="{time}"/><Topology Type="Polyvertex" NumberOfElements="1"/>'
        "<Geometry><DataItem>0 0 0</DataItem></Geometry>"
        f'<Attribute Name="{name}"><DataItem>{time + 5}</DataItem></Attribute></Grid>'
        for time, name in enumerate(names)
    )
    return {
        "u.xmf": f'<Xdmf><Domain><Grid CollectionType="Temporal">{steps}</Grid></Domain></Xdmf>'
    }


def frd(*names, are_modes=False):
    """Two nodes. Result number n is at the time n or in the mode n, and is the vector (-n, 0)."""
    lines = ["    1C", f"{'    2C':24}{2:12}{1:38}"]
    lines += [f" -1{node:10}{node:12.5E}{0:12.5E}{0:12.5E}" for node in (1, 2)]
    lines += [" -3", f"{'    3C':24}{1:12}{1:38}", f" -1{1:10}{11:5}", f" -2{1:10}{2:10}", " -3"]
    for n, name in enumerate(names, 1):
        lines += [f"{'  100C':12}{n:12.5E}{2:12}{2 * are_modes:22}{n:5}{1:12}"]
        lines += [f" -4  {name:8}{2:5}", " -5  D1", " -5  D2"]
        lines += [*(f" -1{node:10}{-n:12.5E}{0:12.5E}" for node in (1, 2)), " -3"]
    return {"u.frd": "\n".join([*lines, " 9999", ""])}


B = {"variable": "b"}
FIELD_AND_GLOBAL = vtr(cell={"b": 1}, whole={"b": 2})
MODES = frd("DISP", "DISP", are_modes=True)

CASES = {
    "point and cell data": Advice(
        vtr(point={"b": 1}, cell={"b": 2}), {}, "add location", {"location": "cell"}, [2]
    ),
    "one grid": Advice(vtr(cell={"b": 2}), {"part": "A"}, "remove part", {"part": None}, [2]),
    "blocks that differ": Advice(
        blocks({"cell": {"b": 1}}, {"cell": {"b": [2, 3]}}),
        {},
        "choose one with `part`",
        {"part": 2},
        [2, 3],
    ),
    "incomplete vector": Advice(
        vtr(cell={"Ux": 1, "Uz": 3}),
        {"variable": "U"},
        r'variable = \["Ux", "Uz"\]',
        {"variable": ["Ux", "Uz"]},
        [1, 3],
    ),
    "vectors as components": Advice(
        vtr(cell={"U1": [1, 2], "U2": [3, 4]}),
        {"variable": "U"},
        "name one in `variable`",
        {"variable": "U2"},
        [3, 4],
    ),
    "plane tensor in 3-D": Advice(
        cube("Sxx", "Syy", "Sxy"),
        {"variable": "S"},
        r'variable = \["Sxx", "Syy", "Sxy"\]',
        {"variable": ["Sxx", "Syy", "Sxy"]},
        [0, 1, 2],
    ),
    "plane vector in 3-D": Advice(
        cube("Ux", "Uy"),
        {"variable": "U"},
        "confirms that",
        {"variable": ["Ux", "Uy"]},
        [0, 1],
        warns=True,
    ),
    "blocks with point and with cell data": Advice(
        blocks({"point": {"b": 1}}, {"cell": {"b": 2}}),
        B,
        "among Block0, Block1",
        {"part": "Block1"},
        [2],
    ),
    "joined blocks": Advice(
        blocks({"cell": {"b": 1}}, {"cell": {"b": 2}}),
        B,
        "were joined",
        {"part": ["Block0", "Block1"]},
        [1, 2],
        warns=True,
    ),
    "block without the variable": Advice(
        blocks({"cell": {"a": 1}}, {"cell": {"b": 2}}),
        B,
        "not in Block0",
        {"part": "Block1"},
        [2],
        warns=True,
    ),
    "global variable": Advice(
        FIELD_AND_GLOBAL, B, "also has a global", {"location": "global"}, [2], warns=True
    ),
    "field beside a global variable": Advice(
        FIELD_AND_GLOBAL, B, '`location = "cell"` confirms', {"location": "cell"}, [1], warns=True
    ),
    "global variable without a name": Advice(
        FIELD_AND_GLOBAL, {"location": "global"}, "add variable.*global variables: b", B, [2]
    ),
    "XDMF goes on": Advice(
        xdmf("b", "c"), B, "`times = 0` confirms", {"times": 0}, [5], warns=True
    ),
    "CalculiX's cells": Advice(
        frd("DISP"), {"location": "cell"}, "remove location", {"location": None}, [-1, -1, 0, 0]
    ),
    "CalculiX goes on": Advice(
        frd("DISP", "FORC"), {"variable": "DISP"}, "add times = 1$", {"times": 1}, [-1, -1, 0, 0]
    ),
    "no modes": Advice(frd("DISP"), {"part": "TIP"}, "remove part", {"part": None}, [-1, -1, 0, 0]),
    "only modes": Advice(MODES, {}, 'part = "mode 1"', {"part": "mode 1"}, [-1, -1, 0, 0]),
    "several modes": Advice(
        MODES, {"part": "frequency"}, "2 for frequency/mode 2", {"part": 2}, [-2, -2, 0, 0]
    ),
    "sign of a mode": Advice(
        MODES, {"part": 2}, "ends in _Magnitude", {"variable": "DISP_Magnitude"}, [2, 2], warns=True
    ),
}
