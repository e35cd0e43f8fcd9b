"""Variables in time: fields stacked along it, and series joined from the parts of a restart."""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.time_names import TIME, is_time_dim, parse_cf_units
from orchestrator.readers.variable import NoResultError, Variable, same_grid, warnings_of

_GAP = 3  # a gap between two parts of more than this many of the longest step gets a warning
REPLACED_FILES = (
    "several of its files begin at the same time, and only the last of them was used. If they are "
    "not restarts, narrow `file`"
)
_POSITIONS = ("mesh_points", "x", "y", "z")  # the coordinates that change when a mesh moves


def is_in_time(variable: Variable, dim: str) -> bool:
    """True if the dim is a time by its name or units, or because its file says so."""
    axis = variable.coordinates.get(dim)
    return is_time_dim(dim) if axis is None else axis.is_time or is_time_dim(dim, axis.units)


def positions(variable: Variable, dim: str) -> NDArray[np.float64] | None:
    """Return the numeric coordinate of a dim, if it has one."""
    axis = variable.coordinates.get(dim)
    is_usable = axis and axis.dims == (dim,) and axis.values.dtype.kind in "fiu"
    return axis.values.astype(float) if axis and is_usable else None


def take(variable: Variable, dim: str, rows: NDArray[Any] | int) -> Variable:
    """Select entries along a dim, also in the coordinates. A single index removes the dim."""
    if dim not in variable.dims:
        return variable
    values = np.asarray(variable.values.take(rows, variable.dims.index(dim)))
    is_single = isinstance(rows, int)
    coordinates = {
        name: take(coordinate, dim, rows)
        for name, coordinate in variable.coordinates.items()
        if not (is_single and coordinate.dims == (dim,))
    }
    dims = tuple(other for other in variable.dims if not (is_single and other == dim))
    return replace(variable, values=values, dims=dims, coordinates=coordinates)


def with_positions(variable: Variable, dim: str, values: Sequence[float]) -> Variable:
    axis = Variable(np.array(values, float), (dim,))
    if dim in variable.coordinates:
        axis = replace(variable.coordinates[dim], values=axis.values)
    return replace(variable, coordinates={**variable.coordinates, dim: axis})


def first_along(variable: Variable, dim: str) -> Variable:
    values = np.moveaxis(variable.values, variable.dims.index(dim), 0)
    return replace(variable, values=values, dims=(dim, *(d for d in variable.dims if d != dim)))


def match_times(wanted: Sequence[float], available: Sequence[float]) -> list[int]:
    """Return the index of each wanted time among the available ones, which have to rise.

    Times are often written with six digits or in single precision, so that much rounding is
    allowed. A neighboring step never matches.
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
        near = " and ".join(f"{neighbor:.9g}" for neighbor in times[max(after - 1, 0) : after + 1])
        raise ValueError(
            f"it has no time {time:.9g}, only {near} nearby. Have the solver write that time, or "
            f'interpolate with times = "all" and onto = {{ time = [{time:.9g}] }}'
        )
    return rows


def not_superseded(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the indices that remain when each restart replaces all times from its start on."""
    later = np.append(np.minimum.accumulate(times[::-1])[::-1][1:], np.inf)
    return np.flatnonzero(later - times > 4 * np.spacing(np.abs(times)))


def current_steps(listed: Sequence[float]) -> list[int]:
    """Return the indices of the time steps that count, for files that list them in any order.

    There, only a repeated time shows a restart.
    """
    if len(set(listed)) == len(listed):
        return list(range(len(listed)))
    return [int(row) for row in not_superseded(np.array(listed))]


def join_parts(parts: Sequence[Variable], dim: str) -> Variable:
    """Join a series. A part that starts later replaces the others from its start on."""
    parts = [_in_units_of(parts[0], part, dim) for part in parts]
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
    longest = max(np.diff(part_times).max(initial=0) for part_times in own)
    for end, after in zip(
        np.maximum.accumulate([part_times[-1] for part_times in own]), own[1:], strict=False
    ):
        if after[0] - end > _GAP * longest > 0:
            warnings.append(f"it has nothing between {end:g} and {after[0]:g}: is a part missing?")
    if any(before[0] == after[0] for before, after in itertools.pairwise(own)):
        warnings.append(REPLACED_FILES)
    return take(replace(whole, warnings=tuple(warnings)), dim, not_superseded(times))


