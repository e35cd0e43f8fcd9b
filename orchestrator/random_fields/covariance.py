"""The correlation of a field's normal scores at two places.

With r as their distance in lengths, the four models are exp(-r), exp(-r²), and the Matérn models
of smoothness 3/2 and 5/2 in the form of Rasmussen and Williams (2006).
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.common.types import Array
from orchestrator.random_fields.keys import Covariance
from orchestrator.readers.time_names import is_time_dim

# The correlation is below 1e-17 here. Smaller numbers would soon be subnormal, which is slow.
_LARGEST_EXPONENT = 40.0


def correlations(
    covariance: Covariance, first: Array, second: Array, dtype: DTypeLike = float
) -> NDArray[Any]:
    """The matrix for two sets of places, whose coordinates are in units of their lengths."""
    from scipy.spatial.distance import cdist

    metric = "sqeuclidean" if covariance == "gaussian" else "euclidean"
    exponent = cdist(first, second, metric).astype(dtype, copy=False)
    if covariance in ("matern32", "matern52"):
        exponent *= 3**0.5 if covariance == "matern32" else 5**0.5
    np.minimum(exponent, _LARGEST_EXPONENT, out=exponent)
    result: NDArray[Any] = np.exp(-exponent)
    if covariance == "matern32":
        result *= 1 + exponent
    elif covariance == "matern52":
        result *= 1 + exponent * (1 + exponent / 3)
    return result


def lengths_by_axis(
    length: float | Mapping[str, float], axes: Collection[str], varying: Collection[str]
) -> dict[str, float]:
    """The correlation length along each axis in which the field varies. Raises ValueError.

    `varying` are those of the `axes` along which its places differ.
    """
    if isinstance(length, Mapping):
        given = {}
        for name, value in length.items():
            if (axis := same_spelling(name, axes)) is None:
                raise ValueError(f"the field has no axis {name!r}. {suggestion(name, axes)}")
            given[axis] = value
    elif len({is_time_dim(axis) for axis in varying}) > 1:
        example = ", ".join(f"{axis} = {length:g}" for axis in varying)
        raise ValueError(f"time and space need their own lengths, like {{ {example} }}")
    else:
        given = dict.fromkeys(axes, length)
    if lengths := {axis: given[axis] for axis in varying if axis in given}:
        return lengths
    if not varying:
        raise ValueError("the field has only one place: give more, or remove the key `field`")
    raise ValueError(f"its places differ only along {', '.join(varying)}: give a length for that")
