"""A writer of VTK's XML files, so that writing them does not need the VTK library."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.mesh.cell_types import CONVEX_POINT_SET, POLYHEDRON
from orchestrator.readers.mesh.unstructured import Cells, Rows

_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}
_KINDS = {".vtr": "RectilinearGrid", ".vts": "StructuredGrid", ".vtu": "UnstructuredGrid"}
Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Rectilinear:
    axes: Sequence[NDArray[Any]]  # one to three

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))


@dataclass(frozen=True)
class Curvilinear:
    coordinates: Sequence[NDArray[Any]]  # two or three, each of the grid's shape

    @property
    def shape(self) -> tuple[int, ...]:
        return self.coordinates[0].shape


@dataclass(frozen=True)
class Unstructured:
    points: NDArray[Any]  # (P, 2) or (P, 3)
    cells: Cells


Geometry = Rectilinear | Curvilinear | Unstructured


def extension_of(geometry: Geometry) -> str:
    if isinstance(geometry, Unstructured):
        return ".vtu"
    return ".vtr" if isinstance(geometry, Rectilinear) else ".vts"


def dataset(geometry: Geometry, by_point: Arrays, by_cell: Arrays, others: Arrays) -> bytes:
    """The file's content. Arrays have a row for each place, with x varying fastest.

    The flat arrays in `others` become VTK's field data.
    """
    kind = _KINDS[extension_of(geometry)]
    root = _root(kind)
    grid = SubElement(root, kind)
    field_data = SubElement(grid, "FieldData")
    for name, values in others.items():
        _add(field_data, name, values).set("NumberOfTuples", str(len(values)))
    piece = (
        _mesh(grid, geometry) if isinstance(geometry, Unstructured) else _lattice(grid, geometry)
    )
    for tag, arrays in (("PointData", by_point), ("CellData", by_cell)):
        place = SubElement(piece, tag)
        for name, values in arrays.items():
            if values.shape[1] == 2:
                values = np.pad(values, ((0, 0), (0, 1)))  # ParaView needs three components
            _add(place, name, values)
            if values.shape[1] in (1, 3):
                place.attrib.setdefault("Vectors" if values.shape[1] == 3 else "Scalars", name)
    return _text(root)


def collection(files: Mapping[str, float]) -> bytes:
    """The content of a .pvd file. `files` gives the time for each relative path."""
    root = _root("Collection")
    members = SubElement(root, "Collection")
    for file, time in files.items():
        SubElement(members, "DataSet", timestep=repr(time), part="0", file=file)
    return _text(root)


def is_own_file(start: bytes) -> bool:
    """True if a file that begins with these bytes was written by this module, in any release."""
    heads = (_text(_root(kind)).removesuffix(b" />") for kind in (*_KINDS.values(), "Collection"))
    return start.startswith(tuple(heads))


def _root(kind: str) -> Element:
    return Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )


def _text(root: Element) -> bytes:
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _lattice(grid: Element, geometry: Rectilinear | Curvilinear) -> Element:
    is_straight = isinstance(geometry, Rectilinear)
    parts = geometry.axes if isinstance(geometry, Rectilinear) else geometry.coordinates
    extent = " ".join(f"0 {count - 1}" for count in [*geometry.shape, 1, 1][:3])
    grid.set("WholeExtent", extent)
    piece = SubElement(grid, "Piece", Extent=extent)
    if is_straight:
        coordinates = SubElement(piece, "Coordinates")
        for name, axis in zip("xyz", [*parts, np.zeros(1), np.zeros(1)], strict=False):
            _add(coordinates, name, axis)
    else:
        points = np.column_stack([part.T.ravel() for part in parts])
        _add(SubElement(piece, "Points"), "points", _in_space(points))
    return piece


def _mesh(grid: Element, mesh: Unstructured) -> Element:
    cells, types = mesh.cells, mesh.cells.types
    counts = {"NumberOfPoints": str(len(mesh.points)), "NumberOfCells": str(len(types))}
    piece = SubElement(grid, "Piece", counts)
    _add(SubElement(piece, "Points"), "points", _in_space(mesh.points))
    element = SubElement(piece, "Cells")
    _add(element, "connectivity", cells.corners.values.astype(np.int64))
    _add(element, "offsets", cells.corners.offsets[1:].astype(np.int64))
    if cells.faces is not None and cells.face_ids is not None:
        faces, ends = _face_stream(cells.faces, cells.face_ids, types == POLYHEDRON)
        _add(element, "faces", faces)
        _add(element, "faceoffsets", ends)
    else:  # format 1 has a polyhedron's corners but not its faces
        types = np.where(types == POLYHEDRON, CONVEX_POINT_SET, types)
    _add(element, "types", types.astype(np.uint8))
    return piece


def _face_stream(
    faces: Rows, face_ids: Rows, is_polyhedron: NDArray[np.bool_]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The faces in the form that all versions of ParaView read, and the end of each cell's part.

    A polyhedron's part is its number of faces, and then each face's number of corners and its
    corners. Other cells have no part, and their end is -1.
    """
    own_ids = face_ids.take(np.flatnonzero(is_polyhedron))
    own_faces = faces.take(own_ids.values)
    stream = np.insert(own_faces.values.astype(np.int64), own_faces.offsets[:-1], own_faces.sizes)
    bounds = own_faces.offsets[own_ids.offsets] + own_ids.offsets  # of the polyhedra in `stream`
    ends = np.full(len(is_polyhedron), -1, np.int64)
    ends[is_polyhedron] = bounds[1:] + np.arange(1, len(bounds))
    return np.insert(stream, bounds[:-1], own_ids.sizes), ends


def _in_space(points: NDArray[Any]) -> NDArray[Any]:
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))


def _add(parent: Element, name: str, values: NDArray[Any]) -> Element:
    kind, content = f"{_TYPES[values.dtype.kind]}{8 * values.itemsize}", values.tobytes()
    element = SubElement(parent, "DataArray", type=kind, Name=name, format="binary")
    element.set("NumberOfComponents", str(values.shape[1] if values.ndim > 1 else 1))
    element.text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    return element
