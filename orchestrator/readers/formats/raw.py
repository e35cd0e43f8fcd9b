"""Bare binary arrays, which the keys `dtype`, `shape`, `order` and `offset` describe."""

import math

import numpy as np

from orchestrator.readers.request import Request
from orchestrator.readers.variable import Variable

_RECORD_MARKER = 4  # Fortran's sequential files put a record's length before and after it


def read(request: Request) -> Variable:
    output = request.output
    dtype, shape, offset = np.dtype(output.dtype), output.shape or (), output.offset or 0
    count, available = math.prod(shape), max(request.path.stat().st_size - offset, 0)
    request.check_size(shape, dtype.itemsize, available)
    # Without an offset the array is the whole file, and more bytes mean a wrong type or shape.
    if output.offset is None and (spare := available - count * dtype.itemsize):
        fix = f"offset = {_RECORD_MARKER}" if spare == 2 * _RECORD_MARKER else "an offset"
        raise ValueError(
            f"it has {spare:,} bytes more than dtype and shape need: correct them, or add {fix}"
        )
    values = np.fromfile(request.path, dtype, count, offset=offset)
    return Variable(values.reshape(shape, order=output.order or "C"))
