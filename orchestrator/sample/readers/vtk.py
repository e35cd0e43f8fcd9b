"""VTK files: legacy and XML, structured and not, whole or in pieces."""

import math
import re
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

from orchestrator.campaign.schema import Variable
from orchestrator.sample.readers.request import Request

Grid = tuple[tuple[str, ...], tuple[int, ...], dict[str, Variable]]  # dims, shape, coordinates
_LEGACY_COUNT = re.compile(rb"\n(?:POINTS|CELLS|POINT_DATA|CELL_DATA) +(\d+)", re.IGNORECASE)
_XML_COUNT = re.compile(rb"""NumberOf(?:Points|Cells)=["'](\d+)""")
_XML_EXTENT = re.compile(rb"""WholeExtent=["']([-\d ]+)""")


def read_vtk(request: Request) -> Variable:
    dataset = _load(request)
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
    structured = hasattr(dataset, "GetExtent")
    dims, shape, coordinates = (_structured if structured else _unstructured)(dataset, place)
    # VTK varies the component fastest, then x, then y.
    values = values.reshape(*reversed(shape), *values.shape[1:]).T
    dims = dims if values.ndim == len(dims) else ("component", *dims)
    return Variable(values, dims, coordinates=coordinates)


def _load(request: Request) -> Any:
    is_legacy = _admit(request)
    reader = vtkDataSetReader() if is_legacy else vtkXMLGenericDataObjectReader()
    for kind in ("Scalars", "Vectors", "Tensors", "Normals", "Fields") if is_legacy else ():
        getattr(reader, f"ReadAll{kind}On")()
    # VTK raises nothing: it complains to a window, and returns what it has.
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(window := vtkStringOutputWindow())
    reader.SetFileName(str(request.path))
    reader.Update()
    if complaints := window.GetOutput().strip():
        raise ValueError(f"VTK cannot read it: {' '.join(complaints.splitlines()[1:2]):.300}")
    dataset = reader.GetOutput()
    if not hasattr(dataset, "GetPointData"):
        raise ValueError("it holds no single VTK dataset")
    return dataset


def _admit(request: Request) -> bool:
    """Check the header's counts before VTK allocates for them; tell whether it is a legacy file."""
    with request.path.open("rb") as file:
        head = file.read(2**20)
    if is_legacy := head.lower().startswith(b"# vtk"):
        for count in _LEGACY_COUNT.findall(head):
            request.admit([int(count)], 1, request.path.stat().st_size)
    for count in _XML_COUNT.findall(head):  # perhaps compressed, so only the limit applies
        request.admit([int(count)], 4)
    for extent in _XML_EXTENT.findall(head):
        request.admit([math.prod(_counts(list(map(int, extent.split()))))], 4)
    return is_legacy


def _counts(extent: Any) -> tuple[int, ...]:
    return tuple(high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True))


def _structured(dataset: Any, place: str) -> Grid:
    extent = dataset.GetExtent()
    counts = _counts(extent)
    shape = counts if place == "point" else tuple(max(count - 1, 1) for count in counts)

    def at_place(positions: Any) -> Any:
        for axis in range(positions.ndim) if place == "cell" else ():
            if (count := positions.shape[axis]) > 1:
                lower, upper = (positions.take(range(i, count - 1 + i), axis) for i in (0, 1))
                positions = (lower + upper) / 2
        return np.array(positions)

    if dataset.IsA("vtkStructuredGrid"):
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
