"""The sentences that the report and the dashboard put under pictures."""

from collections.abc import Mapping, Sequence

import numpy as np

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import correlation_of
from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import LEAST_INDEX, largest

BAND = 2  # bands and error bars reach this many errors to each side; captions say "twice"
_OVERSHOOT = " They come from the interpolant, which may overshoot where the samples jump."
MAP_CAPTIONS: dict[tuple[str, ...], str] = {
    ("quantile",): "Quantiles of {}." + _OVERSHOOT,
    ("exceedance",): "The probabilities of exceeding a threshold, for {}." + _OVERSHOOT,
    ("sobol_first_map", "sobol_total_map"): (
        "Sobol indices of {}: each parameter's share of the variance at each place." + _OVERSHOOT
    ),
    ("overshoot",): (
        "Where not to trust the maps of {}: the probability that the interpolant leaves the range"
        " of the samples. It is high near a front that moves with the parameters."
    ),
}
_CAPTIONS = {
    "coverage": "Coverage is the probability that a place has a value.",
    "points_std": "The root-mean-square distance of the mesh's points from their mean positions.",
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
NO_GRID_ERROR = "The grid error is unknown."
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
        ("Zero except for rounding", zero),
        ("The same in all samples, except for rounding", constant),
        (f"Below {LEAST_INDEX} everywhere", unimportant),
    )
    return sentences(*(f"{why}: {', '.join(names)}." for why, names in reasons if names))


def size_of_error(*images: Array) -> str:
    """The words for the largest value in these images of an error."""
    is_unknown = all(np.isnan(image).all() for image in images)
    return "unknown" if is_unknown else f"up to {largest(*images):.2g}"


def measured_count(shown: int, count: int) -> str:
    return f"This picture has {shown} of the {count} measured points." if shown < count else ""


def only_some(shown: int, count: int, things: str) -> str:
    """Say so if a picture cannot hold everything."""
    return f"These are {shown} of {count} {things}." if shown < count else ""
