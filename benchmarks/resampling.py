"""Interpolation with `onto` against VTK's probe filter, and between two meshes against SciPy."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import in_new_process, print_table, run_parts

COUNT = 100
Array = np.ndarray[Any, Any]


def colloc(file: Path, interpolation: str) -> Array:
    from tests.reading import read

    onto = {name: {"from": 0, "to": 1, "count": COUNT} for name in "xyz"}
    output = {"file": file.name, "variable": "f", "onto": onto, "interpolation": interpolation}
    return np.asarray(read(file.parent, output).values)


def probe_filter(file: Path, interpolation: str) -> Array:
    """An image as the target takes VTK's fast path, which goes cell by cell on all cores."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkSMPTools
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkCellDataToPointData, vtkProbeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    vtkSMPTools.SetBackend("STDThread")
    reader, image, probe = vtkXMLUnstructuredGridReader(), vtkImageData(), vtkProbeFilter()
    reader.SetFileName(str(file))
    image.SetDimensions(COUNT, COUNT, COUNT)
    image.SetSpacing(*[1 / (COUNT - 1)] * 3)
    probe.SetInputData(image)
    averager = vtkCellDataToPointData()
    averager.SetInputConnection(reader.GetOutputPort())
    probe.SetSourceConnection((averager if interpolation == "linear" else reader).GetOutputPort())
    probe.Update()
    data = probe.GetOutput().GetPointData()
    is_valid, values = (vtk_to_numpy(data.GetArray(k)) for k in ("vtkValidPointMask", "f"))
    return np.where(is_valid, values, np.nan).reshape([COUNT] * 3).T


def rows(scratch: Path) -> Iterator[list[object]]:
    import vtk

    from tests.readers import meshes

    file, axis = scratch / "f.vtu", np.linspace(0, 1, COUNT)
    exact = meshes.linear(*np.meshgrid(axis, axis, axis, indexing="ij"))
    meshes.write(file, meshes.blocks(vtk.VTK_HEXAHEDRON), point=meshes.linear)
    in_new_process(colloc, file, "cell")  # numba compiles once for each installation

    for name, kind, blocks, move, of_cells in (
        ("Warped hexahedra, point data", vtk.VTK_HEXAHEDRON, 100, meshes.warp, None),
        ("Graded hexahedra, cell data", vtk.VTK_HEXAHEDRON, 100, lambda p: p**3, "cell"),
        ("The same, linear", vtk.VTK_HEXAHEDRON, 100, lambda p: p**3, "linear"),
        ("Warped tetrahedra, point data", vtk.VTK_TETRA, 44, meshes.warp, None),
    ):
        mesh = meshes.moved(meshes.blocks(kind, (blocks,) * 3), move)
        if of_cells:
            meshes.write(file, mesh, cell=meshes.linear(*meshes.centres_of(mesh).T))
        else:
            meshes.write(file, mesh, point=meshes.linear)
        results = {
            read.__name__: in_new_process(read, file, of_cells or "cell")
            for read in (colloc, probe_filter)
        }
        for method, (values, seconds, gigabytes) in results.items():
            yield [
                f"{name}, {mesh.GetNumberOfCells():,} cells",
                method.replace("_", " "),
                seconds,
                seconds / results["probe_filter"][1],
                gigabytes,
                float(np.nanmax(np.abs(values - exact))),
                int(np.isnan(values).sum()),
            ]


def onto(scratch: Path) -> None:
    header = ["Mesh", "Method", "CPU s", "Over VTK's", "Peak GB", "Largest error", "Missed"]
    print_table(header, rows(scratch))


def between_meshes(scratch: Path) -> None:
    """A smooth field from 32³ warped cells to 64³, against SciPy's local radial basis functions."""
    from scipy.interpolate import RBFInterpolator

    from orchestrator.readers.resampling.interpolation import between
    from tests.readers.resampling.test_interpolation import mesh, rms, wave

    (source, old), (target, new) = (mesh("hexahedra", count + 1, "cell") for count in (32, 64))
    between(*(mesh("hexahedra", count, "cell")[0] for count in (3, 4)))  # This loads the kernels.
    values, exact, table = wave(*old), wave(*new), []
    some = np.random.default_rng(0).choice(len(exact), len(exact) // 20, replace=False)
    start = time.process_time()
    by_peer = RBFInterpolator(old.T, values, neighbors=50, degree=2)(new.T[some])
    peer_seconds = 20 * (time.process_time() - start)
    for name, cubic in (("Linear", False), ("Quadratic", True)):
        start = time.process_time()
        interpolation = between(source, target, cubic)
        interpolation(values)
        built = time.process_time()
        error = rms(interpolation(values) - exact)
        again = time.process_time() - built
        estimate = rms(interpolation.error(values))
        table.append([name, built - start, (built - start) / peer_seconds, again, error, estimate])
    table.append(["SciPy", peer_seconds, 1, "", rms(by_peer - exact[some]), ""])
    print_table(
        ["Method", "First field", "Over SciPy's", "Each further", "Error", "Estimate"], table
    )


if __name__ == "__main__":
    run_parts(__doc__, onto, between_meshes)
