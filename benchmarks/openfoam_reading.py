"""A field and its mesh from an OpenFOAM case of a million cells, against VTK's reader."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import in_new_process, print_table
from benchmarks.resampling import Array


def colloc(case: Path) -> Array:
    from tests.reading import read

    return np.asarray(read(case, {"file": "case.foam", "variable": "C", "times": 0}).values)


def vtk(case: Path) -> Array:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOParallel import vtkPOpenFOAMReader

    reader = vtkPOpenFOAMReader()
    reader.SetFileName(str(case / "case.foam"))
    reader.SetCaseType(int((case / "constant/polyMesh").exists()))
    reader.CreateCellToPointOff()
    reader.UpdateInformation()
    reader.DisableAllCellArrays()
    reader.SetCellArrayStatus("C", 1)
    reader.Update()
    return np.array(vtk_to_numpy(reader.GetOutput().GetBlock(0).GetCellData().GetArray("C"))).T


def rows(case: Path) -> Iterator[list[object]]:
    from tests.readers.openfoam_cases import duct, foam, replace_in

    blocks = duct(case) / "system/blockMeshDict"
    replace_in(blocks, "(2 4 3)", "(50 100 80)")
    replace_in(blocks, "(3 4 3)", "(75 100 80)")
    replace_in(case / "system/controlDict", "writeFormat ascii", "writeFormat binary")
    (case / "case.foam").touch()
    foam(case, "blockMesh", "postProcess -func writeCellCentres")
    for name in ("Binary", "Binary, on four processors"):
        if "four" in name:
            foam(case, "decomposePar")
            for folder in ("0", "constant/polyMesh"):
                shutil.rmtree(case / folder)
        (values, ours, our_peak), (rounded, theirs, their_peak) = (
            in_new_process(read, case) for read in (colloc, vtk)
        )
        difference = float(np.abs(np.sort(values) - np.sort(rounded)).max())
        yield [name, ours, ours / theirs, our_peak, their_peak, difference]


def main() -> None:
    header = ["Case", "CPU s", "Time / VTK's", "Peak GB", "VTK's GB", "Largest difference"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(Path(scratch)))


if __name__ == "__main__":
    main()
