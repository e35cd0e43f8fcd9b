"""What a reader of the statistics has to know."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from orchestrator.campaign.arrays.sketch import count_gaps
from orchestrator.campaign.samples.masks import masks_differ
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.status.coarse_warnings import coarse_warnings
from orchestrator.status.import_warnings import import_warnings
from orchestrator.status.status import Status

_LISTED_SAMPLES = 20
_EXTRAPOLATION = (
    "The statistics are an extrapolation there. `colloc resume --samples N` fills the gap."
)


def warnings(status: Status) -> list[str]:
    notes = []
    if status.converged:
        notes.append(
            "The errors have stayed below method.tolerance, so no more samples are needed."
        )
    if status.statistics_samples and not (status.is_current or status.driver):
        notes.append("The statistics are not up to date: run `colloc resume`.")
    snapshot = status.snapshot
    notes += [*_of_failures(status), *_of_extrapolation(snapshot), *_of_suspects(status)]
    return [
        *notes,
        *_of_exclusions(snapshot),
        *_of_masks(snapshot),
        *_of_maps(status),
        *import_warnings(snapshot),
        *reading_warnings(snapshot),
        *coarse_warnings(status),
    ]


def listed(samples: Sequence[int]) -> str:
    more = f" and {len(samples) - _LISTED_SAMPLES} more" * (len(samples) > _LISTED_SAMPLES)
    return ", ".join(map(str, samples[:_LISTED_SAMPLES])) + more


def reading_warnings(snapshot: Snapshot) -> Iterator[str]:
    """What readers had to guess, once for each kind of guess."""
    for name, readings in snapshot.readings.items():
        kinds: dict[str, str] = {}
        for warning in (each for reading in readings.values() for each in reading.warnings):
            kinds.setdefault("".join(each for each in warning if not each.isdigit()), warning)
        yield from (f"Output {name}: {warning}" for warning in kinds.values())
        if len(units := {each.units for each in readings.values() if each.units}) > 1:
            yield f"Warning: the files of {name} differ in their units: {', '.join(sorted(units))}."


def _of_failures(status: Status) -> Iterator[str]:
    snapshot, total = status.snapshot, len(status.states)
    failed = [sample for sample in status.failures if sample not in snapshot.exclusions]
    by_gap: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name in snapshot.outputs or [""]:
        by_gap[tuple(s for s in failed if s not in snapshot.readings.get(name, ()))].append(name)
    for gap, names in by_gap.items():
        if not gap:
            continue
        whose = f" of {', '.join(names)}" * (len(by_gap) > 1)
        yield f"The statistics{whose} are missing {len(gap)} of {total} samples, which failed."
        if len(gap) > 1 and (used := snapshot.used(names[0]) if names[0] else []):
            from orchestrator.collocation.points.gaps import cluster_of  # SciPy is slow to load

            points = snapshot.points
            if region := cluster_of(snapshot.study.parameters, points[list(gap)], points[used]):
                yield (
                    f"Warning: the failures{whose} cluster at {region}. The mean is an "
                    "extrapolation there, and its error may be larger than stated."
                )


def _of_extrapolation(snapshot: Snapshot) -> Iterator[str]:
    first = snapshot.manifest.first_parameters
    solved = sorted({sample for name in snapshot.outputs for sample in snapshot.used(name)})
    if not (first and solved):
        return
    from orchestrator.collocation.points.gaps import off_the_cloud, unreached

    is_told = False
    for name, values in zip(snapshot.study.parameters, snapshot.points[solved].T, strict=True):
        if share := unreached(snapshot.study.parameters[name], first[name], values):
            is_told = True
            yield (
                f"Warning: {name} was solved from {values.min():.4g} to {values.max():.4g}, and "
                f"{share:.1%} of its distribution lies outside. {_EXTRAPOLATION}"
            )
    if not is_told and (share := off_the_cloud(snapshot.study.parameters, snapshot.points[solved])):
        yield (
            f"Warning: {share:.0%} of the parameters' combinations lie beyond all that were "
            f"solved. {_EXTRAPOLATION}"
        )


def _of_suspects(status: Status) -> Iterator[str]:
    outputs: dict[int, list[str]] = defaultdict(list)
    for sample, name in status.suspects:
        outputs[sample].append(name)
    for sample, names in outputs.items():
        yield (
            f"Warning: sample {sample} is a suspect: the other samples predict its "
            f"{', '.join(names)} badly. It still counts. If its log shows a bad run, "
            f"leave it out with `colloc exclude CAMPAIGN {sample}`."
        )


def _of_masks(snapshot: Snapshot) -> Iterator[str]:
    """One run that ended early takes its missing times from all, and must not go unnoticed."""
    for name, grid in snapshot.grids.items():
        readings = {sample: snapshot.readings[name][sample] for sample in snapshot.used(name)}
        if not masks_differ(list(readings.values())):
            continue
        counts = {sample: count_gaps(each.gaps) for sample, each in readings.items()}
        size, least, most = math.prod(grid.layout.shape), min(counts.values()), max(counts.values())
        worst = [sample for sample, count in counts.items() if count == most]
        which = f"sample{'s' * (len(worst) > 1)} {listed(worst)}"
        if size == 1:
            missing_reason = f"There is none in {which}"
        elif least == most:
            missing_reason = f"Each lacks {most:,} of {size:,}, in different places"
        else:
            missing_reason = f"They lack {least:,} to {most:,} of {size:,}, the most in {which}"
        yield (
            f"{name} has statistics only where all samples have a value. {missing_reason}. "
            f"{name}_coverage is the probability of a value."
        )


def _of_maps(status: Status) -> Iterator[str]:
    summaries = status.statistics.outputs if status.statistics else {}
    yield from (warning for each in summaries.values() for warning in each.warnings)
    outputs = status.snapshot.study.outputs
    mapped = [name for name in summaries if name in outputs and outputs[name].maps]
    if mapped and not status.is_current:
        sooner = "" if status.driver else ", or now from `colloc analyze`"
        yield f"The maps of {', '.join(mapped)} come at the campaign's end{sooner}."


def _of_exclusions(snapshot: Snapshot) -> Iterator[str]:
    by_reason: dict[str, list[int]] = defaultdict(list)
    for sample, exclusion in snapshot.exclusions.items():
        by_reason[exclusion.reason].append(sample)
    for reason, samples in by_reason.items():
        which = f"sample{'s' * (len(samples) > 1)} {listed(samples)}"
        yield f"Excluded from the statistics: {which} ({reason or 'no reason given'})."
