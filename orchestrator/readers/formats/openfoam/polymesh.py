"""A case's mesh at one time, put together from its processors' pieces.

Points, cells and faces get the numbers that they had before `decomposePar`. A mesh that was made
or refined in parallel has no such numbers, and is numbered by position instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.wording import counted
from orchestrator.readers.formats.openfoam.folders import CaseFolders
from orchestrator.readers.formats.openfoam.syntax import Dictionary, Stream, word
from orchestrator.readers.mesh.polyhedra import cells_from_faces
from orchestrator.readers.mesh.unstructured import Cells, Indices, Rows, joined_cells

_BATCH = 2**14  # cells at a time, which bounds the temporary arrays
_ADDRESSING = ("pointProcAddressing", "cellProcAddressing", "faceProcAddressing")


@dataclass(frozen=True)
class Piece:
    """One processor's part of the mesh, in its own numbering."""

    faces: Rows
    owner: Indices
    neighbour: Indices
    patches: Dictionary

    @cached_property
    def cell_count(self) -> int:
        return int(max(self.owner.max(initial=-1), self.neighbour.max(initial=-1))) + 1

    def faces_of(self, patch: str) -> Indices:
        start, count = (int(word(self.patches[patch], key)) for key in ("startFace", "nFaces"))
        return np.arange(start, start + count)


@dataclass(frozen=True)
class Topology:
    """The pieces, and for each of them the numbers of its points, cells and faces in the whole."""

    pieces: Sequence[Piece]
    points: Sequence[Indices]
    cells: Sequence[Indices]
    faces: Sequence[Indices] | None

    @cached_property
    def volume(self) -> Cells:
        return self.zone(np.ones(sum(map(len, self.cells)), bool))

    def zone(self, is_inside: NDArray[np.bool_]) -> Cells:
        pieces = list(zip(self.pieces, self.points, self.cells, strict=True))
        faces = Rows.joined([piece.faces.renumbered(points) for piece, points, _ in pieces])
        # A face points out of its owner, and into its neighbour if it has one.
        is_inner = np.concatenate([np.arange(len(p.faces)) < len(p.neighbour) for p in self.pieces])
        inner = _narrow(np.flatnonzero(is_inner))
        numbers = _narrow(np.where(is_inside, np.cumsum(is_inside) - 1, -1))
        owners = [numbers[cells[piece.owner]] for piece, _, cells in pieces]
        sides = np.concatenate(owners + [numbers[cells[p.neighbour]] for p, _, cells in pieces])
        order = _narrow(np.argsort(sides, kind="stable"))
        count, in_order, batches = int(np.count_nonzero(is_inside)), sides[order], []
        for start in range(0, max(count, 1), _BATCH):
            size = min(_BATCH, count - start)
            ends = np.array([start, start + size], in_order.dtype)
            own = order[slice(*np.searchsorted(in_order, ends))]
            outward, inward = own[own < len(faces)], own[own >= len(faces)]
            turned = faces.take(inner[inward - len(faces)]).reversed()
            cells = sides[np.concatenate([outward, inward])] - start
            batches.append(
                cells_from_faces(Rows.joined([faces.take(outward), turned]), cells, size)
            )
        return joined_cells(batches, [0] * len(batches))


@dataclass(frozen=True)
class Mesh:
    topology: Topology
    points: NDArray[Any]


def read_mesh(layout: CaseFolders, time: float) -> Mesh:
    """The latest mesh is cached, since it is slow to read and most outputs and times share it."""
    folders = {name: _folder(layout, name, time) for name in ("faces", "boundary", "points")}
    source = (layout.homes, folders["faces"], folders["boundary"])
    mesh: Mesh | None
    known, points_folder, mesh = layout.files.cache.get(Mesh, (None, None, None))
    if mesh is None or (known, points_folder) != (source, folders["points"]):
        topology = mesh.topology if mesh and known == source else _topology(layout, folders)
        mesh = Mesh(topology, gather(_points(layout, folders["points"]), topology.points, "points"))
        layout.files.cache[Mesh] = source, folders["points"], mesh
    return mesh


def gather(parts: Sequence[NDArray[Any]], numbers: Sequence[Indices], what: str) -> NDArray[Any]:
    """Merge the arrays of all pieces. `numbers` gives each row its place in the whole mesh."""
    found, needed = [len(part) for part in parts], [len(piece_numbers) for piece_numbers in numbers]
    if found != needed:
        raise ValueError(
            f"there are values for {sum(found):,} {what} in {counted(len(found), 'piece')}, "
            f"but the mesh has {sum(needed):,} in {len(needed)}: they are not from the same run"
        )
    rows = np.concatenate([part for part in parts if len(part)] or parts)
    places = np.concatenate(numbers)
    whole = np.empty((int(places.max(initial=-1)) + 1, *rows.shape[1:]), rows.dtype)
    whole[places] = rows
    return whole


