"""A field's values in the cells, at the points, on patches and in zones, each with its mesh."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.formats.openfoam.polymesh import Mesh, Piece, Topology, gather
from orchestrator.readers.formats.openfoam.syntax import Dictionary, numbers, word
from orchestrator.readers.mesh.polyhedra import from_lowest_corner, polygons
from orchestrator.readers.mesh.unstructured import Cells, Indices, Rows, mesh_coordinates
from orchestrator.readers.variable import Variable

# Values with a row for each cell or point, and the coordinates that say where those are.
Placed = tuple[NDArray[Any], dict[str, Variable]]

_MIRRORS = ("slip", "symmetry", "symmetryPlane")


def internal_values(field: Dictionary, count: int | None) -> NDArray[Any]:
    return _values(field, field.get("internalField", field.get("value")), count)


def in_volume(mesh: Mesh, fields: Sequence[Dictionary], place: str) -> Placed:
    return _internal(mesh, fields, place), mesh_coordinates(mesh.points, mesh.topology.volume)


def in_zone(
    mesh: Mesh, fields: Sequence[Dictionary], place: str, members: Sequence[Indices]
) -> Placed:
    """`members` are the zone's cells in each piece."""
    is_inside, used, coordinates = zone_mesh(mesh, members)
    return _internal(mesh, fields, place)[used if place == "point" else is_inside], coordinates


def zone_mesh(
    mesh: Mesh, members: Sequence[Indices]
) -> tuple[NDArray[np.bool_], Indices, dict[str, Variable]]:
    """Return which cells lie in a zone, the points that they use, and the zone's own mesh."""
    is_inside = np.zeros(sum(map(len, mesh.topology.cells)), bool)
    for cells, own in zip(mesh.topology.cells, members, strict=True):
        is_inside[cells[own]] = True
    return is_inside, *_compact(mesh, mesh.topology.zone(is_inside))


def on_patches(
    mesh: Mesh, fields: Sequence[Dictionary], place: str, patches: Sequence[str]
) -> Placed:
    used, coordinates = patch_mesh(mesh, patches)
    if place == "point":
        return _internal(mesh, fields, place)[used], coordinates
    values = []
    for patch in patches:
        rows = [
            _on_patch(field, patch, piece, mesh.points[points], faces)
            for field, piece, points in zip(
                fields, mesh.topology.pieces, mesh.topology.points, strict=True
            )
            if len(faces := piece.faces_of(patch))
        ]
        if rows:
            values.append(np.concatenate(rows)[_patch_faces(mesh.topology, patch)[1]])
    return np.concatenate(values), coordinates


def patch_mesh(mesh: Mesh, patches: Sequence[str]) -> tuple[Indices, dict[str, Variable]]:
    """Return the points that these patches use, and the patches' own mesh."""
    faces = Rows.joined([_patch_faces(mesh.topology, patch)[0] for patch in patches])
    if not len(faces):
        raise ValueError(f"the patch {patches[0]} has no faces")
    return _compact(mesh, polygons(faces))


def _patch_faces(topology: Topology, patch: str) -> tuple[Rows, Indices]:
    """Return a patch's faces in the whole mesh's order, and the indices that sorted them."""
    chosen = [piece.faces_of(patch) for piece in topology.pieces]
    pieces = zip(topology.pieces, topology.points, chosen, strict=True)
    faces = Rows.joined([piece.faces.take(own).renumbered(points) for piece, points, own in pieces])
    faces = from_lowest_corner(faces)
    if topology.faces is None:
        order = np.lexsort([faces.values[faces.offsets[:-1] + i] for i in (1, 0)])
    else:
        whole = [numbers[own] for numbers, own in zip(topology.faces, chosen, strict=True)]
        order = np.argsort(np.concatenate(whole))
    return faces.take(order), order


