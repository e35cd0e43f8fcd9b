"""VTKHDF, and what the other formats on HDF5 share with it."""

import os
from dataclasses import replace
from typing import Any

import h5py

from orchestrator.readers.request import Request

HDF5_MARK = b"\x89HDF\r\n\x1a\n"

# Locks fail on NFS and Lustre. VTK's HDF5 looks this up once, as it starts.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def vtkhdf_reader(request: Request) -> Any:
    from vtkmodules.vtkIOHDF import vtkHDFReader

    if "VTKHDF" not in admit_hdf5(request):
        raise ValueError('it is HDF5 but no VTKHDF: use format = "hdf5", and a path as variable')
    reader = vtkHDFReader()
    reader.SetFileName(str(request.path))
    return reader


def admit_hdf5(request: Request, seen: frozenset[str] = frozenset()) -> list[str]:
    """Check that it is whole, note the files that it links to, and return the names at its top."""
    linked: set[str] = set()

    def note(name: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            linked.add(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(dataset := file[name], h5py.Dataset):
            request.admit(dataset.shape or (), dataset.dtype.itemsize)
            if dataset.is_virtual:
                linked.update(source.file_name for source in dataset.virtual_sources())

    try:
        with h5py.File(request.path, "r") as file:
            file.visititems_links(note)
            top = list(file)
    except (OSError, KeyError, RuntimeError):
        raise ValueError(f"{request.path} is cut short, or its HDF5 is damaged") from None
    for name in sorted(linked - seen - {"."}):
        path = request.need(request.path.parent / name)
        if not path.is_file():
            raise ValueError(f"it links to {name}, which is missing")
        admit_hdf5(replace(request, path=path), seen | linked)
    return top
