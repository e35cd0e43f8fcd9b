"""VTK files: legacy and XML, structured and not, whole or in pieces."""

from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkAppendFilter

from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable
from orchestrator.readers.vtk_files import load_dataset

Grid = tuple[tuple[str, ...], tuple[int, ...], dict[str, Variable]]  # dims, shape, coordinates


def read_vtk(request: Request) -> Variable:
    dataset = load_dataset(request)
    places = {"point": dataset.GetPointData(), "cell": dataset.GetCellData()}
    arrays = {
        place: {data.GetArrayName(i): data.GetArray(i) for i in range(data.GetNumberOfArrays())}
        for place, data in places.items()
        if request.output.location in (None, place)
    }
    name = request.choose(dict.fromkeys(name for each in arrays.values() for name in each))
    place, *others = (place for place in arrays if name in arrays[place])
    if others:
        raise ValueError(f'{name} is both point and cell data: add location = "cell" or "point"')
    values = vtk_to_numpy(arrays[place][name]).copy()
    dims, shape, coordinates = grid_of(dataset, place)
    nodes = {} if "mesh_points" in coordinates else grid_of(dataset, "point")[2]
    # VTK varies the component fastest, then x, then y.
    values = values.reshape(*reversed(shape), *values.shape[1:]).T
    dims = dims if values.ndim == len(dims) else ("component", *dims)
    return Variable(values, dims, coordinates=coordinates, nodes=nodes)


def grid_of(dataset: Any, place: str) -> Grid:
    """Of its points or of its cells."""
    return (_structured if hasattr(dataset, "GetExtent") else _unstructured)(dataset, place)


def _structured(dataset: Any, place: str) -> Grid:
    extent = dataset.GetExtent()
    counts = tuple(high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True))
    shape = counts if place == "point" else tuple(max(count - 1, 1) for count in counts)

    def at_place(positions: Any) -> Any:
        for axis in range(positions.ndim) if place == "cell" else ():
            if (count := positions.shape[axis]) > 1:
                lower, upper = (positions.take(range(i, count - 1 + i), axis) for i in (0, 1))
                positions = (lower + upper) / 2
        return np.array(positions)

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
    cells = dataset.GetCells()
    types = np.array([dataset.GetCellType(i) for i in range(dataset.GetNumberOfCells())], np.uint8)
    mesh = {
        "mesh_points": (dataset.GetPoints().GetData(), ("point", "axis")),
        "mesh_connectivity": (cells.GetConnectivityArray(), ("corner",)),
        "mesh_offsets": (cells.GetOffsetsArray(), ("cell_bound",)),
    }
    coordinates = {name: Variable(vtk_to_numpy(a).copy(), dims) for name, (a, dims) in mesh.items()}
    count = dataset.GetNumberOfPoints() if place == "point" else len(types)
    return (place,), (count,), {**coordinates, "mesh_types": Variable(types, ("cell",))}
