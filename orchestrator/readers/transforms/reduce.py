"""The keys `window` and `reduce`: one figure for a series, such as the time-averaged drag.

With the trapezoidal rule's weights w on the window's length T, and values f:
integral = Σ w f, mean = Σ w f / T, rms = √(Σ w f² / T), std = √(Σ w (f − mean)² / T).
The values at the window's ends are interpolated linearly, so that it does not matter where the
solver's steps happen to fall.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from orchestrator.common.types import Array
from orchestrator.readers.spec.key_types import Reduction
from orchestrator.readers.spec.output import Output
from orchestrator.readers.transforms.series import is_in_time, positions, take
from orchestrator.readers.variable import NoResultError, Variable

# A solver writes its first row after one step, and may stop within one of its end. Steps vary.
_STEPS_SHORT = 1.5
_SLIGHT = 0.01  # of a window's length: if more is missing, the user is told
_NAME_ONE = 'name one, like dims = ["time"] and coordinates = { time = "t" }'


def window_and_reduce(output: Output, variable: Variable) -> Variable:
    """Apply `window` and `reduce` along the first dim that is not `component`."""
    if not (output.window or output.reduce):
        return variable
    if not variable.dims:
        raise ValueError(
            'it is one number, with nothing to reduce: set times = "all" or remove row'
        )
    dim = next((other for other in variable.dims if other != "component"), "component")
    times = [name for name in variable.dims if is_in_time(variable, name)]
    if times and dim not in times:
        variable = variable.with_warnings(
            f"it was reduced along {dim}: for {times[0]}, put that first in `dims`"
        )
    along = positions(variable, dim)
    if output.reduce in ("min", "max") and not output.window:
        return _reduced(variable, dim, output.reduce, None)
    if along is None:
        if output.window or output.reduce == "integral":
            raise ValueError(
                f"its dim {dim} has no coordinate to {'cut' if output.window else 'integrate'} by: "
                f"{_NAME_ONE}"
            )
        variable = variable.with_warnings(
            f"all entries along {dim} count alike. To weight them by a coordinate, {_NAME_ONE}"
        )
        return _reduced(variable, dim, output.reduce or "mean", None)
    if len(along) > 1 and (np.diff(along) < 0).all():
        variable, along = take(variable, dim, np.arange(len(along))[::-1]), along[::-1]

    _check_order(dim, along, dim in times)
    low, high = _covered(dim, along, *output.bounds)
    ends = zip(output.bounds, (low, high), strict=True)
    shortfall = sum(abs(wanted - covered) for wanted, covered in ends if np.isfinite(wanted))
    if output.reduce and shortfall > _SLIGHT * (high - low):
        variable = variable.with_warnings(
            f"its {dim} covers only part of the window, and that part was used: narrow `window`"
        )
    if output.reduce is None:
        slack = 1e-7 * max(abs(low), abs(high))  # single precision
        inside = np.flatnonzero((along >= low - slack) & (along <= high + slack))
        if not len(inside):
            raise ValueError(f"none of its entries along {dim} lies in the window: widen `window`")
        return take(variable, dim, inside)
    return _reduced(variable, dim, output.reduce, (along, low, high))


def around_window(times: Array, low: float, high: float) -> slice:
    """Select the entries in the window, and one more where an end falls between two entries."""
    start = max(int(np.searchsorted(times, low, "right")) - 1, 0)
    return slice(start, max(int(np.searchsorted(times, high)), start) + 1)


def _check_order(dim: str, along: Array, is_time: bool) -> None:
    steps = np.diff(along)
    if len(wrong := np.flatnonzero(steps <= 0 if is_time else steps < 0)):
        advice = 'If that is a restart, add times = "all": then the later entries count'
        raise ValueError(
            f"its {dim} goes from {along[wrong[0]]:g} to {along[wrong[0] + 1]:g}. {advice}"
        )


def _covered(dim: str, along: Array, low: float, high: float) -> tuple[float, float]:
    """Return the part of the window that has values. About one step may be missing at each end."""
    steps = np.diff(along) if len(along) > 1 else np.zeros(1)
    span = f"its {dim} runs from {along[0]:g} to {along[-1]:g}, which does not cover the window"
    ends_early = np.isfinite(high) and along[-1] + _STEPS_SHORT * steps[-1] < high
    starts_late = np.isfinite(low) and along[0] - _STEPS_SHORT * steps[0] > low
    if along[-1] < low or ends_early:
        raise NoResultError(
            f'{span}. To take as much as there is, write it like window = [2, "end"]'
        )
    if along[0] > high or starts_late:
        raise ValueError(f'{span}. For the earlier parts of a restarted series, add times = "all"')
    return max(low, along[0]), min(high, along[-1])


def _reduced(
    variable: Variable, dim: str, how: Reduction, window: tuple[Array, float, float] | None
) -> Variable:
    """`window` holds the positions and the two ends. Without it, all entries have equal weight."""
    values = np.moveaxis(variable.values, variable.dims.index(dim), 0).astype(float, copy=False)
    weights = np.ones(len(values))
    if window:
        values, weights = _trapezoids(values, *window)
    coordinates = {
        name: _reduced(coordinate, dim, "mean", window) if dim in coordinate.dims else coordinate
        for name, coordinate in variable.coordinates.items()
        if coordinate.dims != (dim,)
    }
    dims = tuple(other for other in variable.dims if other != dim)
    if dim in ("cell", "point") or not dims:
        coordinates = {
            name: coordinate
            for name, coordinate in coordinates.items()
            if set(coordinate.dims) <= set(dims)
        }
    units = variable.units
    if how == "integral":
        step_units = variable.coordinates[dim].units
        units = f"{units} {step_units}" if units and step_units else None
    result = np.asarray(_statistic(how, values, weights))
    return replace(variable, values=result, dims=dims, units=units, coordinates=coordinates)


def _trapezoids(values: Array, along: Array, low: float, high: float) -> tuple[Array, Array]:
    """The values in the window and at its ends, and their weights."""
    rows = around_window(along, low, high) if (low, high) != (along[0], along[-1]) else slice(None)
    values, along = values[rows].copy(), along[rows].copy()
    for end, inner, bound in ((0, 1, low), (-1, -2, high)):
        if len(along) > 1 and along[end] != bound:
            share = (bound - along[end]) / (along[inner] - along[end])
            values[end] += share * (values[inner] - values[end])
            along[end] = bound
    halves = np.diff(along) / 2
    return values, np.append(halves, 0) + np.append(0, halves)


def _statistic(how: Reduction, values: Array, weights: Array) -> Any:
    if how in ("min", "max"):
        return values.min(axis=0) if how == "min" else values.max(axis=0)
    if not weights.any():
        raise NoResultError(f"it has a single entry, so it has no {how}")
    if how == "integral":
        return np.tensordot(weights, values, 1)
    shares = weights / weights.sum()
    mean = np.tensordot(shares, values, 1)
    if how == "mean":
        return mean
    return np.sqrt(np.tensordot(shares, (values - mean if how == "std" else values) ** 2, 1))
