"""The kinds of arrays that an output can have, and what pages and files call them."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import xarray


class Quantity(Enum):
    VALUE = auto()  # in the output's units, with either sign
    SIZE = auto()  # in the output's units, and never negative
    SHARE = auto()  # a probability, or a share of the variance
    SMALL_SHARE = auto()  # a share that is usually far below 1


class Kind(NamedTuple):
    title: str  # a map's title has braces for its level
    quantity: Quantity
    error: str | None = None  # the kind that holds the error of this one
    grid_error: str | None = None  # only a mean has one, and its `error` is the sampling error

    @property
    def is_map(self) -> bool:
        return "{}" in self.title


SOBOL_MAPS = ("sobol_first_map", "sobol_total_map")


def _with_error(name: str, title: str, quantity: Quantity) -> dict[str, Kind]:
    is_share = quantity is Quantity.SHARE
    error = Kind(f"error of the {title}", Quantity.SMALL_SHARE if is_share else Quantity.SIZE)
    return {name: Kind(title, quantity, f"{name}_error"), f"{name}_error": error}


def _of_design(which: str) -> dict[str, Kind]:
    design = f"of the {which} design"
    return {
        f"{which}_mean": Kind(
            f"mean {design}", Quantity.VALUE, f"{which}_error", f"{which}_grid_error"
        ),
        f"{which}_std": Kind(f"spread {design}", Quantity.SIZE),
        f"{which}_error": Kind(f"sampling error {design}", Quantity.SIZE),
        f"{which}_grid_error": Kind(f"grid error {design}", Quantity.SIZE),
    }


# An output's layers come in this order, and its first one is the main one.
KINDS = {
    "mean": Kind("mean", Quantity.VALUE, "error", "grid_error"),
    **_with_error("std", "spread", Quantity.SIZE),
    "error": Kind("sampling error", Quantity.SIZE),
    "grid_error": Kind("grid error", Quantity.SIZE),
    "extrapolated": Kind("extrapolated mean", Quantity.VALUE),
    "correction": Kind("correction from the coarse runs", Quantity.VALUE),
    "coverage": Kind("coverage", Quantity.SHARE),
    "points_std": Kind("spread of the mesh's points", Quantity.SIZE),
    "overshoot": Kind("probability of overshoot", Quantity.SMALL_SHARE),
    **_with_error("quantile", "{} quantile", Quantity.VALUE),
    **_with_error("exceedance", "probability above {}", Quantity.SHARE),
    **_with_error("sobol_first_map", "first-order index for {}", Quantity.SHARE),
    **_with_error("sobol_total_map", "total index for {}", Quantity.SHARE),
    **_with_error("prediction", "prediction", Quantity.VALUE),
    **_with_error("difference", "mean difference", Quantity.VALUE),
    **_with_error("difference_std", "spread of the difference", Quantity.SIZE),
    **_with_error("probability_greater", "probability that the second is greater", Quantity.SHARE),
    **_of_design("first"),
    **_of_design("second"),
    "realization": Kind("realization", Quantity.VALUE),
}


@dataclass(frozen=True, eq=False)
class Layer:
    """One statistic, or one level of a map."""

    kind: str
    title: str
    key: str  # its name in an exported file
    array: xarray.DataArray
    units: str | None
    level: str = ""  # a map's probability, threshold or parameter

    @property
    def quantity(self) -> Quantity:
        return KINDS[self.kind].quantity


def layers_of(kind: str, array: xarray.DataArray, output_units: str | None) -> Iterator[Layer]:
    """One layer for a statistic, and one for each level of a map."""
    title, quantity = KINDS[kind].title, KINDS[kind].quantity
    units = array.attrs.get("units") if quantity in (Quantity.VALUE, Quantity.SIZE) else None
    if not KINDS[kind].is_map:
        yield Layer(kind, title, str(array.name), array, units)
        return
    for index, level in enumerate(array[array.dims[0]].values.tolist()):
        word = level if isinstance(level, str) else f"{level:.12g}"
        own_title = title.format(_level_in_a_title(kind, level, output_units))
        yield Layer(kind, own_title, f"{array.name}_{word}", array[index], units, word)


def _level_in_a_title(kind: str, level: Any, units: str | None) -> str:
    if kind.startswith("quantile"):
        return f"{100 * level:.6g}%"
    if kind.startswith("exceedance"):
        return f"{level:.6g} {units or ''}".strip()
    return str(level)
