"""The filters of templates, which write numbers in the forms that solvers read."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_FOAM_TYPES = {3: "vector", 6: "symmTensor", 9: "tensor"}


def width(number: float, columns: int) -> str:
    """The number in exactly so many columns, with as many digits as fit."""
    if isinstance(number, int):
        spellings = [str(number)]
    else:
        number = float(number)
        # Always write a point, because Fortran's F and E descriptors imply one if there is none.
        spellings = [f"{number:#.{digits}{style}}" for style in "fE" for digits in range(18)]
        spellings = [re.sub(r"(E[+-])0", r"\1", text) for text in [repr(number), *spellings]]
        spellings = [text for text in spellings if "." in text and (float(text) or not number)]
    fitting = [text for text in spellings if len(text) <= columns]
    if not fitting:
        raise ValueError(f"{number} does not fit into {columns} columns")
    return min(fitting, key=lambda text: abs(float(text) - number)).rjust(columns)


def fortran(number: float) -> str:
    """A double-precision literal with every digit, such as `1.0D-03`."""
    spellings = (f"{number:.{digits}E}" for digits in range(1, 17))
    return next(text for text in spellings if float(text) == number).replace("E", "D")


def quote(word: object) -> str:
    return shlex.quote(as_text(word))


def foam_list(values: ArrayLike | Sequence[ArrayLike]) -> str:
    """OpenFOAM's `nonuniform List` of a field, or of components such as `[inflow, 0, 0]`."""
    has_components = isinstance(values, list | tuple) and any(map(np.ndim, values))
    columns = np.broadcast_arrays(*values) if has_components else [np.asarray(values)]  # type: ignore[misc]
    if has_components and len(columns) not in _FOAM_TYPES:
        raise ValueError(f"foam_list takes 3, 6 or 9 components, not {len(columns)}")
    if columns[0].ndim != 1:
        raise ValueError(
            "foam_list takes one value for each cell or face, but this has the shape "
            f"{columns[0].shape}. Put the field `at` the case's cells or at a patch"
        )
    kind, row = "scalar", "%r\n"
    if has_components:
        kind, row = _FOAM_TYPES[len(columns)], f"({' '.join(['%r'] * len(columns))})\n"
    count = len(columns[0])
    rows = row * count % tuple(np.column_stack(columns).astype(float).ravel().tolist())
    return f"nonuniform List<{kind}>\n{count}\n(\n{rows})"


def as_text(value: Any) -> str:
    """What a placeholder prints. NumPy would shorten an array, and round its numbers."""
    if isinstance(value, np.ndarray):
        return " ".join(map(repr, value.ravel().tolist()))
    return str(_in_python_types(value))


def _in_python_types(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_in_python_types, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


FILTERS = {"width": width, "fortran": fortran, "quote": quote, "foam_list": foam_list}
