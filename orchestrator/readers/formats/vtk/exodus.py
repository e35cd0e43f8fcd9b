"""Exodus II files, whole or with one for each processor. A part is a block or a set."""

import re
from dataclasses import replace
from typing import Any

from vtkmodules.vtkIOIOSS import vtkIOSSReader

from orchestrator.readers.formats.blocks import read_blocks
from orchestrator.readers.formats.cdf import is_cut_short
from orchestrator.readers.formats.vtk.composites import blocks_at, stated_times
from orchestrator.readers.formats.vtk.files import complaints_raised, head_of
from orchestrator.readers.formats.vtk.hdf import HDF5_MARK, check_hdf5_size
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_PIECE = re.compile(r"(.+\.(\d+))\.(\d+)")  # out.e.16.03 is the fourth of sixteen


def exodus_times(request: Request) -> list[float]:
    return stated_times(_reader(request))


def read_exodus(request: Request) -> Variable:
    reader = _reader(request)
    with complaints_raised():
        reader.UpdateInformation()
    if request.output.parts:
        reader.GetSideSetSelection().EnableAllArrays()
        reader.GetNodeSetSelection().EnableAllArrays()
    return read_blocks(request, blocks_at(request, reader))


def _reader(request: Request) -> Any:
    reader = vtkIOSSReader()
    reader.SetDatabaseTypeOverride("exodus")
    reader.ScanForRelatedFilesOff()
    reader.ApplyDisplacementsOff()  # or each sample would have a mesh of its own
    if hasattr(reader, "SetGroupAlphabeticVectorFieldComponents"):  # not yet in VTK 9.4
        reader.SetGroupAlphabeticVectorFieldComponents(True)
    paths = [request.path]
    if piece := _PIECE.fullmatch(request.path.name):
        stem, count, digits = piece[1], int(piece[2]), len(piece[3])
        paths = [request.path.with_name(f"{stem}.{rank:0{digits}}") for rank in range(count)]
    for path in paths:
        if not request.need(path).is_file():
            raise ValueError(f"its piece {path.name} is missing")
        head = head_of(path)
        if head.startswith(HDF5_MARK):
            check_hdf5_size(replace(request, path=path))
        elif not head.startswith(b"CDF"):
            raise ValueError("it is not an Exodus file")
        elif is_cut_short(path):
            raise ValueError(f"{path} is cut short")
        reader.AddFileName(str(path))
    return reader
