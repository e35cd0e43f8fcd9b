"""One uniform grid of an XDMF file: its points, its cells and its attributes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.wording import counted
from orchestrator.readers.formats.blocks import Content, as_rows, mesh_content
from orchestrator.readers.formats.components import SYMMETRIC_FROM_ROWS, ArrayChoice
from orchestrator.readers.formats.xdmf.elements import Element, XdmfFile, setting, sizes
from orchestrator.readers.mesh.cell_types import node_count, vtk_type
from orchestrator.readers.mesh.unstructured import Cells, Rows, alike_cells, cell_centers
from orchestrator.readers.variable import Variable

Loaders = Mapping[str, Mapping[str, Callable[[], NDArray[Any]]]]  # by place, and then by name

_PLACES = {"node": "point", "cell": "cell", "grid": "global"}
# The codes of the cells in a Mixed topology. The first three are followed by their node count.
_MIXED = {
    1: "Polyvertex",
    2: "Polyline",
    3: "Polygon",
    4: "Triangle",
    5: "Quadrilateral",
    6: "Tetrahedron",
    7: "Pyramid",
    8: "Wedge",
    9: "Hexahedron",
    34: "Edge_3",
    35: "Quadrilateral_9",
    36: "Triangle_6",
    37: "Quadrilateral_8",
    38: "Tetrahedron_10",
    39: "Pyramid_13",
    40: "Wedge_15",
    41: "Wedge_18",
    48: "Hexahedron_20",
    49: "Hexahedron_24",
    50: "Hexahedron_27",
}


def content_of_grid(file: XdmfFile, grid: Element) -> Content:
    loaders: dict[str, dict[str, Callable[[], NDArray[Any]]]] = {k: {} for k in _PLACES.values()}
    for attribute in file.children(grid, "Attribute"):
        # An attribute in another place is listed too, so that asking for it gives the reason.
        place = _PLACES.get(setting(attribute, "Center", default="Node").lower(), "point")
        loaders[place][setting(attribute, "Name")] = partial(_attribute, file, attribute)
    whole = {name: load().squeeze() for name, load in loaders.pop("global").items()}
    topology, geometry = file.child(grid, "Topology"), file.child(grid, "Geometry")
    kind = setting(topology, "TopologyType", "Type")
    if kind.lower().endswith("mesh"):
        counts = sizes(setting(topology, "Dimensions", "NumberOfElements"))
        content = _structured(_nodes(file, geometry, counts), loaders)
    else:
        content = mesh_content(_points(file, geometry), _cells(file, topology, kind), loaders)
    return replace(content, global_values=whole)


def _attribute(file: XdmfFile, attribute: Element) -> NDArray[Any]:
    name, center = setting(attribute, "Name"), setting(attribute, "Center", default="Node")
    if setting(attribute, "ItemType") == "FiniteElementFunction":
        raise ValueError(
            f"{name} is a checkpoint with the coefficients of a finite-element function: let "
            "FEniCS save it with `write` in place of `write_checkpoint`"
        )
    if center.lower() not in _PLACES:
        raise ValueError(f"{name} has Center={center}, but only Node, Cell and Grid are read")
    if len(arrays := file.arrays(attribute)) != 1:
        raise ValueError(f"{name} has {len(arrays)} DataItems in place of one")
    if setting(attribute, "AttributeType", "Type").lower() == "tensor6":
        return arrays[0].reshape(-1, 6)[:, SYMMETRIC_FROM_ROWS]
    return arrays[0]


def _geometry_type(geometry: Element) -> str:
    return setting(geometry, "GeometryType", "Type", default="XYZ").upper()


def _points(file: XdmfFile, geometry: Element) -> NDArray[Any]:
    kind, arrays = _geometry_type(geometry), file.arrays(geometry)
    if kind in ("XY", "XYZ") and len(arrays) == 1:
        return arrays[0].reshape(-1, len(kind))
    if kind in ("X_Y", "X_Y_Z") and len(arrays) == len(kind.split("_")):
        return np.stack([array.ravel() for array in arrays], axis=1)
    raise ValueError(
        f"its geometry of the type {kind} with {counted(len(arrays), 'DataItem')} is not read"
    )


def _cells(file: XdmfFile, topology: Element, kind: str) -> Cells:
    if setting(topology, "Order"):
        raise ValueError("its topology gives its nodes another Order, which is not read")
    offset = int(setting(topology, "BaseOffset", default="0"))
    arrays = file.arrays(topology)
    if not arrays:  # then the cells use the points one after the other
        count = math.prod(sizes(setting(topology, "NumberOfElements", "Dimensions")))
        nodes = node_count(kind) or int(setting(topology, "NodesPerElement", default="1"))
        return alike_cells(vtk_type(kind, nodes), np.arange(count * nodes).reshape(count, nodes))
    numbers = arrays[0].astype(np.int64)
    if kind.lower() == "mixed":
        return _mixed_cells(numbers.ravel().tolist(), offset)
    by_shape = numbers.shape[1] if numbers.ndim > 1 else 1
    nodes = node_count(kind) or int(setting(topology, "NodesPerElement") or by_shape)
    return alike_cells(vtk_type(kind, nodes), numbers.reshape(-1, nodes) - offset)


def _mixed_cells(numbers: list[int], offset: int) -> Cells:
    types, corners, counts, position = [], [], [], 0
    while position < len(numbers):
        if (name := _MIXED.get(numbers[position])) is None:
            raise ValueError(f"its cells with the code {numbers[position]} cannot be read")
        position += 1
        if (count := node_count(name)) is None:
            count = numbers[position]
            position += 1
        types.append(vtk_type(name, count))
        corners += numbers[position : position + count]
        counts.append(count)
        position += max(count, 0)
    if position != len(numbers):
        raise ValueError("the list of its mixed cells is cut short")
    rows = Rows.of_sizes(np.array(corners) - offset, np.array(counts))
    return Cells(np.array(types, np.uint8), rows)


def _nodes(file: XdmfFile, geometry: Element, counts: tuple[int, ...]) -> dict[str, Variable]:
    """Return x, y and z of a structured grid. XDMF lists counts, origins and steps with z first."""
    shape = (*counts[::-1], 1, 1)[:3]
    kind = _geometry_type(geometry)
    if kind.startswith("ORIGIN"):
        origin, steps = (array.ravel()[::-1] for array in file.arrays(geometry))
        axes = [origin[n] + steps[n] * np.arange(shape[n]) for n in range(len(counts))]
    elif kind.startswith("VX"):
        axes = [array.ravel() for array in file.arrays(geometry)]
    else:
        points = as_rows("its geometry", _points(file, geometry), math.prod(shape), "point")
        columns = [*points.T, np.zeros(len(points))]
        return {
            name: Variable(column.reshape(shape, order="F"), ("i", "j", "k"))
            for name, column in zip("xyz", columns, strict=False)
        }
    axes = [*axes, np.zeros(1)][:3]
    if tuple(map(len, axes)) != shape:
        raise ValueError(f"its axes do not have the lengths {shape} that its topology gives")
    return {name: Variable(axis, (name,)) for name, axis in zip("xyz", axes, strict=True)}


def _structured(nodes: dict[str, Variable], loaders: Loaders) -> Content:
    centers = {name: replace(own, values=cell_centers(own.values)) for name, own in nodes.items()}

    def sizes_by_dim(coordinates: Mapping[str, Variable]) -> dict[str, int]:
        pairs = (zip(own.dims, own.values.shape, strict=True) for own in coordinates.values())
        return {dim: size for pair in pairs for dim, size in pair}

    def read(choice: ArrayChoice, place: str) -> Variable:
        coordinates = nodes if place == "point" else centers
        grid = sizes_by_dim(coordinates)
        shape = tuple(grid.values())
        rows = choice.of(
            as_rows(choice.name, loaders[place][choice.name](), math.prod(shape), place)
        )
        values = rows.reshape(*shape[::-1], *rows.shape[1:]).T
        dims = ("component", *grid)[-values.ndim :]
        return Variable(values, dims, coordinates=coordinates, nodes=nodes)

    return Content(sum(count > 1 for count in sizes_by_dim(nodes).values()), loaders, read)
