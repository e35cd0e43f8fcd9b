"""Arrays of VTK datasets, with their grid or mesh."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.schema import Variable
from orchestrator.sample.readers.request import Request
from orchestrator.study.checks import VTK_MISSING

try:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    from orchestrator.sample.readers.vtk_files import load_dataset
except ImportError as error:
    raise ValueError(f"{VTK_MISSING} ({error})") from None

_GHOSTS = "vtkGhostType"
_DUPLICATE = 1  # the bit of a ghost that another piece owns


def read_vtk(request: Request) -> Variable:
    dataset = load_dataset(request)
    location, array = _choose(request, dataset)
    values = _array(array)
    if dataset.IsA("vtkUnstructuredGrid") or dataset.IsA("vtkPolyData"):
        return _on_mesh(dataset, location, values)
    return _on_grid(dataset, location, values)


def _array(array: Any) -> NDArray[Any]:
    return np.array(vtk_to_numpy(array))


def _choose(request: Request, dataset: Any) -> tuple[str, Any]:
    places = {"cell": dataset.GetCellData(), "point": dataset.GetPointData()}
    held = {
        location: [data.GetArrayName(index) for index in range(data.GetNumberOfArrays())]
        for location, data in places.items()
        if request.output.location in (None, location)
    }
    names = [name for each in held.values() for name in each if name and name != _GHOSTS]
    name = request.choose(dict.fromkeys(names))
    locations = [location for location in held if name in held[location]]
    if len(locations) > 1:
        raise ValueError(f'{name} is at cells and at points: add location = "cell" or "point"')
    return locations[0], places[locations[0]].GetArray(name)


def _on_grid(dataset: Any, location: str, values: NDArray[Any]) -> Variable:
    extent = np.reshape(dataset.GetExtent(), (3, 2))
    sizes = extent[:, 1] - extent[:, 0] + 1
    at_cells = location == "cell"
    if dataset.IsA("vtkRectilinearGrid"):
        lines = [_array(getattr(dataset, f"Get{axis}Coordinates")()) for axis in "XYZ"]
    elif dataset.IsA("vtkImageData") and dataset.GetDirectionMatrix().IsIdentity():
        steps = zip(dataset.GetOrigin(), dataset.GetSpacing(), extent, strict=True)
        lines = [start + step * np.arange(low, high + 1) for start, step, (low, high) in steps]
    else:
        lines = []
    if lines:
        dims = ("x", "y", "z")
        coordinates = {
            dim: Variable(_midpoints(line, 0) if at_cells else line, (dim,))
            for dim, line in zip(dims, lines, strict=True)
        }
    else:  # curved or rotated: each position depends on all three indices
        dims = ("i", "j", "k")
        points = _array(dataset.GetPoints().GetData()).T.reshape((3, *sizes), order="F")
        for axis in (1, 2, 3) if at_cells else ():
            points = _midpoints(points, axis)
        coordinates = {name: Variable(each, dims) for name, each in zip("xyz", points, strict=True)}
    shape = np.maximum(sizes - at_cells, 1)
    field = values.T.reshape((*values.shape[1:], *shape), order="F")
    return Variable(field, (*_components(values), *dims), coordinates=coordinates)


def _midpoints(nodes: NDArray[Any], axis: int) -> NDArray[Any]:
    lines = np.moveaxis(nodes, axis, 0)
    return nodes if len(lines) == 1 else np.moveaxis((lines[1:] + lines[:-1]) / 2, 0, axis)


def _components(values: NDArray[Any]) -> tuple[str, ...]:
    """Tensors get a dim of their own, so that they can stand beside vectors."""
    if values.ndim == 1:
        return ()
    return ("component" if values.shape[1] == 3 else f"component{values.shape[1]}",)


def _on_mesh(dataset: Any, location: str, values: NDArray[Any]) -> Variable:
    if dataset.IsA("vtkPolyData"):
        groups = [dataset.GetVerts(), dataset.GetLines(), dataset.GetPolys(), dataset.GetStrips()]
    else:
        groups = [dataset.GetCells()]
    count = dataset.GetNumberOfCells()
    types = np.fromiter(map(dataset.GetCellType, range(count)), np.uint8, count)
    corners = np.concatenate([np.diff(_array(each.GetOffsetsArray())) for each in groups])
    connectivity = np.concatenate([_array(each.GetConnectivityArray()) for each in groups])
    if (ghosts := dataset.GetCellData().GetArray(_GHOSTS)) is not None:
        own = _array(ghosts) & _DUPLICATE == 0
        connectivity, corners, types = connectivity[own.repeat(corners)], corners[own], types[own]
        values = values[own] if location == "cell" else values
    mesh = {
        "mesh_points": Variable(_array(dataset.GetPoints().GetData()), ("point", "axis")),
        "mesh_connectivity": Variable(connectivity.astype(np.int64), ("corner",)),
        "mesh_offsets": Variable(np.append(0, corners.cumsum()).astype(np.int64), ("cell_bound",)),
        "mesh_types": Variable(types, ("cell",)),
    }
    return Variable(values.T, (*_components(values), location), coordinates=mesh)
