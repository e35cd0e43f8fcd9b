"""VTK's numbers for the types of cells, by the names that other programs give them."""

import re

import numpy as np
from numpy.typing import NDArray

_DIMENSIONS = {
    "vertex": 0,
    "line": 1,
    **dict.fromkeys(("triangle", "quad", "polygon"), 2),
    **dict.fromkeys(("tetra", "pyramid", "wedge", "hexahedron"), 3),
}
# By the number of nodes. The nodes are in VTK's order, which XDMF and meshio share.
_TYPES = {
    "vertex": {1: 1},
    "line": {2: 3, 3: 21},
    "triangle": {3: 5, 6: 22, 7: 34},
    "quad": {4: 9, 8: 23, 9: 28},
    "tetra": {4: 10, 10: 24},
    "pyramid": {5: 14, 13: 27},
    "wedge": {6: 13, 15: 26, 18: 32},
    "hexahedron": {8: 12, 20: 25, 24: 33, 27: 29},
}
_ANY_COUNT = {"vertex": 2, "line": 4, "polygon": 7}  # VTK's poly-vertex, polyline and polygon
_SYNONYMS = {
    "polyvertex": "vertex",
    **dict.fromkeys(("polyline", "edge"), "line"),
    "tri": "triangle",
    "quadrilateral": "quad",
    **dict.fromkeys(("tetrahedron", "tet"), "tetra"),
    "hex": "hexahedron",
}
_DIMENSION_OF_TYPE = {
    number: _DIMENSIONS[shape]
    for shape in _DIMENSIONS
    for number in (*_TYPES.get(shape, {}).values(), _ANY_COUNT.get(shape))
    if number
} | {42: 3}  # a polyhedron


def vtk_type(name: str, nodes: int) -> int:
    """Return VTK's type for a name like `Triangle_6` or `tetra10`, and its number of nodes."""
    shape = _shape(name)
    if name.lower() == "polyline" and nodes > 2:  # not a quadratic edge
        return _ANY_COUNT[shape]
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
    return max((_DIMENSION_OF_TYPE[number] for number in np.unique(types).tolist()), default=0)


def _shape(name: str) -> str:
    bare = name.lower().rstrip("0123456789_")
    return _SYNONYMS.get(bare, bare)
