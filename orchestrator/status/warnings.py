"""Everything that a reader of the statistics should know, in sentences."""

from collections.abc import Iterator

from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.status.coarse_warnings import coarse_notes, coarse_warnings
from orchestrator.status.level_warnings import level_warnings
from orchestrator.status.point_warnings import point_warnings
from orchestrator.status.sample_warnings import sample_warnings
from orchestrator.status.statistics_warnings import statistics_warnings
from orchestrator.status.status import Status


def warnings(status: Status, with_notes: bool = True) -> list[str]:
    """The notes say what the coarse samples have achieved. A page has a table for that."""
    return [
        *_progress_warnings(status),
        *sample_warnings(status),
        *point_warnings(status.snapshot),
        *statistics_warnings(status),
        *reading_warnings(status.snapshot),
        *(coarse_notes(status) if with_notes else ()),
        *coarse_warnings(status),
        *level_warnings(status),
        *status.measured.warnings,
    ]


def reading_warnings(snapshot: Snapshot) -> Iterator[str]:
    """What the readers had to guess. Warnings that differ only in their numbers appear once."""
    for name, readings in snapshot.readings.items():
        distinct: dict[str, str] = {}
        for reading in readings.values():
            for warning in reading.warnings:
                distinct.setdefault("".join(c for c in warning if not c.isdigit()), warning)
        yield from (f"Output {name}: {warning}" for warning in distinct.values())
        units = {reading.units for reading in readings.values() if reading.units}
        if len(units) > 1:
            yield f"Warning: the files of {name} differ in their units: {', '.join(sorted(units))}."


def _progress_warnings(status: Status) -> Iterator[str]:
    if status.converged:
        yield "The errors have stayed below method.tolerance, so no more samples are needed."
    if status.statistics_samples and not (status.is_current or status.driver):
        yield "The statistics are not up to date: run `colloc resume`."
