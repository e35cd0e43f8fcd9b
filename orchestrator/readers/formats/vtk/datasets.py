"""One of VTK's datasets as variables, on a structured grid or an unstructured mesh."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkDataSetAttributes
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkExtractCells

from orchestrator.readers.formats.blocks import Content
from orchestrator.readers.formats.components import ArrayChoice
from orchestrator.readers.mesh.cell_types import POLYHEDRON
from orchestrator.readers.mesh.unstructured import Cells, Rows, cell_centers, mesh_coordinates
from orchestrator.readers.variable import Variable

Grid = tuple[tuple[str, ...], tuple[int, ...], dict[str, Variable]]  # dims, shape, coordinates

_GHOSTS = vtkDataSetAttributes.GhostArrayName()
_HIDDEN = {"point": vtkDataSetAttributes.HIDDENPOINT, "cell": vtkDataSetAttributes.HIDDENCELL}


def content_of(dataset: Any, is_piece: bool) -> Content:
    """A piece of a larger mesh loses its ghost cells, which are copies of its neighbors' cells."""
    if is_piece and dataset.HasAnyGhostCells():
        dataset = _without_ghosts(dataset)
    if not dataset.GetNumberOfPoints():
        return Content(0, {}, partial(_read, dataset))
    names = {place: list(_arrays(dataset, place)) for place in _HIDDEN}
    dimension = dataset.GetMaxSpatialDimension() if dataset.GetNumberOfCells() else 0
    return Content(dimension, names, partial(_read, dataset), global_values(dataset))


def global_values(data: Any) -> dict[str, NDArray[Any]]:
    """Return VTK's field data: the arrays that belong to no point and no cell."""
    return {name: _copy(array).squeeze() for name, array in _numeric(data.GetFieldData()).items()}


def _without_ghosts(dataset: Any) -> Any:
    """VTK 9.4's own `RemoveGhostCells` corrupts the mesh."""
    flags = _copy(dataset.GetCellData().GetArray(_GHOSTS))
    own = np.flatnonzero(flags & vtkDataSetAttributes.DUPLICATECELL == 0).tolist()
    extraction = vtkExtractCells()
    extraction.SetInputData(dataset)
    extraction.SetCellIds(own, len(own))
    extraction.Update()
    return extraction.GetOutput()


def _arrays(dataset: Any, place: str) -> dict[str, Any]:
    return _numeric(dataset.GetPointData() if place == "point" else dataset.GetCellData())


def _numeric(data: Any) -> dict[str, Any]:
    arrays = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
    return {array.GetName(): array for array in arrays if array is not None and array.GetName()}


def _read(dataset: Any, choice: ArrayChoice, place: str) -> Variable:
    arrays = _arrays(dataset, place)
    dims, shape, coordinates = grid_of(dataset, place)
    nodes = {} if "mesh_points" in coordinates else grid_of(dataset, "point")[2]

    def on_grid(values: NDArray[Any]) -> NDArray[Any]:
        if len(values) != np.prod(shape):
            raise ValueError(
                f"{choice.name} has {len(values):,} values for {np.prod(shape):,} {place}s"
            )
        # VTK varies the component fastest, then x, then y.
        return values.reshape(*reversed(shape), *values.shape[1:]).T

    values = on_grid(choice.of(_copy(arrays[choice.name])))
    dims = dims if values.ndim == len(dims) else ("component", *dims)
    variable = Variable(values, dims, coordinates=coordinates, nodes=nodes)
    for name in arrays.keys() - {choice.name}:
        if name == _GHOSTS:
            variable = variable.without(on_grid(_copy(arrays[name])) & _HIDDEN[place] > 0)
        elif name.lower() == "iblank":  # the holes of an overset grid
            variable = variable.without(on_grid(_copy(arrays[name])) == 0)
    return variable


def _copy(array: Any) -> NDArray[Any]:
    return np.array(vtk_to_numpy(array))


def grid_of(dataset: Any, place: str) -> Grid:
    """Return the dims, shape and coordinates of a dataset's points or of its cells."""
    return (_structured if hasattr(dataset, "GetExtent") else _unstructured)(dataset, place)


def _structured(dataset: Any, place: str) -> Grid:
    extent = dataset.GetExtent()
    counts = tuple(high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True))
    shape = counts if place == "point" else tuple(max(count - 1, 1) for count in counts)

    def at_place(positions: Any) -> Any:
        return np.array(cell_centers(positions) if place == "cell" else positions)

    is_turned = dataset.IsA("vtkImageData") and not dataset.GetDirectionMatrix().IsIdentity()
    if is_turned or dataset.IsA("vtkStructuredGrid"):
        points = vtk_to_numpy(dataset.GetPoints().GetData()).reshape(*reversed(counts), 3).T
        dims = ("i", "j", "k")
        curved = {name: Variable(at_place(x), dims) for name, x in zip("xyz", points, strict=True)}
        return dims, shape, curved
    if dataset.IsA("vtkRectilinearGrid"):
        axes = [vtk_to_numpy(getattr(dataset, f"Get{name}Coordinates")()) for name in "XYZ"]
    else:
        lattice = zip(dataset.GetOrigin(), dataset.GetSpacing(), extent[::2], counts, strict=True)
        axes = [start + step * (low + np.arange(count)) for start, step, low, count in lattice]
    straight = {name: Variable(at_place(x), (name,)) for name, x in zip("xyz", axes, strict=True)}
    return ("x", "y", "z"), shape, straight


def _unstructured(dataset: Any, place: str) -> Grid:
    if not dataset.IsA("vtkUnstructuredGrid"):
        converter = vtkAppendFilter()
        converter.AddInputData(dataset)
        converter.Update()
        dataset = converter.GetOutput()
    has_cells = dataset.GetNumberOfCells() > 0
    types = _cell_types(dataset) if has_cells else np.zeros(0, np.uint8)
    has_faces = has_cells and bool((types == POLYHEDRON).any())
    faces = (
        (dataset.GetPolyhedronFaces(), dataset.GetPolyhedronFaceLocations()) if has_faces else ()
    )
    cells = Cells(types, *map(_rows, (dataset.GetCells(), *faces)))
    count = dataset.GetNumberOfPoints() if place == "point" else len(types)
    return (place,), (count,), mesh_coordinates(_copy(dataset.GetPoints().GetData()), cells)


def _cell_types(grid: Any) -> NDArray[np.uint8]:
    try:
        types = grid.GetCellTypes()
    except TypeError:  # before VTK 9.6
        types = grid.GetCellTypesArray()
    return _copy(types).astype(np.uint8)


def _rows(cells: Any) -> Rows:
    if cells is None:
        return Rows(np.zeros(0, np.int64), np.zeros(1, np.int64))
    return Rows(_copy(cells.GetConnectivityArray()), _copy(cells.GetOffsetsArray()))
