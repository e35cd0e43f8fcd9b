"""HDF5 datasets."""

import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.formats.fill_values import declared_fills, without_fills
from orchestrator.readers.formats.hdf5_links import open_linked
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_SMALLEST_MARKER = 999  # a smaller fill value, like 0 or 1, is a field's background and not a mask


def read(request: Request) -> Variable:
    """The variable is a dataset's path, like `flow/velocity`."""
    with open_linked(request) as file:
        wanted = (request.variable, *(request.output.coordinates or {}).values())
        names = file.names([str(path).lstrip("/") for path in wanted])

        def array(name: str) -> NDArray[Any]:
            dataset = file.dataset(name)
            request.check_size(dataset.shape, dataset.dtype.itemsize)
            values: NDArray[Any] = dataset[...]
            return values

        if request.variable is None:  # links are not counted as variables of their own
            own = [n for n in names if isinstance(file.root.get(n, getlink=True), h5py.HardLink)]
            name = request.choose(list({file.root[n]: n for n in own[::-1]}.values()) or names)
        else:
            name = request.choose_path(names)
        values, coordinates = array(name), request.coordinates(names, array)
        dataset = file.get(name)
        variable = Variable(
            values, units=_text(dataset.attrs.get("units")), coordinates=coordinates
        )
        fills = [*declared_fills(dataset.attrs), *_marker(dataset)]
        variable = without_fills(variable, values, fills, request.output.masked)
        return variable.with_warnings(*_warnings(dataset, bool(fills)))


def _text(attribute: Any) -> str | None:
    text = np.ravel(attribute)[0] if np.size(attribute) == 1 else None
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    return str(text) if text else None


def _marker(dataset: Any) -> list[Any]:
    """Return HDF5's own fill value, if it is too large to be a normal value of a field."""
    if dataset.dtype.kind not in "fiu" or abs(float(dataset.fillvalue)) < _SMALLEST_MARKER:
        return []
    return [dataset.fillvalue]


def _warnings(dataset: Any, has_mask: bool) -> Iterator[str]:
    if {"scale_factor", "add_offset"} & dataset.attrs.keys():
        yield 'it has a scale_factor or add_offset, which only format = "netcdf" applies.'
    if not has_mask and _has_holes(dataset):
        yield f"parts of it were never written, and read as {dataset.fillvalue}, its fill value."


def _has_holes(dataset: Any) -> bool:
    if dataset.is_virtual:
        try:
            mapped = sum(source.vspace.get_select_npoints() for source in dataset.virtual_sources())
        except (RuntimeError, ValueError):  # an unlimited mapping has no size
            return False
        return bool(mapped < dataset.size)
    if not dataset.chunks:
        return False
    chunks = (-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() < math.prod(chunks))
