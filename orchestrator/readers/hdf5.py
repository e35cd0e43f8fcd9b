"""HDF5 datasets."""

from dataclasses import replace
from typing import Any

import h5py
from numpy.typing import NDArray

from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable


def read_hdf5(request: Request) -> Variable:
    """The variable is a dataset's path, like `flow/velocity`."""
    with h5py.File(request.path, "r", locking=False) as file:  # locks fail on NFS and Lustre
        paths: list[str] = []
        file.visit(paths.append)
        datasets = {path: file[path] for path in paths if isinstance(file[path], h5py.Dataset)}

        def read(name: str) -> NDArray[Any]:
            dataset = datasets[name]
            request.admit(dataset.shape, dataset.dtype.itemsize)
            if not (dataset.id.get_storage_size() or dataset.is_virtual):
                raise ValueError(f"{name} was declared but never written")
            values: NDArray[Any] = dataset[...]
            return values

        if isinstance(request.variable, str) and request.variable.startswith("/"):
            request = replace(request, variable=request.variable[1:])
        name = request.choose(datasets)
        units = datasets[name].attrs.get("units")
        units = units.decode(errors="replace") if isinstance(units, bytes) else units
        coordinates = request.coordinates(datasets, read)
        return Variable(read(name), units=units and str(units), coordinates=coordinates)