def _internal(mesh: Mesh, fields: Sequence[Dictionary], place: str) -> NDArray[Any]:
    numbering = mesh.topology.points if place == "point" else mesh.topology.cells
    parts = [
        internal_values(f, len(numbers)) for f, numbers in zip(fields, numbering, strict=False)
    ]
    return gather(parts, numbering, f"{place}s")


def _on_patch(
    field: Dictionary, patch: str, piece: Piece, points: NDArray[Any], faces: Indices
) -> NDArray[Any]:
    """Most boundary conditions write their values. Those of the simplest ones are computed here."""
    if "boundaryField" not in field:
        raise ValueError("the field has no boundaryField: it is cut short, or for cells alone")
    condition = _condition(field["boundaryField"], patch)
    if "value" in condition:
        values = _values(field, condition["value"], len(faces))
        return gather([values], [np.arange(len(faces))], f"faces of {patch}")
    kind = word(condition, "type")
    cells = np.arange(piece.cell_count)
    if kind in ("zeroGradient", "noSlip", *_MIRRORS):
        beside = gather([internal_values(field, len(cells))], [cells], "cells")[piece.owner[faces]]
        if kind == "noSlip":
            return np.zeros_like(beside)
        if kind == "zeroGradient" or beside.ndim == 1:
            return beside
        if beside.shape[1] == 3:
            normals = _unit_normals(piece.faces.take(faces), points)
            return np.asarray(beside - normals * (beside * normals).sum(axis=1, keepdims=True))
    raise ValueError(
        f"the solver wrote no values on the patch {patch}, whose condition is {kind or 'missing'}: "
        "choose another part, or remove part and interpolate the cells' values there with onto"
    )


def _condition(conditions: Dictionary, patch: str) -> Dictionary:
    """Quoted keys are regular expressions, of which the last match counts."""
    quoted = (key for key in reversed(conditions) if key[0] == '"' and _matches(key[1:-1], patch))
    condition = conditions.get(patch) or conditions.get(next(quoted, ""))
    return condition if isinstance(condition, dict) else {}


def _matches(pattern: str, patch: str) -> bool:
    try:
        return bool(re.fullmatch(pattern, patch))
    except re.error:
        return False


def _values(field: Dictionary, entry: Any, count: int | None) -> NDArray[Any]:
    if isinstance(entry, list) and len(entry) == 1 and str(entry[0]).startswith("$"):
        entry = field.get(entry[0][1:], entry)
    match entry:
        case ["nonuniform", np.ndarray() as values]:
            return values
        case ["nonuniform", "0", *_]:
            return np.empty(0)
        case ["uniform", *value] if count is not None:
            row = numbers(value).squeeze()
            return np.tile(row, (count, 1) if row.ndim else count)
        case ["uniform", *_]:
            raise ValueError(
                "its field is uniform, and there is no mesh beside it to give the number of cells"
            )
    raise ValueError("it holds no field, or one with macros that only OpenFOAM can expand")


def _unit_normals(faces: Rows, points: NDArray[Any]) -> NDArray[Any]:
    """Use Newell's method: sum the cross products of successive corners."""
    starts = faces.offsets[:-1]
    corners = points[faces.values] - np.repeat(points[faces.values[starts]], faces.sizes, axis=0)
    # Each face begins at the origin now, so the last corner's product is zero, as it should be.
    areas = np.add.reduceat(np.cross(corners, np.roll(corners, -1, axis=0)), starts)
    return np.asarray(areas / np.linalg.norm(areas, axis=1, keepdims=True))


def _compact(mesh: Mesh, cells: Cells) -> tuple[Indices, dict[str, Variable]]:
    """Return the points that these cells use, and a mesh that has only those points."""
    used = np.unique(cells.corners.values)
    renumbering = np.zeros(len(mesh.points), np.int64)
    renumbering[used] = np.arange(len(used))
    faces = cells.faces and cells.faces.renumbered(renumbering)
    cells = replace(cells, corners=cells.corners.renumbered(renumbering), faces=faces)
    return used, mesh_coordinates(mesh.points[used], cells)
