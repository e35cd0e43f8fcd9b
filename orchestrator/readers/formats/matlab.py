"""MATLAB's .mat files. Version 7.3 and some earlier files are HDF5, with reversed axes."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.files import head_of
from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_TEXT_BYTES = 512  # MATLAB's own header, which comes before the HDF5 data
_NUMERIC = ("double", "single", "logical", "int", "uint")


def read(request: Request) -> Variable:
    """The variable is a name, or a struct's field like `result.u`."""
    head = head_of(request.path)
    is_text = head[:128].isascii() and b"\0" not in head[:128]
    if is_text or head.startswith(b"# Created by Octave"):
        raise ValueError(
            'it is text. Save it with the option -v7 or, for one matrix, add format = "table"'
        )
    is_hdf5 = b"\x89HDF" in (head[:4], head[_TEXT_BYTES : _TEXT_BYTES + 4])
    return _read_hdf5(request) if is_hdf5 else _read_classic(request)


def _variable(request: Request, names: Collection[str], array: Callable[[str], Any]) -> Variable:
    values, output = array(request.choose(names)), request.output
    declared = len(output.dims or output.shape or ())
    if output.is_joined and output.dims:
        declared -= 1  # the dim that joins the arrays is in none of them
    keeps_axes = declared == values.ndim and output.times in (None, "last")
    coordinates = request.coordinates(names, lambda name: _plain(array(name)))
    return Variable(values if keeps_axes else _plain(values), coordinates=coordinates)


def _plain(values: NDArray[Any]) -> NDArray[Any]:
    """Remove the axes of length 1, since MATLAB stores numbers and vectors as matrices."""
    return values.squeeze() if values.ndim == 2 else values


def _read_classic(request: Request) -> Variable:
    from scipy import io, sparse

    sources = [request.variable, *(request.output.coordinates or {}).values()]
    wanted = {str(source).partition(".")[0] for source in (*sources, *(request.output.dims or ()))}
    try:
        listed = io.whosmat(request.path)
        has_wanted = any(name in wanted for name, *_ in listed) and request.variable is not None
        loaded = [entry for entry in listed if entry[0] in wanted or not has_wanted]
    except Exception:  # SciPy raises a different exception for each kind of damage
        raise ValueError("it is cut short, or not a MATLAB file") from None
    for _, shape, kind in loaded:
        request.check_size(shape, 4 if kind == "single" else 8)
    try:
        content = io.loadmat(request.path, variable_names=[name for name, *_ in loaded])
    except MemoryError:
        raise
    except Exception:
        raise ValueError("it is cut short or damaged") from None
    entries = dict(pair for name, *_ in loaded for pair in _fields(name, content[name]))

    def array(name: str) -> NDArray[Any]:
        values = entries[name].toarray() if sparse.issparse(entries[name]) else entries[name]
        if values.dtype.kind in "OSUV":
            raise ValueError(f"{name} is text, a cell array or an object: save it as a matrix")
        return np.asarray(values)

    return _variable(request, entries, array)


def _fields(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if value.dtype.names and value.size == 1:
        for name in value.dtype.names:
            yield from _fields(f"{path}.{name}", value[name].item())
    else:
        yield path, value


def _read_hdf5(request: Request) -> Variable:
    from orchestrator.readers.formats.hdf5_links import open_linked

    with open_linked(request) as file:
        paths = {path.replace("/", "."): path for path in file.names([]) if path[0] != "#"}

        def array(name: str) -> NDArray[Any]:
            dataset = file.dataset(paths[name])
            kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"")).decode()
            if not kind.startswith(_NUMERIC):
                raise ValueError(
                    f"{name} is text, sparse, a cell array or an object: save it as a full matrix"
                )
            if dataset.attrs.get("MATLAB_empty"):
                raise ValueError(f"{name} is empty")
            if dataset.dtype.names:
                raise ValueError(f"{name} is complex: save its parts as variables of their own")
            request.check_size(dataset.shape, dataset.dtype.itemsize)
            return np.asarray(dataset[...]).T

        return _variable(request, paths, array)
