"""Warnings about the statistics themselves: noise, far quantiles, and what a refresh found."""

from collections.abc import Iterator

from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.status.status import Status
from orchestrator.status.wording import listed, word

_NOTABLE_NOISE = 0.1  # of the variance; a smaller share is only shown beside the indices


def statistics_warnings(status: Status) -> Iterator[str]:
    summaries, outputs = status.summaries, status.snapshot.study.outputs
    noisy = [
        f"{summary.noise:.0%} of the variance of {name}"
        for name, summary in summaries.items()
        if (summary.noise or 0) >= _NOTABLE_NOISE
    ]
    if noisy:
        yield (
            f"Warning: no parameter explains about {listed(noisy)}. This noise can come from a "
            "short time average, a loose convergence, or detail that the samples do not resolve. "
            "The spread, the quantiles and the exceedance include it."
        )
    for name, summary in summaries.items():
        yield from (word(name, WarningRecord.of(warning)) for warning in summary.warnings)
    mapped = [name for name in summaries if name in outputs and outputs[name].maps]
    if mapped and not status.is_current:
        sooner = "" if status.driver else ", or now from `colloc analyze`"
        yield f"The maps of {listed(mapped)} come at the campaign's end{sooner}."
