"""Variables in time: fields stacked along it, and series joined from the parts of a restart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.time_names import TIME as TIME
from orchestrator.readers.time_names import is_time_dim
from orchestrator.readers.variable import NoResultError, Variable, same_grid

is_time = is_time_dim
_GAP = 3  # times its longest step, between two parts of a series
_POSITIONS = ("mesh_points", "x", "y", "z")  # the coordinates that change when a mesh moves


def positions(variable: Variable, dim: str) -> NDArray[np.float64] | None:
    """The numbers along a dim, if it has any."""
    axis = variable.coordinates.get(dim)
    is_usable = axis and axis.dims == (dim,) and axis.values.dtype.kind in "fiu"
    return axis.values.astype(float) if axis and is_usable else None


def take(variable: Variable, dim: str, rows: NDArray[Any] | int) -> Variable:
    """These entries along a dim, also of the coordinates. A single one loses the dim."""
    if dim not in variable.dims:
        return variable
    values = np.asarray(variable.values.take(rows, variable.dims.index(dim)))
    is_single = isinstance(rows, int)
    coordinates = {
        name: take(each, dim, rows)
        for name, each in variable.coordinates.items()
        if not (is_single and each.dims == (dim,))
    }
    dims = tuple(each for each in variable.dims if not (is_single and each == dim))
    return replace(variable, values=values, dims=dims, coordinates=coordinates)


def with_positions(variable: Variable, dim: str, values: Sequence[float]) -> Variable:
    units = variable.coordinates[dim].units if dim in variable.coordinates else None
    axis = Variable(np.array(values, float), (dim,), units)
    return replace(variable, coordinates={**variable.coordinates, dim: axis})


def first_along(variable: Variable, dim: str) -> Variable:
    values = np.moveaxis(variable.values, variable.dims.index(dim), 0)
    return replace(variable, values=values, dims=(dim, *(d for d in variable.dims if d != dim)))


def match_times(wanted: Sequence[float], available: Sequence[float]) -> list[int]:
    """Where each wanted time is among the available ones, which rise.

    Times are written with six digits or in single precision, so they match but for that rounding.
    A neighbouring step never does.
    """
    times = np.array(available, float)
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    slack = np.maximum(6e-6 * np.abs(times), 1e-12 * np.abs(times).max())
    slack = np.minimum(slack, 0.05 * np.minimum(gaps[:-1], gaps[1:]))
    rows = [int(np.abs(times - time).argmin()) for time in wanted]
    for time, row in zip(wanted, rows, strict=True):
        if abs(times[row] - time) <= slack[row]:
            continue
        if time > times[-1]:
            raise NoResultError(f"it ends at the time {times[-1]:.9g}, before {time:.9g}")
        after = int(np.searchsorted(times, time))
        near = " and ".join(f"{each:.9g}" for each in times[max(after - 1, 0) : after + 1])
        raise ValueError(
            f"it has no time {time:.9g}, only {near} nearby. Have the solver write that time, or "
            f'interpolate with times = "all" and onto = {{ time = [{time:.9g}] }}'
        )
    return rows


def not_superseded(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """The entries that no later one goes back to or before, as a restart does."""
    later = np.append(np.minimum.accumulate(times[::-1])[::-1][1:], np.inf)
    return np.flatnonzero(later - times > 4 * np.spacing(np.abs(times)))


def join_parts(parts: Sequence[Variable], dim: str) -> Variable:
    """One series. A part that starts later replaces all that others have from its start on."""
    parts = sorted(parts, key=lambda part: float(part.coordinates[dim].values[0]))
    whole = concatenate(parts, dim, may_move=False)
    times = whole.coordinates[dim].values.astype(float)
    warnings = list(whole.warnings)
    if times.max() > times[-1]:
        warnings.append(
            "a restart ends earlier than the part that it replaces, whose end was left out: "
            "list the parts that count in `file`"
        )
    own = [part.coordinates[dim].values.astype(float) for part in parts]
    longest = max(np.diff(each).max(initial=0) for each in own)
    for end, after in zip(np.maximum.accumulate([each[-1] for each in own]), own[1:], strict=False):
        if after[0] - end > _GAP * longest > 0:
            warnings.append(f"it has nothing between {end:g} and {after[0]:g}: is a part missing?")
    return take(replace(whole, warnings=tuple(warnings)), dim, not_superseded(times))


def at_time(variable: Variable, dim: str, time: float) -> Variable:
    """With a new first dim of that one time."""
    if dim in variable.dims:
        raise ValueError(f"it has a dim {dim} without values: name their source in coordinates")
    longer = replace(variable, values=variable.values[None], dims=(dim, *variable.dims))
    return with_positions(longer, dim, [time])


def concatenate(parts: Sequence[Variable], dim: str, may_move: bool) -> Variable:
    """If the mesh `may_move`, positions that differ between the parts get the dim too."""
    first = parts[0]
    differing = {name for part in parts[1:] for name in _differing(first, part, dim)}
    if any(_shape_but(part, dim) != _shape_but(first, dim) for part in parts):
        raise ValueError("its shape changes in time: interpolate with onto")
    if differing and not (may_move and differing <= set(_POSITIONS) - set(first.dims)):
        if differing & set(first.dims):
            advice = "interpolate with onto, or for the parts of one series call that dim time"
        else:
            moves = 'add mesh = "moving", or ' * (differing <= set(_POSITIONS))
            advice = f"{moves}interpolate with onto"
        raise ValueError(f"its coordinate {min(differing)} changes in time: {advice}")
    coordinates = dict(first.coordinates)
    for name, each in first.coordinates.items():
        if dim in each.dims or name in differing:
            pieces = [_along(part, name, dim) for part in parts]
            values = np.concatenate([piece.values for piece in pieces], pieces[0].dims.index(dim))
            coordinates[name] = replace(pieces[0], values=values)
    return replace(
        first,
        values=np.concatenate([part.values for part in parts], first.dims.index(dim)),
        coordinates=coordinates,
        warnings=tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        masked=any(part.masked for part in parts),
    )


def _along(part: Variable, name: str, dim: str) -> Variable:
    """A coordinate, repeated along the dim if it lacks that."""
    own = part.coordinates[name]
    if dim in own.dims:
        return own
    shape = (part.values.shape[part.dims.index(dim)], *own.values.shape)
    return replace(own, values=np.broadcast_to(own.values, shape), dims=(dim, *own.dims))


def _shape_but(variable: Variable, dim: str) -> list[tuple[str, int]]:
    sizes = zip(variable.dims, variable.values.shape, strict=True)
    return [(name, 0 if name == dim else size) for name, size in sizes]


def _differing(first: Variable, second: Variable, dim: str) -> set[str]:
    names = set(first.coordinates) ^ set(second.coordinates)
    for name in first.coordinates.keys() & second.coordinates.keys():
        one, other = first.coordinates[name], second.coordinates[name]
        is_same = one.values is other.values or dim in one.dims
        if not (is_same or same_grid(one.values, other.values)):
            names.add(name)
    return names
