"""VTK's XML files, written here so that the plain installation needs no VTK."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from orchestrator.report.domains.cell_mesh import POLYHEDRON, CellMesh, Lists

_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}
_KINDS = {".vtr": "RectilinearGrid", ".vts": "StructuredGrid", ".vtu": "UnstructuredGrid"}
_CONVEX_POINT_SET = 41
Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Rectilinear:
    axes: Sequence[NDArray[Any]]  # one to three


@dataclass(frozen=True)
class Curvilinear:
    coordinates: Sequence[NDArray[Any]]  # two or three, each of the grid's shape


Geometry = Rectilinear | Curvilinear | CellMesh


def ending_of(geometry: Geometry) -> str:
    return {Rectilinear: ".vtr", Curvilinear: ".vts", CellMesh: ".vtu"}[type(geometry)]


def dataset(geometry: Geometry, by_point: Arrays, by_cell: Arrays, others: Arrays) -> bytes:
    """The arrays have a row for each place, with x varying fastest. `others` are flat."""
    kind = _KINDS[ending_of(geometry)]
    root = _root(kind)
    grid = SubElement(root, kind)
    field_data = SubElement(grid, "FieldData")
    for name, values in others.items():
        _add(field_data, name, values).set("NumberOfTuples", str(len(values)))
    piece = _mesh(grid, geometry) if isinstance(geometry, CellMesh) else _lattice(grid, geometry)
    for tag, arrays in (("PointData", by_point), ("CellData", by_cell)):
        place = SubElement(piece, tag)
        for name, values in arrays.items():
            if values.shape[1] == 2:
                values = np.pad(values, ((0, 0), (0, 1)))  # ParaView's vectors have three
            _add(place, name, values)
            if values.shape[1] in (1, 3):
                place.attrib.setdefault("Vectors" if values.shape[1] == 3 else "Scalars", name)
    return _text(root)


def collection(files: Mapping[str, float]) -> bytes:
    """A .pvd file, from the time of each file, by its relative path."""
    root = _root("Collection")
    members = SubElement(root, "Collection")
    for file, time in files.items():
        SubElement(members, "DataSet", timestep=repr(time), part="0", file=file)
    return _text(root)


def _root(kind: str) -> Element:
    return Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )


def _text(root: Element) -> bytes:
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _lattice(grid: Element, geometry: Rectilinear | Curvilinear) -> Element:
    is_straight = isinstance(geometry, Rectilinear)
    parts = geometry.axes if isinstance(geometry, Rectilinear) else geometry.coordinates
    shape = [len(each) for each in parts] if is_straight else parts[0].shape
    extent = " ".join(f"0 {count - 1}" for count in [*shape, 1, 1][:3])
    grid.set("WholeExtent", extent)
    piece = SubElement(grid, "Piece", Extent=extent)
    if is_straight:
        coordinates = SubElement(piece, "Coordinates")
        for name, axis in zip("xyz", [*parts, np.zeros(1), np.zeros(1)], strict=False):
            _add(coordinates, name, axis)
    else:
        points = np.column_stack([each.T.ravel() for each in parts]).astype(float)
        _add(SubElement(piece, "Points"), "points", np.pad(points, ((0, 0), (0, 3 - len(parts)))))
    return piece


def _mesh(grid: Element, mesh: CellMesh) -> Element:
    counts = {"NumberOfPoints": str(len(mesh.points)), "NumberOfCells": str(len(mesh.types))}
    piece, types = SubElement(grid, "Piece", counts), mesh.types
    _add(SubElement(piece, "Points"), "points", mesh.points)
    cells = SubElement(piece, "Cells")
    _add(cells, "connectivity", mesh.corners.members.astype(np.int64))
    _add(cells, "offsets", mesh.corners.offsets[1:].astype(np.int64))
    if mesh.face_corners and mesh.cell_faces:
        faces, ends = _face_stream(mesh.face_corners, mesh.cell_faces, types == POLYHEDRON)
        _add(cells, "faces", faces)
        _add(cells, "faceoffsets", ends)
    else:  # format 1 has a polyhedron's corners but not its faces
        types = np.where(types == POLYHEDRON, _CONVEX_POINT_SET, types)
    _add(cells, "types", types.astype(np.uint8))
    return piece


def _face_stream(
    face_corners: Lists, cell_faces: Lists, is_polyhedron: NDArray[np.bool_]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The form that every ParaView reads, and where each cell's part ends, or else -1.

    A polyhedron's part is its count of faces, and then each face's count and corners.
    """
    polyhedra = np.flatnonzero(is_polyhedron)
    owner, faces = cell_faces.take(polyhedra)
    face, corners = face_corners.take(faces)
    sizes, counts = np.bincount(face, minlength=len(faces)), np.bincount(owner)
    stream = np.insert(corners, np.cumsum(sizes) - sizes, sizes)
    lengths = np.bincount(owner, sizes + 1).astype(np.int64)
    ends = np.full(len(is_polyhedron), -1, np.int64)
    ends[polyhedra] = np.cumsum(lengths + 1)
    return np.insert(stream, np.cumsum(lengths) - lengths, counts).astype(np.int64), ends


def _add(parent: Element, name: str, values: NDArray[Any]) -> Element:
    kind, content = f"{_TYPES[values.dtype.kind]}{8 * values.itemsize}", values.tobytes()
    element = SubElement(parent, "DataArray", type=kind, Name=name, format="binary")
    element.set("NumberOfComponents", str(values.shape[1] if values.ndim > 1 else 1))
    element.text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    return element
