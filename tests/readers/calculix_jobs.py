"""Small jobs that CalculiX itself solves."""

import os
import shutil
import subprocess

import numpy as np
import pytest

YOUNG, POISSON = 1000.0, 0.25
CUBE = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float
)
# For each shape: its corners in the cube, and its edges in the order of the input deck.
_SHAPES = {
    "hexahedron": ("01234567", "01 12 23 30 45 56 67 74 04 15 26 37"),
    "wedge": ("013457", "01 12 20 34 45 53 03 14 25"),
    "tetrahedron": ("0134", "01 12 20 03 13 23"),
}
MATERIAL = f"""*MATERIAL, NAME=STEEL
*ELASTIC
{YOUNG}, {POISSON}
*DENSITY
1
*SOLID SECTION, ELSET=BODY, MATERIAL=STEEL
"""


def nodes_of(shape, is_quadratic=False):
    corners, edges = _SHAPES[shape]
    points = CUBE[list(map(int, corners))] * [2, 1, 0.5]
    middles = [points[list(map(int, edge))].mean(axis=0) for edge in edges.split()]
    return np.vstack([points, middles]) if is_quadratic else points


def one_element(points):
    """The nodes are numbered 10, 20 and so on, so that no number is an index."""
    numbers = [10 * (index + 1) for index in range(len(points))]
    rows = [f"{n}, {x}, {y}, {z}" for n, (x, y, z) in zip(numbers, points, strict=True)]
    element = ", ".join(map(str, [1, *numbers[:10]]))
    if len(numbers) > 10:
        element += ",\n" + ", ".join(map(str, numbers[10:]))
    kind = f"*ELEMENT, TYPE=C3D{len(points)}, ELSET=BODY"
    return "\n".join(["*NODE, NSET=ALL", *rows, kind, element, MATERIAL])


def prescribed(points, gradient):
    """Boundary conditions that move every node by `gradient @ position`."""
    moves = np.ndenumerate(points @ gradient.T)
    rows = (f"{10 * node + 10}, {axis + 1}, {axis + 1}, {u:.8f}\n" for (node, axis), u in moves)
    return "*BOUNDARY\n" + "".join(rows)


def ccx(folder, deck, name="job"):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    (folder / f"{name}.inp").write_text(deck)
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        ["ccx", name], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert "Job finished" in done.stdout, done.stdout[-2000:]
    return folder