def _folder(layout: CaseFolders, name: str, time: float) -> str:
    if (folder := layout.mesh_folder(name, time)) is None:
        missing = layout.homes[0] / layout.folder("constant") / "polyMesh" / name
        raise ValueError(f"the case has no mesh: {layout.files.name_of(missing)} is missing")
    return folder


def _points(layout: CaseFolders, folder: str) -> list[NDArray[Any]]:
    return layout.read(folder, "points", lambda stream: stream.array("vector"))


def _labels(layout: CaseFolders, folder: str, name: str) -> list[Indices]:
    return layout.read(folder, name, lambda stream: stream.array("label"))


def _topology(layout: CaseFolders, folders: dict[str, str]) -> Topology:
    folder = folders["faces"]
    faces = layout.read(folder, "faces", Stream.faces)
    sides = [_labels(layout, folder, name) for name in ("owner", "neighbour")]
    patches = layout.read(folders["boundary"], "boundary", Stream.named_dictionaries)
    if len({len(faces), *map(len, sides), len(patches)}) > 1:
        raise ValueError(f"the files in {folder} are for different numbers of processors")
    pieces = [Piece(*piece_data) for piece_data in zip(faces, *sides, patches, strict=True)]
    for piece in pieces:
        _check(piece, len(pieces), folder)
    layout.keep(folder, "cellZones")
    counts = [int(piece.faces.values.max(initial=-1)) + 1 for piece in pieces]
    if len(pieces) == 1:
        sizes = counts[0], pieces[0].cell_count, len(pieces[0].faces)
        return Topology(pieces, *([_narrow(np.arange(size))] for size in sizes))
    if set(_ADDRESSING) <= set(layout.names(folder)):
        points, cells, signed = (_labels(layout, folder, name) for name in _ADDRESSING)
        found = [list(map(len, numbers)) for numbers in (points, cells, signed)]
        needed = [counts, [p.cell_count for p in pieces], [len(p.faces) for p in pieces]]
        all_cells = np.sort(np.concatenate(cells))
        if found == needed and np.array_equal(all_cells, np.arange(len(all_cells))):
            return Topology(pieces, [*map(_narrow, points)], cells, [*map(np.abs, signed)])
    # Sort by the points that were written with the faces. Moved points would change the order.
    first = folder if "points" in layout.names(folder) else folders["points"]
    return _by_position(pieces, _points(layout, first))


def _check(piece: Piece, processors: int, folder: str) -> None:
    ends = [int(piece.faces_of(name).max(initial=-1)) for name in piece.patches]
    is_sound = len(piece.neighbour) <= len(piece.owner) == len(piece.faces) > max(ends, default=-1)
    lowest = min(
        labels.min(initial=0) for labels in (piece.owner, piece.neighbour, piece.faces.values)
    )
    if not is_sound or lowest < 0 or piece.faces.sizes.min(initial=3) < 3:
        raise ValueError(f"the files in {folder} do not fit each other")
    for patch in piece.patches.values():
        if (rank := int(word(patch, "neighbProcNo") or 0)) >= processors:
            raise ValueError(
                f"its mesh borders on processor {rank}, which was not found. Name the whole "
                'case, like file = "case.foam", with all its folders'
            )


def _by_position(pieces: Sequence[Piece], points: Sequence[NDArray[Any]]) -> Topology:
    """Number the points by x, y and z, and the cells by their lowest, highest and mean point."""
    _, inverse = np.unique(np.concatenate(points), axis=0, return_inverse=True)
    numbers = np.split(
        _narrow(inverse.ravel()), np.cumsum([len(piece_points) for piece_points in points])[:-1]
    )
    keys = []
    for piece, own in zip(pieces, numbers, strict=True):
        corners = own[piece.faces.values].astype(np.int64)
        key = np.zeros((3, piece.cell_count), np.int64)
        key[2] = np.iinfo(np.int64).max
        for row, combine in zip(key, (np.add, np.maximum, np.minimum), strict=True):
            of_faces = combine.reduceat(corners, piece.faces.offsets[:-1])
            for side in (piece.owner, piece.neighbour):
                combine.at(row, side, of_faces[: len(side)])
        keys.append(key)
    ranks = np.argsort(np.lexsort(np.hstack(keys)))
    cells = np.split(ranks, np.cumsum([piece.cell_count for piece in pieces])[:-1])
    return Topology(pieces, numbers, cells, None)


def _narrow(numbers: Indices) -> Indices:
    """Convert to 32 bits if the numbers fit, which halves the memory for building the cells."""
    return numbers.astype(np.int32) if numbers.max(initial=0) < 2**31 else numbers
