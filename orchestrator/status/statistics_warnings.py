"""Warnings about the statistics themselves: noise, far quantiles, and what a refresh found."""

from collections.abc import Iterable, Iterator

from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.statistics.reliability import is_beyond_samples
from orchestrator.common.wording import counted, joined
from orchestrator.status.status import Status
from orchestrator.status.wording import word_all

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
            f"Warning: no parameter explains {joined(noisy)}. This noise can come from a "
            "short time average, a loose convergence, or detail that the samples do not resolve. "
            "The spread, the quantiles and the exceedance include it."
        )
    yield from word_all(
        (name, WarningRecord.of(warning))
        for name, summary in summaries.items()
        for warning in summary.warnings
    )
    for name, summary in summaries.items():
        if name in outputs and summary.samples:
            yield from far_quantile_warnings(name, outputs[name].quantiles, summary.samples)
    mapped = [name for name in summaries if name in outputs and outputs[name].maps]
    if mapped and not status.is_current:
        sooner = "" if status.driver else ", or now from `colloc analyze`"
        yield f"The maps of {joined(mapped)} come at the campaign's end{sooner}."


def far_quantile_warnings(output: str, levels: Iterable[float], samples: int) -> Iterator[str]:
    if far := [f"{100 * level:g}%" for level in levels if is_beyond_samples(level, samples)]:
        yield (
            f"Warning: the quantile of {output} at {joined(far)} lies far beyond the "
            f"{counted(samples, 'sample')}. It is an extrapolation, and its error may be larger "
            "than stated."
        )
