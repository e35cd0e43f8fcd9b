"""The key `onto`: the points at which all samples are compared."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from orchestrator.common.suggestions import same_spelling, suggestion
from orchestrator.common.types import Array
from orchestrator.readers.text import parse_number
from orchestrator.readers.time_names import TIME

SPACE = ("x", "y", "z")
_RANGE = ("from", "to", "count")
_MOST_POINTS = 2**30  # That is 8 GiB of values, so more is surely a typing error.


@dataclass(frozen=True)
class Grid:
    """Every combination of the positions on its axes. An axis that is one number gives no dim."""

    axes: Mapping[str, Array]


@dataclass(frozen=True)
class Probes:
    """Single points, by coordinate. The points of a line also have a `distance` from its start."""

    positions: Mapping[str, Array]
    distance: Array | None = None


def parse_target(table: Mapping[str, Any]) -> Grid | Probes:
    """The points of a table that `checked_target` has returned."""
    if _is_line(table):
        start, end = _named(table["from"]), _named(table["to"])
        length = math.dist(start.values(), end.values())
        positions = {name: np.linspace(start[name], end[name], table["count"]) for name in start}
        return Probes(positions, np.linspace(0, length, table["count"]))
    if _is_probes(table):
        points = [_named(point) for point in table["points"]]
        return Probes({name: np.array([point[name] for point in points]) for name in points[0]})
    return Grid({name: _positions(table[name]) for name in sorted(table)})


def split_time(onto: str | Mapping[str, Any] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parts of a target in space and in time. Either may be empty."""
    table = onto if isinstance(onto, Mapping) else {}
    space = {key: value for key, value in table.items() if key != TIME}
    return space, {TIME: table[TIME]} if TIME in table else {}


def coordinate_names(onto: str | Mapping[str, Any] | None) -> list[str]:
    """The coordinates that a variable needs for this target. For a mesh file, z is optional."""
    if onto is None or isinstance(onto, str):
        return list(SPACE) if onto else []
    targets = map(parse_target, filter(None, split_time(onto)))
    names = (target.axes if isinstance(target, Grid) else target.positions for target in targets)
    return list(itertools.chain.from_iterable(names))


def _positions(axis: Any) -> Array:
    if isinstance(axis, Mapping):
        return np.linspace(axis["from"], axis["to"], axis["count"])
    return np.array(axis, float)


def _named(point: Any) -> dict[str, float]:
    return dict(sorted(point.items() if isinstance(point, Mapping) else zip(SPACE, point)))  # noqa: B905


def _is_line(table: Mapping[str, Any]) -> bool:
    return any(same_spelling(key, ("from", "to")) for key in table)


def _is_probes(table: Mapping[str, Any]) -> bool:
    points = table.get("points")
    return isinstance(points, list | tuple) and any(isinstance(p, list | Mapping) for p in points)


def checked_target(table: dict[str, Any]) -> dict[str, Any]:
    """The table with floats throughout, so that writing 1.0 for 1 does not change the study."""
    if not table:
        raise ValueError("name an axis, like { x = { from = 0, to = 1, count = 101 } }")
    if all(parts := split_time(table)) and (_is_line(table) or _is_probes(table)):
        return checked_target(parts[0]) | checked_target(parts[1])
    if _is_line(table):
        checked = _range("a line", table)
        checked["from"], checked["to"] = _points([checked["from"], checked["to"]])
        if _named(checked["from"]) == _named(checked["to"]):
            raise ValueError("a line needs two different ends")
        counts = [checked["count"]]
    elif _is_probes(table):
        if others := sorted(table.keys() - {"points"}):
            raise ValueError(f"give points or axes, not both: remove {others[0]}")
        checked, counts = {"points": _points(table["points"])}, []
    else:
        checked = {name: _axis(name, axis) for name, axis in table.items()}
        counts = [a["count"] if isinstance(a, dict) else np.size(a) for a in checked.values()]
    if math.prod(counts) > _MOST_POINTS:
        raise ValueError(f"{math.prod(counts):,} points are too many: give a smaller count")
    return checked


def _axis(name: str, axis: Any) -> Any:
    if isinstance(axis, Mapping):
        checked = _range(name, axis)
        checked |= {end: _number(f"{name}.{end}", checked[end]) for end in ("from", "to")}
        if checked["from"] == checked["to"]:
            raise ValueError(f"{name} begins where it ends: for one position, write {name} = ...")
        return checked
    if not isinstance(axis, list | tuple):
        return _number(name, axis)
    positions = [_number(name, number) for number in axis]
    steps = {np.sign(after - before) for before, after in itertools.pairwise(positions)}
    if not positions or len(steps) > 1 or 0 in steps:
        raise ValueError(f"list the positions of {name} in order, each of them once")
    return positions


def _range(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    checked = {}
    for written, value in table.items():
        if (key := same_spelling(written, _RANGE)) is None:
            raise ValueError(f"{name} takes no {written!r}. {suggestion(written, _RANGE)}")
        checked[key] = value
    if missing := [key for key in _RANGE if key not in checked]:
        raise ValueError(f"{name} needs from, to and count: add {missing[0]}")
    count = _number("count", checked["count"])
    if count < 2 or count % 1:
        raise ValueError(f"the count of {name} includes both ends: give a whole number, 2 or more")
    return checked | {"count": int(count)}


def _points(points: Any) -> list[Any]:
    checked: list[Any] = []
    for point in points:
        if isinstance(point, Mapping) and point:
            checked.append({name: _number(name, number) for name, number in point.items()})
        elif isinstance(point, list | tuple) and len(point) in (2, 3):
            checked.append([_number("a point", number) for number in point])
        else:
            raise ValueError(
                f"write a point as [x, y], [x, y, z] or {{ lon = 8, lat = 54 }}, not {point!r:.80}"
                ". An axis needs its name, as in { time = { from = 0, to = 1, count = 101 } }"
            )
    if len({tuple(_named(point)) for point in checked}) > 1:
        raise ValueError("give all points the same coordinates")
    return checked


def _number(name: str, written: Any) -> float:
    number = parse_number(written) if isinstance(written, str) else written
    if isinstance(number, bool) or not isinstance(number, int | float) or not math.isfinite(number):
        raise ValueError(f"give finite numbers for {name}, not {written!r:.80}")
    return float(number)


# A mesh file or a table. The table stays a dict, because `from` cannot name a model's field.
Onto = (
    Annotated[str, Field(min_length=1)] | Annotated[dict[str, Any], AfterValidator(checked_target)]
)
