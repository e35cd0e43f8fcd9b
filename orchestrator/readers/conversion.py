"""Converting what a user's Python code returns: the result of a `function` or of a `reader`.

Objects are recognized by their attributes, so that a job which reads one number does not have to
import xarray, VTK or meshio.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.readers.formats.blocks import Block, Content, mesh_content, read_blocks
from orchestrator.readers.mesh.cell_types import highest_dimension, vtk_type
from orchestrator.readers.mesh.polyhedra import cells_from_faces
from orchestrator.readers.mesh.unstructured import Cells, Rows, alike_cells, joined_cells
from orchestrator.readers.request import Request
from orchestrator.readers.spec.output import Output
from orchestrator.readers.variable import Variable, from_data_array


def as_variable(result: Any, request: Request | None = None) -> Variable:
    """Convert a number, an array, an xarray object, or a mesh from VTK, PyVista or meshio.

    In a mesh or an `xarray.Dataset`, the request's `variable`, `part` and `location` choose the
    values, as they do in a file.
    """
    if isinstance(result, Variable):
        return result
    request = request or Request(Path(), Output())
    if hasattr(result, "GetClassName"):
        from orchestrator.readers.formats.vtk.composites import as_blocks, datasets_in

        return read_blocks(request, as_blocks(datasets_in(result)))
    if hasattr(result, "cell_sets") and hasattr(result, "point_data"):
        return read_blocks(request, _meshio_blocks(result))
    if request.output.part or request.output.location:
        raise ValueError("its reader returns no mesh with cells: remove part and location")
    if hasattr(result, "data_vars"):
        return from_data_array(result[request.choose(list(map(str, result.data_vars)))])
    if request.variable is not None:
        raise ValueError("its reader returns a single array or number: remove variable")
    if hasattr(result, "coords") and hasattr(result, "dims"):
        return from_data_array(result)
    if np.ma.isMaskedArray(result):
        return Variable(np.asarray(result.data)).without(np.ma.getmaskarray(result))
    return Variable(np.asarray(result))


def _meshio_blocks(mesh: Any) -> list[Block]:
    """Make one block for each dimension, since meshio lists boundary faces among the cells."""
    cells = [_meshio_cells(block.type, block.data) for block in mesh.cells]
    by_dimension: dict[int, list[int]] = {}
    for index, own in enumerate(cells):
        dimension = highest_dimension(own.types)
        by_dimension.setdefault(dimension, []).append(index)

    def content(indices: Sequence[int]) -> Content:
        at_points = {name: partial(np.asarray, own) for name, own in mesh.point_data.items()}
        in_cells = {
            name: partial(np.concatenate, [own[index] for index in indices])
            for name, own in mesh.cell_data.items()
        }
        joined = joined_cells([cells[index] for index in indices], [0] * len(indices))
        return mesh_content(np.asarray(mesh.points), joined, {"point": at_points, "cell": in_cells})

    if not cells:
        raise ValueError("its reader returns a mesh without cells: return a DataArray instead")
    return [Block((), partial(content, by_dimension[n])) for n in sorted(by_dimension)[::-1]]


def _meshio_cells(name: str, data: Any) -> Cells:
    if not name.startswith("polyhedron"):
        corners = np.asarray(data, np.int64)
        return alike_cells(vtk_type(name, corners.shape[1]), corners)
    faces = [np.asarray(face, np.int64) for cell in data for face in cell]
    cell_of_face = np.repeat(np.arange(len(data)), [len(cell) for cell in data])
    rows = Rows.of_sizes(np.concatenate(faces), np.array([len(face) for face in faces]))
    return cells_from_faces(rows, cell_of_face, len(data))
