"""HDF5 files, NetCDF-4 among them."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.schema import Variable
from orchestrator.sample.readers.conventions import text_of, unpack
from orchestrator.sample.readers.request import Request, find_name
from orchestrator.sample.variables import UNNAMED

_DIMENSION_ONLY = "This is a netCDF dimension but not a netCDF variable"


def read_hdf5(request: Request) -> Variable:
    # Lustre and NFS often refuse the lock that HDF5 takes by default.
    with h5py.File(request.path, "r", locking=False) as file:
        paths: list[str] = []
        file.visit(paths.append)
        names = [each for each in paths if isinstance(file[each], h5py.Dataset)]
        names = [each for each in names if _has_values(file[each])]

        def read(name: str) -> NDArray[Any]:
            return _values(request, file[name])

        if request.variable is None:
            dataset = file[request.choose([each for each in names if not file[each].is_scale])]
        else:
            dataset = file[find_name(str(request.variable).lstrip("/"), names)]
        dims, coordinates = [], {}
        for axis in dataset.dims:
            scale = axis[0] if len(axis) else None
            dim = axis.label if scale is None else scale.name.rpartition("/")[2]
            dims.append(dim or UNNAMED)
            if scale is not None and _has_values(scale):
                coordinates[dim] = Variable(_values(request, scale), (dim,), _units(scale))
        coordinates = request.coordinates(names, read) | coordinates
        return Variable(_values(request, dataset), tuple(dims), _units(dataset), coordinates)


def _has_values(dataset: Any) -> bool:
    return dataset.shape is not None and _DIMENSION_ONLY not in str(dataset.attrs.get("NAME", ""))


def _units(dataset: Any) -> str | None:
    return text_of(dataset.attrs.get("units"))


def _values(request: Request, dataset: Any) -> NDArray[Any]:
    # What was never written would read as zeros.
    stored = None if dataset.is_virtual or dataset.chunks else dataset.id.get_storage_size()
    is_text = dataset.dtype.kind == "O"
    request.admit(dataset.shape, dataset.dtype.itemsize, None if is_text else stored)
    if dataset.chunks:
        needed = np.prod(-(-np.array(dataset.shape) // dataset.chunks))
        if (written := dataset.id.get_num_chunks()) < needed:
            raise ValueError(
                f"only {written} of the {needed} chunks of {dataset.name} were written"
            )
    return unpack(np.asarray(dataset[()]), dataset.attrs)
