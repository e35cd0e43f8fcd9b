"""Giving what was read the axes, units and checks of an output."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.reshape import attach_coordinates, reshape_column
from orchestrator.readers.variable import (
    UNNAMED,
    NoResultError,
    Variable,
    is_masked_when_joined,
    same_grid,
    warnings_of,
)

# Squares of larger values overflow. Solvers write them as markers, never as results.
LARGEST_VALUE = 1e150
_PROBE_OUTSIDE = -1e300  # as OpenFOAM marks it
# A vector or a tensor may be masked as a whole. A field without any value is a diverged solve.
_LARGEST_ABSENT = 9


def join(parts: Sequence[Variable]) -> Variable:
    """Stack the parts as the components of a vector. Vectors are stacked along an unnamed dim."""
    first = parts[0]
    for part in parts[1:]:
        if part.values.shape != first.values.shape or not all(
            name in part.coordinates and same_grid(part.coordinates[name].values, coordinate.values)
            for name, coordinate in first.coordinates.items()
        ):
            raise ValueError("its components are not on one grid")
    lead = UNNAMED if "component" in first.dims else "component"
    dims = (lead, *(first.dims or [UNNAMED] * first.values.ndim))
    values, masked = np.stack([part.values for part in parts]), is_masked_when_joined(parts)
    return replace(first, values=values, dims=dims, warnings=warnings_of(parts), masked=masked)


def conform(name: str, output: Output, found: Variable) -> Variable:
    """Apply `dims`, `shape` and `units`. Raise ValueError if the values are not usable."""
    values = _real_numbers(found.values, found.masked, output.masked)
    found = replace(found, units=output.units or found.units, masked=found.masked or output.masked)
    if values.size == 1 and output.dims == ():
        return replace(found, values=values.reshape(()), dims=(), coordinates={})
    if reshaped := reshape_column(replace(found, values=values), output):
        found, values = reshaped, reshaped.values
    own = found.dims or (UNNAMED,) * values.ndim
    default = tuple(dim or f"{name}_dim{axis}" for axis, dim in enumerate(own))
    dims = default if output.dims is None else output.dims
    if len(dims) != values.ndim:
        raise ValueError(f"it has the shape {values.shape}, which does not fit dims = {list(dims)}")
    renamed = {}
    if set(dims) == set(own):
        values = values.transpose([own.index(dim) for dim in dims])
    elif any(dim in own and own.index(dim) != axis for axis, dim in enumerate(dims)):
        raise ValueError(
            f"its axes are {list(own)}: in dims, reorder them or rename them, not both"
        )
    else:
        renamed = dict(zip(own, dims, strict=True))
    shape = values.shape[1:] if len(output.files) > 1 else values.shape
    if output.shape not in (None, shape) and not reshaped:
        raise ValueError(f"it has the shape {shape}, but the study says {output.shape}")
    coordinates, nodes = (_renamed(named, renamed) for named in (found.coordinates, found.nodes))
    variable = replace(found, values=values, dims=dims, coordinates=coordinates, nodes=nodes)
    return _with_checked_coordinates(attach_coordinates(variable))


def _renamed(coordinates: Mapping[str, Variable], names: Mapping[str, str]) -> dict[str, Variable]:
    return {
        names.get(label, label): replace(
            coordinate, dims=tuple(names.get(k, k) for k in coordinate.dims)
        )
        for label, coordinate in coordinates.items()
    }


def _with_checked_coordinates(variable: Variable) -> Variable:
    sizes = dict(zip(variable.dims, variable.values.shape, strict=True))
    coordinates = {}
    for label, coordinate in variable.coordinates.items():
        own = coordinate.values.shape
        expected = tuple(
            sizes.get(dim, size) for dim, size in zip(coordinate.dims, own, strict=False)
        )
        if own != expected or len(coordinate.dims) != len(own):
            raise ValueError(
                f"its coordinate {label} has the shape {own}, but its axes are "
                f"{sizes}: check the order of dims"
            )
        coordinates[label] = Variable(
            _labels(label, coordinate.values),
            coordinate.dims,
            coordinate.units,
            is_time=coordinate.is_time,
        )
    return replace(variable, coordinates=coordinates)


def _real_numbers(values: NDArray[Any], has_own_mask: bool, is_declared: bool) -> NDArray[Any]:
    if values.dtype.kind not in "fiub":
        raise ValueError(f"it holds values of the type {values.dtype}, not real numbers")
    if not values.size:
        raise ValueError("it is empty")
    values = values.astype("f4" if values.dtype.str[1:] == "f4" else "f8", copy=False)
    if is_declared and values.dtype == "f8" and (outside := values == _PROBE_OUTSIDE).any():
        values = np.where(outside, np.nan, values)
    absent = int(np.count_nonzero(np.isnan(values)))
    excused = absent if has_own_mask or is_declared else 0
    if bad := values.size - int(np.count_nonzero(np.isfinite(values))) - excused:
        may_be_mask = bad == absent < values.size
        hint = '. If NaN means "no value here", add `masked = true`' if may_be_mask else ""
        raise NoResultError(f"NaN or infinity in {bad} of its {values.size} values{hint}")
    if absent == values.size:
        if is_declared and absent <= _LARGEST_ABSENT:
            return values
        raise NoResultError(f"all of its {absent} values are masked")
    extreme = max(float(np.nanmin(values)), float(np.nanmax(values)), key=abs)
    if abs(extreme) >= LARGEST_VALUE:
        raise ValueError(
            f"it holds {extreme:g}, which is a solver's marker and not a result. "
            "OpenFOAM writes -1e+300 for a probe outside the mesh, and `masked = true` accepts that"
        )
    return values


def _labels(name: str, values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind in "OSU":
        return values.astype(str)
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise ValueError(f"its coordinate {name} must hold finite numbers or text")
    return values.astype(values.dtype.newbyteorder("="), copy=False)
