"""Exodus II files, whole or with one for each processor. A part is a block or a set."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from vtkmodules.vtkIOIOSS import vtkIOSSReader

from orchestrator.readers.files import head_of
from orchestrator.readers.formats.blocks import read_blocks, read_global
from orchestrator.readers.formats.cdf import is_cut_short
from orchestrator.readers.formats.components import FULL, find_array, gather_components
from orchestrator.readers.formats.vtk.composites import as_blocks, datasets_at, stated_times
from orchestrator.readers.formats.vtk.datasets import global_values
from orchestrator.readers.formats.vtk.hdf import HDF5_MARK, check_hdf5_size
from orchestrator.readers.formats.vtk.opening import complaints_raised
from orchestrator.readers.request import Request
from orchestrator.readers.text import FileError
from orchestrator.readers.variable import Variable

_NAMES = re.compile(r"name_\w+_var$")  # the lists of the variables' names
_PIECE = re.compile(r"(.+\.(\d+))\.(\d+)")  # out.e.16.03 is the fourth of sixteen


def times(request: Request) -> list[float]:
    return stated_times(_reader(request))


def read(request: Request) -> Variable:
    reader = _reader(request)
    with complaints_raised():
        reader.UpdateInformation()
    if (found := _global_variable(request, reader)) is not None:
        return found
    if request.output.parts:
        reader.GetSideSetSelection().EnableAllArrays()
        reader.GetNodeSetSelection().EnableAllArrays()
    datasets = datasets_at(request, reader)
    if request.all_files.pads_plane_vectors:
        for _, dataset in datasets:
            _pad_plane_vectors(dataset.GetPointData())
            _pad_plane_vectors(dataset.GetCellData())
    return _labeled_if_reordered(request, read_blocks(request, as_blocks(datasets)))


def _pad_plane_vectors(arrays: Any) -> None:
    """Add an array of zeros like `disp_z` to each pair like `disp_x` and `disp_y`."""
    names = [arrays.GetArrayName(index) for index in range(arrays.GetNumberOfArrays())]
    for name in names:
        is_first = name[-1] in "xX" and name[-2:].lower() != "xx"  # xx and xy belong to a tensor
        if is_first and tuple(gather_components(name[:-1], names)) == ("X", "Y"):
            zeros = arrays.GetArray(name).NewInstance()
            zeros.DeepCopy(arrays.GetArray(name))
            zeros.Fill(0)
            zeros.SetName(f"{name[:-1]}z")
            arrays.AddArray(zeros)


def _labeled_if_reordered(request: Request, variable: Variable) -> Variable:
    """Name the components of a full tensor that the file does not list row by row.

    Release 1.1 kept the file's order. The names give the new readings another grid, so that a
    resumed campaign never averages the two orders.
    """
    if variable.dims[:1] != ("component",) or len(variable.values) != len(FULL):
        return variable
    names = _names_in_file(request)
    members = list(gather_components(str(request.variable), names).values())
    if members == sorted(members, key=names.index):
        return variable
    labels = Variable(np.array(FULL), ("component",))
    return replace(variable, coordinates={**variable.coordinates, "component": labels})


def _names_in_file(request: Request) -> list[str]:
    from orchestrator.readers.formats.netcdf import open_groups  # xarray is slow to import

    with open_groups(request.path) as groups:
        lists = [own.values for key, own in groups["/"].variables.items() if _NAMES.match(str(key))]
    return [name.partition(b"\0")[0].decode("latin-1").strip() for own in lists for name in own]


def _check_letter_case(request: Request, known: Collection[str]) -> None:
    """Of two variables like `T` and `t`, VTK knows only the first, which would be read for both."""
    wanted = str(request.variable)
    choice = find_array(wanted, known)
    if choice is None or all(name.startswith(wanted) for name in choice.sources):
        return
    try:
        names = _names_in_file(request)
    except ValueError:  # VTK reads CDF-5, for which colloc needs an extra
        return
    for name in (find_array(wanted, names) or choice).sources:
        twins = [other for other in names if other != name and other.lower() == name.lower()]
        if twins and name not in known:
            raise ValueError(
                f"VTK cannot tell its variables {name} and {twins[0]} apart: let the solver give "
                "them names that differ in more than capital letters"
            )


def _global_variable(request: Request, reader: Any) -> Variable | None:
    """Read a global variable without the mesh, since MOOSE writes one at each of many times."""
    if request.variable is None:
        return None
    selections = (reader.GetFieldSelection(kind) for kind in range(reader.NUMBER_OF_ENTITY_TYPES))
    fields = [own.GetArrayName(i) for own in selections for i in range(own.GetNumberOfArrays())]
    if request.output.location != "global" and find_array(str(request.variable), fields):
        _check_letter_case(request, fields)
        return None
    reader.GetElementBlockSelection().DisableAllArrays()
    datasets_at(request, reader)
    reader.GetElementBlockSelection().EnableAllArrays()
    values = global_values(reader.GetOutputDataObject(0))
    _check_letter_case(request, values)
    return read_global(request, values)


def _reader(request: Request) -> Any:
    reader = vtkIOSSReader()
    reader.SetDatabaseTypeOverride("exodus")
    reader.ScanForRelatedFilesOff()
    reader.ApplyDisplacementsOff()  # otherwise each sample would have a mesh of its own
    # VTK would join variables by their order in the file, which loses components and their names.
    reader.AddProperty("ENABLE_FIELD_RECOGNITION", "NO")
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
            raise FileError(path, "it is cut short")
        reader.AddFileName(str(path))
    return reader
