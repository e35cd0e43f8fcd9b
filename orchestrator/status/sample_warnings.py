"""Warnings about single samples: those that failed, look wrong, are excluded or have gaps."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from orchestrator.campaign.arrays.sketch import count_gaps
from orchestrator.campaign.samples.masks import masks_differ
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.common.wording import joined
from orchestrator.status.status import Status
from orchestrator.status.wording import named_samples


def sample_warnings(status: Status) -> Iterator[str]:
    yield from _failures(status)
    yield from _suspects(status)
    yield from _exclusions(status.snapshot)
    yield from _masks(status.snapshot)


def _failures(status: Status) -> Iterator[str]:
    """One sentence for each group of outputs that lack the same samples."""
    snapshot, total = status.snapshot, len(status.states)
    failed = [sample for sample in status.failures if sample not in snapshot.exclusions]
    outputs_by_missing: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name in snapshot.outputs or [""]:
        readings = snapshot.readings.get(name, ())
        outputs_by_missing[tuple(s for s in failed if s not in readings)].append(name)
    complete = outputs_by_missing.pop((), [])
    for missing, names in outputs_by_missing.items():
        whose = f" of {joined(names)}" if complete or len(outputs_by_missing) > 1 else ""
        cause = "which failed"
        if set(missing) <= set(status.partial):
            cause = "which were solved but lack that result"
        yield f"The statistics{whose} are missing {len(missing)} of {total} samples, {cause}."
        if names[0] and (region := _region_of(snapshot, missing, snapshot.used(names[0]))):
            yield (
                f"Warning: the failures{whose} cluster at {region}. The mean is an "
                "extrapolation there, and its error may be larger than stated."
            )
    if complete and outputs_by_missing:
        yield f"This does not affect {joined(complete)}."


def _region_of(snapshot: Snapshot, failed: Sequence[int], used: Sequence[int]) -> str | None:
    if len(failed) < 2 or not used:
        return None
    from orchestrator.collocation.points.gaps import describe_failed_region  # SciPy is slow to load

    points = snapshot.points
    return describe_failed_region(
        snapshot.study.parameters, points[list(failed)], points[list(used)]
    )


def _suspects(status: Status) -> Iterator[str]:
    outputs: dict[int, list[str]] = defaultdict(list)
    for sample, name in status.suspects:
        outputs[sample].append(name)
    for sample, names in outputs.items():
        yield (
            f"Warning: sample {sample} is a suspect: the other samples predict its "
            f"{joined(names)} badly. It still counts. If its log shows a bad run, "
            f"leave it out with `colloc exclude CAMPAIGN {sample}`."
        )


def _exclusions(snapshot: Snapshot) -> Iterator[str]:
    by_reason: dict[str, list[int]] = defaultdict(list)
    for sample, exclusion in snapshot.exclusions.items():
        by_reason[exclusion.reason or "no reason given"].append(sample)
    for reason, samples in by_reason.items():
        yield f"Excluded from the statistics: {named_samples(samples)} ({reason})."


def _masks(snapshot: Snapshot) -> Iterator[str]:
    """If one run ends early, its missing times have no statistics. Users have to notice that."""
    for name, grid in snapshot.grids.items():
        readings = {sample: snapshot.readings[name][sample] for sample in snapshot.used(name)}
        if not masks_differ(list(readings.values())):
            continue
        counts = {sample: count_gaps(reading.gaps) for sample, reading in readings.items()}
        size = math.prod(grid.layout.shape)
        least, most = min(counts.values()), max(counts.values())
        worst = named_samples([sample for sample, count in counts.items() if count == most])
        if size == 1:
            gaps = f"There is none in {worst}"
        elif least == most:
            gaps = f"Each lacks {most:,} of {size:,} values, in different places"
        else:
            gaps = f"They lack {least:,} to {most:,} of {size:,}, the most in {worst}"
        yield (
            f"{name} has statistics only where all samples have a value. {gaps}. "
            f"{name}_coverage is the probability of a value."
        )