def _in_units_of(first: Variable, part: Variable, dim: str) -> Variable:
    """Convert a part's times to the units of the first part. Each file may have its own epoch."""
    axis, units = part.coordinates[dim], first.coordinates[dim].units
    if axis.units == units or not (axis.units and units):
        return part
    own, wanted = parse_cf_units(axis.units), parse_cf_units(units)
    if not (own and wanted):
        return part.with_warnings(
            f"its parts give {dim} in {units!r} and in {axis.units!r}, and were joined without "
            "conversion: let the solver write them in the same units"
        )
    seconds = axis.values.astype(float) * own.step + (own.epoch - wanted.epoch).total_seconds()
    axis = replace(axis, values=seconds / wanted.step, units=units)
    return replace(part, coordinates={**part.coordinates, dim: axis}).with_warnings(
        f"its parts count {dim} from different dates or in different units, and were converted to "
        f"{units!r} by the standard calendar"
    )


def at_time(variable: Variable, dim: str, time: float) -> Variable:
    """Add a first dim that holds this one time."""
    if dim in variable.dims:
        raise ValueError(
            f'its dim {dim} has no values: name their source, like coordinates = {{ {dim} = "t" }}'
        )
    longer = replace(variable, values=variable.values[None], dims=(dim, *variable.dims))
    return with_positions(longer, dim, [time])


def concatenate(
    parts: Sequence[Variable],
    dim: str,
    may_move: bool,
    sources: Mapping[str, str | int] | None = None,
) -> Variable:
    """Concatenate along a dim. If the mesh `may_move`, positions that differ get that dim too.

    `sources` is the output's key `coordinates`, for the advice in an error.
    """
    first = parts[0]
    differing = {name for part in parts[1:] for name in _differing(first, part, dim)}
    if any(_shape_but(part, dim) != _shape_but(first, dim) for part in parts):
        raise ValueError(f"its shape changes in time: {_advice(first, dim, differing, sources)}")
    if differing and not (may_move and differing <= set(_POSITIONS) - set(first.dims)):
        advice = _advice(first, dim, differing, sources)
        if differing <= set(_POSITIONS) - set(first.dims):
            advice = f'add mesh = "moving", or {advice}'
        raise ValueError(f"its coordinate {min(differing)} changes in time: {advice}")
    coordinates = dict(first.coordinates)
    for name, coordinate in first.coordinates.items():
        if dim in coordinate.dims or name in differing:
            pieces = [_along(part, name, dim) for part in parts]
            values = np.concatenate([piece.values for piece in pieces], pieces[0].dims.index(dim))
            coordinates[name] = replace(pieces[0], values=values)
    return replace(
        first,
        values=np.concatenate([part.values for part in parts], first.dims.index(dim)),
        coordinates=coordinates,
        warnings=warnings_of(parts),
        masked=any(part.masked for part in parts),
    )


def _advice(
    first: Variable, dim: str, differing: set[str], sources: Mapping[str, str | int] | None
) -> str:
    """The files may be parts of one series, along a dim that was not recognized as a time."""
    own = [name for name in first.dims if name != dim]
    for name in sorted(differing - set(_POSITIONS)):
        along = first.coordinates[name].dims if name in first.coordinates else ()
        if len(along) == 1 and along[0] in own and first.dims[0] == dim:
            dims = ", ".join(f'"{TIME if other in along else other}"' for other in own)
            source = json.dumps((sources or {}).get(name, name))
            return (
                f"interpolate with onto. If {name} is the time of one series in several files, "
                f"add dims = [{dims}] and coordinates = {{ time = {source} }}"
            )
    return "interpolate with onto"


def _along(part: Variable, name: str, dim: str) -> Variable:
    """Return a coordinate. If it does not have the dim yet, repeat it along that dim."""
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
