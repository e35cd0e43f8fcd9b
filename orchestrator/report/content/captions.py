"""What the report and the dashboard both say of a field's pictures."""

from collections.abc import Mapping, Sequence

from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.parameters.joint import correlation_of
from orchestrator.report.content.color_scales import LEAST_INDEX

_OVERSHOOT = " They come from the interpolant, which may overshoot where the samples jump."
MAP_CAPTIONS: dict[tuple[str, ...], str] = {
    ("quantile",): "Quantiles of {}." + _OVERSHOOT,
    ("exceedance",): "The probability of exceeding a threshold, for {}." + _OVERSHOOT,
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
    "error": "The estimated sampling error of the mean of {}. The grid's own error is not in it.",
    **{kind: words for kinds, words in MAP_CAPTIONS.items() for kind in kinds},
}
_CORRELATED = (
    " The parameters are correlated, and the indices allow for it: the first-order one is the"
    " share that knowing a parameter would remove, with what it tells of its partners. The total"
    " one is the share that is left when all others are known, and so may be the smaller."
)


def of_indices(parameters: Mapping[str, Distribution]) -> str:
    """What has to be said beside any Sobol index."""
    return "" if correlation_of(parameters) is None else _CORRELATED


def caption_of(kind: str, output: str) -> str:
    """What a statistic means. The mean and the standard deviation need no words."""
    return _CAPTIONS.get(kind, "").format(output)


def left_out(zero: Sequence[str] = (), steady: Sequence[str] = (), idle: Sequence[str] = ()) -> str:
    """For a caption: what has no panel, and why."""
    reasons = (
        ("Zero but for rounding", zero),
        ("The same in all samples but for rounding", steady),
        (f"Below {LEAST_INDEX} throughout", idle),
    )
    return "".join(f" {why}: {', '.join(names)}." for why, names in reasons if names)
