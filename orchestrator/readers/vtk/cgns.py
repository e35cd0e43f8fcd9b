"""CGNS files. A part is a base, a zone or a boundary condition."""

from typing import Any

from vtkmodules.vtkIOCGNSReader import vtkCGNSReader

from orchestrator.readers.blocks import read_blocks
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable
from orchestrator.readers.vtk.composites import blocks_at, stated_times
from orchestrator.readers.vtk.files import complaints_raised, head_of
from orchestrator.readers.vtk.hdf import HDF5_MARK, admit_hdf5

_ADF_MARK = b"ADF Database Version"


def cgns_times(request: Request) -> list[float]:
    times = stated_times(_reader(request))
    return [] if times == [0] else times  # VTK's word for a steady file


def read_cgns(request: Request) -> Variable:
    reader = _reader(request)
    with complaints_raised():
        reader.UpdateInformation()
    for kind in ("Bases", "Families", "PointArrays", "CellArrays", "FaceArrays"):
        getattr(reader, f"EnableAll{kind}")()
    reader.SetLoadBndPatch(bool(request.output.parts))
    return read_blocks(request, blocks_at(request, reader))


def _reader(request: Request) -> Any:
    head = head_of(request.path)
    if head.startswith(HDF5_MARK):
        admit_hdf5(request)
    elif _ADF_MARK not in head[:64]:
        raise ValueError("it is not a CGNS file")
    reader = vtkCGNSReader()
    reader.SetFileName(str(request.path))
    return reader
