"""Meshes of the unit square and cube, made and written by VTK."""

import numpy as np
import vtk
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

GRADIENT = np.array([2.0, -3.0, 5.0])


def linear(x, y, z=0.0):
    return 1 + GRADIENT[0] * x + GRADIENT[1] * y + GRADIENT[2] * z


def points_of(dataset):
    if isinstance(dataset, vtk.vtkPointSet):
        return vtk_to_numpy(dataset.GetPoints().GetData()).astype(float)
    return np.array([dataset.GetPoint(i) for i in range(dataset.GetNumberOfPoints())])


def moved(dataset, move):
    points = vtk.vtkPoints()
    points.SetData(numpy_to_vtk(np.ascontiguousarray(move(points_of(dataset))), deep=True))
    dataset.SetPoints(points)
    return dataset


def warp(points):
    """Bends the inside of the unit cube, and leaves its outline."""
    bulge = np.sin(np.pi * points) * np.cos(3 * np.roll(points, 1, axis=1) + 1)
    return points + 0.08 * np.where((points > 1e-9) & (points < 1 - 1e-9), bulge, 0)


def curvilinear(counts, move=warp):
    grid = vtk.vtkStructuredGrid()
    grid.SetDimensions(*counts)
    axes = [np.linspace(0, 1, count) for count in counts]
    lattice = np.stack(np.meshgrid(*axes, indexing="ij")).T.reshape(-1, 3)
    points = vtk.vtkPoints()
    points.SetData(numpy_to_vtk(np.ascontiguousarray(move(lattice)), deep=True))
    grid.SetPoints(points)
    return grid


def rectilinear(*axes):
    grid = vtk.vtkRectilinearGrid()
    grid.SetDimensions(*map(len, axes))
    for name, axis in zip("XYZ", axes, strict=True):
        getattr(grid, f"Set{name}Coordinates")(numpy_to_vtk(np.array(axis, float), deep=True))
    return grid


def unstructured(dataset):
    converter = vtk.vtkAppendFilter()
    converter.AddInputData(dataset)
    converter.Update()
    return converter.GetOutput()


def blocks(cell_type, counts=(3, 4, 2)):
    """The unit cube, square or line in cells of one type."""
    source = vtk.vtkCellTypeSource()
    source.SetCellType(cell_type)
    source.SetBlocksDimensions(*counts)
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.Update()
    return moved(source.GetOutput(), lambda points: points / counts)


def centres_of(dataset):
    centres = vtk.vtkCellCenters()
    centres.SetInputData(dataset)
    centres.Update()
    return points_of(centres.GetOutput())


def write(path, dataset, point=None, cell=None):
    """With the array `f`. `point` is a function of x, y and z, and `cell` holds values."""
    if point or cell is not None:
        values = point(*points_of(dataset).T) if point else cell
        array = numpy_to_vtk(np.ascontiguousarray(np.transpose(values), float), deep=True)
        array.SetName("f")
        (dataset.GetPointData() if point else dataset.GetCellData()).AddArray(array)
    writer = vtk.vtkXMLDataSetWriter()
    writer.SetInputData(dataset)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path.name


def probed(dataset, points):
    """VTK's own answer for `f` at these points."""
    cloud, places = vtk.vtkPolyData(), vtk.vtkPoints()
    places.SetData(numpy_to_vtk(np.ascontiguousarray(points), deep=True))
    cloud.SetPoints(places)
    probe = vtk.vtkProbeFilter()
    probe.SetInputData(cloud)
    probe.SetSourceData(dataset)
    probe.SetComputeTolerance(False)
    probe.SetTolerance(1e-12)
    probe.Update()
    data = probe.GetOutput().GetPointData()
    is_valid = vtk_to_numpy(data.GetArray("vtkValidPointMask"))
    return np.where(is_valid, vtk_to_numpy(data.GetArray("f")), np.nan)
