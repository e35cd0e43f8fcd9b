"""A million cells onto 100³ points, from the file to the values, against VTK's probe filter."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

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


def _measured(read: Callable[..., Array], *arguments: object) -> tuple[float, float, Array]:
    start = time.perf_counter()
    values = read(*arguments)
    seconds = time.perf_counter() - start
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return seconds, int(status["VmHWM"].split()[0]) * 1024 / 1e6, values


def in_new_process(read: Callable[..., Array], *arguments: object) -> tuple[float, float, Array]:
    """Seconds with the imports, as a job has them; the peak in MB; and the values."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, read, *arguments).result()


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
            each.__name__: in_new_process(each, file, of_cells or "cell")
            for each in (colloc, probe_filter)
        }
        for method, (seconds, megabytes, values) in results.items():
            yield [
                f"{name}, {mesh.GetNumberOfCells():,} cells",
                method.replace("_", " "),
                seconds,
                seconds / results["probe_filter"][0],
                round(megabytes),
                float(np.nanmax(np.abs(values - exact))),
                int(np.isnan(values).sum()),
            ]


def main() -> None:
    from benchmarks.measuring import print_table  # the measured processes should not load it

    header = ["Mesh", "Method", "Seconds", "Over VTK's", "Peak MB", "Largest error", "Missed"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(Path(scratch)))


if __name__ == "__main__":
    main()
