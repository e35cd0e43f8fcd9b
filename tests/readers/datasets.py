"""What was read, as VTK sees it, and what VTK's own readers give."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader


def mesh_of(variable):
    mesh = {k.removeprefix("mesh_"): each.values for k, each in variable.coordinates.items()}

    def rows(values, offsets):
        cells = vtkCellArray()
        arrays = (mesh[each].astype(np.int64) for each in (offsets, values))
        cells.SetData(*(numpy_to_vtkIdTypeArray(each, deep=True) for each in arrays))
        return cells

    grid, points = vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(mesh["points"], deep=True))
    grid.SetPoints(points)
    types, cells = numpy_to_vtk(mesh["types"], deep=True), rows("connectivity", "offsets")
    if "face_ids" in mesh:
        faces = rows("face_ids", "face_id_offsets"), rows("face_connectivity", "face_offsets")
        grid.SetPolyhedralCells(types, cells, *faces)
    else:
        grid.SetCells(types, cells)
    return grid


def sizes(dataset, measure="Volume"):
    measuring = vtkCellSizeFilter()
    measuring.SetInputData(dataset)
    measuring.Update()
    return cell_values(measuring.GetOutput(), measure)


def enclosed_volumes(grid):
    """VTK's own measure is wrong for concave polyhedra, so those are summed over their faces."""
    volumes = sizes(grid)
    for index in range(len(volumes)):
        if (cell := grid.GetCell(index)).IsA("vtkPolyhedron"):
            volumes[index] = 0
            for face in range(cell.GetNumberOfFaces()):
                ring = np.array(vtk_to_numpy(cell.GetFace(face).GetPoints().GetData()))
                area = np.cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0) / 2
                volumes[index] += area @ ring.mean(axis=0) / 3
    return volumes


def cell_values(dataset, name):
    return np.array(vtk_to_numpy(dataset.GetCellData().GetArray(name))).T


def corner_means(variable):
    """Of each cell, with a row for each axis."""
    points, corners, offsets = (
        variable.coordinates[f"mesh_{name}"].values
        for name in ("points", "connectivity", "offsets")
    )
    return np.add.reduceat(points[corners], offsets[:-1]).T / np.diff(offsets)


def openfoam_by_vtk(case, time, reader=None):
    reader = reader or vtkOpenFOAMReader()
    (case / "vtk.foam").touch()
    reader.SetFileName(str(case / "vtk.foam"))
    reader.UpdateInformation()
    reader.EnableAllPatchArrays()
    reader.UpdateTimeStep(time)
    return reader.GetOutput()


def block(tree, *names):
    for name in names:
        indices = range(tree.GetNumberOfBlocks())
        tree = next(
            tree.GetBlock(i) for i in indices if tree.GetMetaData(i).Get(tree.NAME()) == name
        )
    return tree
