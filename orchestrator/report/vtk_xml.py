"""VTK's XML files, written here so that the plain installation needs no VTK."""

import base64
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import xarray
from numpy.typing import NDArray

from orchestrator.campaign.atomic import write_atomically
from orchestrator.errors import InputError
from orchestrator.report.slices import field_names

_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}
_KINDS = {".vtr": "RectilinearGrid", ".vts": "StructuredGrid", ".vtu": "UnstructuredGrid"}
_MESH = ("mesh",)
_POLYHEDRON, _CONVEX_POINT_SET = 42, 41
Dims = tuple[Hashable, ...]


def write_vtk(statistics: xarray.Dataset, file: Path) -> list[Path]:
    """The largest grid goes to `file`, and each other one to a file beside it."""
    grids: dict[Dims, list[str]] = defaultdict(list)
    for name in sorted(field_names(statistics), key=lambda name: -statistics[f"{name}_mean"].size):
        dims = _space(statistics[f"{name}_mean"])
        grids[
            _MESH if "mesh_points" in statistics and dims[-1] in ("cell", "point") else dims
        ].append(name)
    if not grids:
        raise InputError(
            "no output is a field, so there is nothing for ParaView: export .csv or .nc"
        )
    ending = _ending(statistics, next(iter(grids)))
    if file.suffix.lower() != ending:
        raise InputError(f"these fields need another ending: export to {file.with_suffix(ending)}")
    written: list[Path] = []
    for dims, names in grids.items():
        ending = _ending(statistics, dims)
        written.append(file.with_name(f"{file.stem}-{names[0]}{ending}") if written else file)
        root = _document(statistics, dims, names, _KINDS[ending])
        write_atomically(written[-1], tostring(root, "utf-8", xml_declaration=True))
    return written


def _space(array: xarray.DataArray) -> Dims:
    return (tuple(dim for dim in array.dims if dim != "component") or array.dims)[-3:]


def _ending(statistics: xarray.Dataset, dims: Dims) -> str:
    if dims == _MESH:
        return ".vtu"
    is_curved = len(dims) == 3 and all(
        n in statistics.coords and statistics[n].dims == dims for n in "xyz"
    )
    return ".vts" if is_curved else ".vtr"


def _document(statistics: xarray.Dataset, dims: Dims, names: list[str], kind: str) -> Element:
    root = Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    grid = SubElement(root, kind)
    small = SubElement(grid, "FieldData")
    for name in set(statistics.attrs["method"]) - set(field_names(statistics)):
        for variable in _variables(name):
            entries = statistics[variable].values.ravel()
            _add(small, variable, entries).set("NumberOfTuples", str(len(entries)))
    piece = _mesh(grid, statistics) if dims == _MESH else _lattice(grid, statistics, dims, kind)
    places = {place: SubElement(piece, place) for place in ("PointData", "CellData")}
    for variable in (each for name in names for each in _variables(name)):
        array = statistics[variable]
        space = array.dims[-1:] if dims == _MESH else dims
        # VTK varies the component fastest, then x, then y.
        values: NDArray[Any] = array.transpose(*reversed(space), ...).values
        values = values.reshape(np.prod(values.shape[: len(space)]), -1)
        if values.shape[1] == 2:
            values = np.pad(values, ((0, 0), (0, 1)))  # ParaView's vectors have three components
        place = places["CellData" if dims == _MESH and space == ("cell",) else "PointData"]
        _add(place, variable, values)
        place.attrib.setdefault("Vectors" if values.shape[1] == 3 else "Scalars", variable)
    return root


def _variables(output: str) -> list[str]:
    return [f"{output}_{kind}" for kind in ("mean", "std", "error")]


def _lattice(grid: Element, statistics: xarray.Dataset, dims: Dims, kind: str) -> Element:
    axes = [statistics[dim].values.astype(float) for dim in dims] + [np.zeros(1)] * (3 - len(dims))
    extent = " ".join(f"0 {len(axis) - 1}" for axis in axes)
    grid.set("WholeExtent", extent)
    piece = SubElement(grid, "Piece", Extent=extent)
    if kind == "StructuredGrid":
        points = np.column_stack([statistics[name].values.T.ravel() for name in "xyz"])
        _add(SubElement(piece, "Points"), "points", points)
    else:
        coordinates = SubElement(piece, "Coordinates")
        for name, axis in zip("xyz", axes, strict=True):
            _add(coordinates, name, axis)
    return piece


def _mesh(grid: Element, statistics: xarray.Dataset) -> Element:
    points, corners, offsets, types = (
        statistics[f"mesh_{name}"].values for name in ("points", "connectivity", "offsets", "types")
    )
    piece = SubElement(
        grid, "Piece", NumberOfPoints=str(len(points)), NumberOfCells=str(len(types))
    )
    _add(SubElement(piece, "Points"), "points", points)
    cells = SubElement(piece, "Cells")
    _add(cells, "connectivity", corners)
    _add(cells, "offsets", offsets[1:])
    # The store has a polyhedron's corners but not its faces.
    _add(cells, "types", np.where(types == _POLYHEDRON, _CONVEX_POINT_SET, types).astype(np.uint8))
    return piece


def _add(parent: Element, name: str, values: NDArray[Any]) -> Element:
    kind, content = f"{_TYPES[values.dtype.kind]}{8 * values.itemsize}", values.tobytes()
    element = SubElement(parent, "DataArray", type=kind, Name=name, format="binary")
    element.set("NumberOfComponents", str(values.shape[1] if values.ndim > 1 else 1))
    element.text = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    return element
