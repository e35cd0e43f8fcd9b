"""VTKHDF, and what the other formats on HDF5 share with it."""

import math
import os
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOHDF import vtkHDFReader

from orchestrator.readers.formats.blocks import Block
from orchestrator.readers.formats.vtk.composites import as_blocks, blocks_at, stated_times
from orchestrator.readers.request import Request
from orchestrator.readers.text import FileError

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_LOCKING = "HDF5_USE_FILE_LOCKING"


def _start_hdf5_without_locks() -> None:
    """Locks fail on NFS and Lustre, and only the environment can turn them off in VTK's HDF5.

    That library reads the setting once, as it starts. The setting is then removed, so that the
    programs that this process starts do not inherit it.
    """
    if _LOCKING in os.environ:
        return
    os.environ[_LOCKING] = "FALSE"
    try:
        vtkHDFReader().CanReadFile(__file__)  # trying any existing file starts the library
    finally:
        del os.environ[_LOCKING]


_start_hdf5_without_locks()


def vtkhdf_times(request: Request) -> list[float]:
    return stated_times(_reader(request))


def vtkhdf_blocks(request: Request) -> list[Block]:
    reader = _reader(request)
    with h5py.File(request.path, "r", locking=False) as file:
        top = file["VTKHDF"]
        if "WholeExtent" in top.attrs and "Steps" not in top:
            return as_blocks([((), _steady_image(top))])
    return blocks_at(request, reader)


def _reader(request: Request) -> Any:
    if "VTKHDF" not in check_hdf5_size(request):
        raise ValueError('it is HDF5 but not VTKHDF: use format = "hdf5", and a path as variable')
    reader = vtkHDFReader()
    reader.SetFileName(str(request.path))
    return reader


def _steady_image(top: Any) -> Any:
    """Read an image without VTK, which refuses axes of length 1 and in 9.4 accepts any shape."""
    image = vtkImageData()
    image.SetExtent(*map(int, top.attrs["WholeExtent"]))
    image.SetOrigin(*top.attrs["Origin"])
    image.SetSpacing(*top.attrs["Spacing"])
    image.SetDirectionMatrix(*np.ravel(top.attrs.get("Direction", np.eye(3))))
    for place, fewer in (("PointData", 0), ("CellData", 1)):
        sizes = [count - fewer for count in image.GetDimensions()[::-1] if count - fewer > 1]
        for name, stored in top.get(place, {}).items():
            own = [size for size in stored.shape if size > 1]
            if sizes not in (own, own[:-1]):
                raise ValueError(f"{name} has the shape {stored.shape}, but the grid needs {sizes}")
            array = numpy_to_vtk(stored[()].reshape(math.prod(sizes), -1), deep=True)
            array.SetName(name)
            getattr(image, f"Get{place}")().AddArray(array)
    return image


def check_hdf5_size(request: Request, seen: frozenset[str] = frozenset()) -> list[str]:
    """Check that the file is complete, keep its linked files, and return its top-level names."""
    linked: set[str] = set()

    def note(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            linked.add(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(dataset := file[name], h5py.Dataset):
            request.check_size(dataset.shape or (), dataset.dtype.itemsize)
            if dataset.is_virtual:
                linked.update(source.file_name for source in dataset.virtual_sources())

    try:
        with h5py.File(request.path, "r", locking=False) as file:
            file.visititems_links(note)
            top = list(file)
    except (OSError, KeyError, RuntimeError):
        raise FileError(request.path, "it is cut short, or its HDF5 is damaged") from None
    for name in sorted(linked - seen - {"."}):
        path = request.need(request.path.parent / name)
        if not path.is_file():
            raise ValueError(f"it links to {name}, which is missing")
        check_hdf5_size(replace(request, path=path), seen | linked)
    return top
