"""Warnings about the statistics themselves: noise, far quantiles, and what a refresh found."""

from collections.abc import Iterable, Iterator

from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.statistics.reliability import is_beyond_samples
from orchestrator.status.status import Status
from orchestrator.status.wording import listed, word

_NOTABLE_NOISE = 0.1  # of the variance; a smaller share is only shown beside the indices


def statistics_warnings(status: Status) -> Iterator[str]:
    summaries, outputs = status.summaries, status.snapshot.study.outputs
    noisy = [
        f"{summary.noise:.0%} ± {summary.noise_error or 0:.0%} of the variance of {name}"
        for name, summary in summaries.items()
        if (summary.noise or 0) >= max(_NOTABLE_NOISE, 2 * (summary.noise_error or 0))
    ]
    if noisy:
        yield (
            f"Warning: no parameter explains {listed(noisy)}. This noise can come from a "
            "short time average, a loose convergence, or detail that the samples do not resolve. "
            "The spread, the quantiles and the exceedance include it."
        )
    for name, summary in summaries.items():
        yield from (word(name, WarningRecord.of(warning)) for warning in summary.warnings)
        if name in outputs and summary.samples:
            yield from far_quantile_warnings(name, outputs[name].quantiles, summary.samples)
    mapped = [name for name in summaries if name in outputs and outputs[name].maps]
    if mapped and not status.is_current:
        sooner = "" if status.driver else ", or now from `colloc analyze`"
        yield f"The maps of {listed(mapped)} come at the campaign's end{sooner}."


def far_quantile_warnings(output: str, levels: Iterable[float], samples: int) -> Iterator[str]:
    if far := [f"{100 * level:g}%" for level in levels if is_beyond_samples(level, samples)]:
        yield (
            f"Warning: the quantile of {output} at {listed(far)} lies far beyond the {samples} "
            "samples. It is an extrapolation, and its error may be larger than stated."
        )
