"""VTK's numbers for the types of cells, with their dimensions, their faces and their names."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

FaceTable = Sequence[Sequence[int]]  # the corners of each face of a cell

EMPTY, VERTEX, POLY_VERTEX, LINE, POLYLINE = 0, 1, 2, 3, 4
TRIANGLE, TRIANGLE_STRIP, POLYGON, PIXEL, QUAD = 5, 6, 7, 8, 9
TETRAHEDRON, VOXEL, HEXAHEDRON, WEDGE, PYRAMID = 10, 11, 12, 13, 14
PENTAGONAL_PRISM, HEXAGONAL_PRISM = 15, 16
QUADRATIC_POLYGON, CONVEX_POINT_SET, POLYHEDRON = 36, 41, 42

# For each type of a higher order, the linear type of its corners. It lists those corners first.
LINEAR_TYPES = {
    **dict.fromkeys((21, 35, 68, 75), LINE),
    **dict.fromkeys((22, 34, 69, 76), TRIANGLE),
    **dict.fromkeys((23, 28, 30, 70, 77), QUAD),
    **dict.fromkeys((24, 71, 78), TETRAHEDRON),
    **dict.fromkeys((25, 29, 33, 72, 79), HEXAHEDRON),
    **dict.fromkeys((26, 31, 32, 73, 80), WEDGE),
    **dict.fromkeys((27, 37), PYRAMID),
}


def _prism(sides: int) -> FaceTable:
    edges = ((corner, (corner + 1) % sides) for corner in range(sides))
    walls = [(a, b, b + sides, a + sides) for a, b in edges]
    return [range(sides), range(sides, 2 * sides), *walls]


# The types with a fixed number of corners. A line or a flat cell is its own only face.
FACES: dict[int, FaceTable] = {
    LINE: [(0, 1)],
    TRIANGLE: [(0, 1, 2)],
    QUAD: [(0, 1, 2, 3)],
    PIXEL: [(0, 1, 3, 2)],
    TETRAHEDRON: [(0, 1, 2), (0, 1, 3), (1, 2, 3), (0, 2, 3)],
    VOXEL: [[(0, 1, 3, 2, 4, 5, 7, 6)[corner] for corner in face] for face in _prism(4)],
    HEXAHEDRON: _prism(4),
    WEDGE: _prism(3),
    PYRAMID: [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    PENTAGONAL_PRISM: _prism(5),
    HEXAGONAL_PRISM: _prism(6),
}
FACES |= {higher: FACES[linear] for higher, linear in LINEAR_TYPES.items()}

DIMENSIONS = {
    **dict.fromkeys((EMPTY, VERTEX, POLY_VERTEX), 0),
    **dict.fromkeys((LINE, POLYLINE), 1),
    **dict.fromkeys((TRIANGLE, TRIANGLE_STRIP, POLYGON, PIXEL, QUAD), 2),
    **dict.fromkeys((TETRAHEDRON, VOXEL, HEXAHEDRON, WEDGE, PYRAMID), 3),
    **dict.fromkeys((PENTAGONAL_PRISM, HEXAGONAL_PRISM, POLYHEDRON), 3),
}
DIMENSIONS |= {higher: DIMENSIONS[linear] for higher, linear in LINEAR_TYPES.items()}

# By the number of nodes. The nodes are in VTK's order, which XDMF and meshio share.
_TYPES = {
    "vertex": {1: VERTEX},
    "line": {2: LINE, 3: 21},
    "triangle": {3: TRIANGLE, 6: 22, 7: 34},
    "quad": {4: QUAD, 8: 23, 9: 28},
    "tetra": {4: TETRAHEDRON, 10: 24},
    "pyramid": {5: PYRAMID, 13: 27},
    "wedge": {6: WEDGE, 15: 26, 18: 32},
    "hexahedron": {8: HEXAHEDRON, 20: 25, 24: 33, 27: 29},
}
_ANY_COUNT = {"vertex": POLY_VERTEX, "line": POLYLINE, "polygon": POLYGON}
_SYNONYMS = {
    "polyvertex": "vertex",
    **dict.fromkeys(("polyline", "edge"), "line"),
    "tri": "triangle",
    "quadrilateral": "quad",
    **dict.fromkeys(("tetrahedron", "tet"), "tetra"),
    "hex": "hexahedron",
}


def vtk_type(name: str, nodes: int) -> int:
    """Return VTK's type for a name like `Triangle_6` or `tetra10`, and its number of nodes."""
    shape = _shape(name)
    if name.lower() == "polyline" and nodes > 2:  # not a quadratic edge
        return POLYLINE
    number = _TYPES.get(shape, {}).get(nodes, _ANY_COUNT.get(shape))
    if number is None:
        raise ValueError(f"its cells of the type {name} with {nodes} nodes cannot be read")
    return number


def node_count(name: str) -> int | None:
    """Return the number of nodes that a name implies, or None if it can have any number."""
    if stated := re.search(r"\d+$", name):
        return int(stated[0])
    return None if name.lower().startswith("poly") else min(_TYPES.get(_shape(name), [0]))


def highest_dimension(types: NDArray[np.uint8]) -> int:
    return max((DIMENSIONS[number] for number in np.unique(types).tolist()), default=0)


def _shape(name: str) -> str:
    bare = name.lower().rstrip("0123456789_")
    return _SYNONYMS.get(bare, bare)
