"""The sentences that the report and the dashboard put under pictures."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray

from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import correlation_of
from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import LEAST_INDEX, largest
from orchestrator.report.content.layers import KINDS, SOBOL_MAPS, Layer
from orchestrator.report.content.output_result import Result

BAND = 2  # bands and error bars reach this many errors to each side; captions say "twice"
_OVERSHOOT = " They come from the interpolant, which may overshoot where the samples jump."
MAP_CAPTIONS: dict[tuple[str, ...], str] = {
    ("quantile",): "Quantiles of {}." + _OVERSHOOT,
    ("exceedance",): "The probability of exceeding each threshold, for {}." + _OVERSHOOT,
    SOBOL_MAPS: (
        "Sobol indices of {}: each parameter's share of the variance at each place." + _OVERSHOOT
    ),
    ("overshoot",): (
        "Where not to trust the maps of {}: the probability that the interpolant leaves the range"
        " of the samples. It is high near a front that moves with the parameters."
    ),
}
_CAPTIONS = {
    "coverage": "Coverage is the probability that a place has a value.",
    "points_std": "This is the root mean square of each mesh point's distance from its mean.",
    "extrapolated": "The extrapolated mean estimates the mean on an infinitely fine grid.",
    "correction": "The mean of {} includes this correction from the coarse runs.",
    **{kind: words for kinds, words in MAP_CAPTIONS.items() for kind in kinds},
}
_CORRELATED = (
    "The parameters are correlated, and the indices allow for it. A first-order index is the share"
    " of the variance that knowing the parameter would remove, including what it tells about the"
    " others. A total index is the share that is left when all others are known, so it may be the"
    " smaller one."
)
_NO_GRID_ERROR = "The grid error is unknown."
NO_SPREAD = "One sample cannot show the spread or the sampling error."
_SHARED_OUT = (
    "The sampling error is estimated for the output as a whole. Each place gets a part of it, in"
    " proportion to how much the samples vary there."
)
NO_FLAT_SIDES = "The two flat sides of the case are left out."


def sentences(*parts: str) -> str:
    """Join the parts that are not empty."""
    return " ".join(filter(None, parts))


def correlation_note(parameters: Mapping[str, Distribution]) -> str:
    """What a reader of Sobol indices must know if the parameters are correlated."""
    return "" if correlation_of(parameters) is None else _CORRELATED


def caption_of(kind: str, output: str) -> str:
    """What a statistic means, or nothing if its title says enough."""
    return _CAPTIONS.get(kind, "").format(output)


def left_out(
    zero: Sequence[str] = (), constant: Sequence[str] = (), unimportant: Sequence[str] = ()
) -> str:
    """What has no panel, and why."""
    reasons = (
        ("These are not shown, because they are zero except for rounding", zero),
        ("These are not shown, because their samples differ only by rounding", constant),
        (f"These are not shown, because all their indices are below {LEAST_INDEX}", unimportant),
    )
    return sentences(*(f"{why}: {', '.join(names)}." for why, names in reasons if names))


def largest_errors(result: Result, layer: Layer, drawn: Callable[[xarray.DataArray], Array]) -> str:
    """The words for the largest errors of a layer, among the values that are `drawn`."""
    if not (error := result.error_of(layer)):
        return ""
    size = _size_of_error(drawn(error.array))
    if not (grid_kind := KINDS[layer.kind].grid_error):
        return f"error {size}"
    if not (grid_errors := result.of_kind(grid_kind)):
        return f"sampling error {size}"
    return f"sampling error {size}, grid error {_size_of_error(drawn(grid_errors[0].array))}"


def _size_of_error(values: Array) -> str:
    if np.isnan(values).all():
        return "unknown"
    two_digits = float(f"{largest(values):.2g}")
    return f"up to {two_digits:g}"  # 800, and not 8e+02


def error_limits(result: Result) -> str:
    """What a reader must know about the pictures of a mean's errors."""
    is_shared_out = result.main.size > SKETCH_SIZE and result.samples > 1
    return sentences(
        NO_SPREAD if result.samples == 1 else "",
        _SHARED_OUT if is_shared_out else "",
        "" if result.of_kind("grid_error") else _NO_GRID_ERROR,
    )


def shortened(text: str, most: int) -> str:
    """The middle is cut out, since the end holds a component's number and the units."""
    if len(text) <= most:
        return text
    end = (most - 1) // 2
    return f"{text[: most - 1 - end]}…{text[-end:]}"


def measured_count(shown: int, count: int) -> str:
    return f"This picture has {shown} of the {count} measured points." if shown < count else ""


def only_some(shown: int, count: int, things: str) -> str:
    """Say so if a picture cannot hold everything."""
    return f"These are {shown} of {count} {things}." if shown < count else ""
