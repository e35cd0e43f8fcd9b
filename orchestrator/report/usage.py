"""What a campaign has cost, and how long it has to go."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from orchestrator.campaign.attempts.idle_time import idle_in_allocations, idle_in_packs
from orchestrator.campaign.attempts.ledger import read_failure, read_ledger
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.samples.records import Record
from orchestrator.campaign.samples.states import SampleState, Work
from orchestrator.status.status import Status, read_status


class Usage(NamedTuple):
    core_hours: float
    gpu_hours: float
    seconds_left: float | None
    coarse: "Usage | None" = None  # the part that the coarse samples took

    def as_text(self) -> dict[str, str]:
        return {
            "time left": "unknown" if self.seconds_left is None else _duration(self.seconds_left),
            "core hours": _amount(self.core_hours),
            "GPU hours": _amount(self.gpu_hours),
        }


class _Span(NamedTuple):
    """One attempt to solve."""

    seconds: float | None  # none until it is over
    pack: str | None  # the id of the job that it shared
    is_lost: bool


class Meter:
    """Counts all attempts, the running ones too, and what their shared jobs hold unused."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._settled = folder, set[int]()
        self._spans: dict[int, list[_Span]] = {}
        self._coarse: dict[str, Meter] = {}  # by the campaign's id
        self._former: dict[Folder, Usage] = {}

    def read(self, status: Status) -> Usage:
        """With the coarse samples, also those that no longer count."""
        parts, coarse = [self._read_own(status)], status.coarse
        if coarse:
            meter = Meter(self._folder.coarse)
            parts.append(self._coarse.setdefault(coarse.snapshot.manifest.id, meter).read(coarse))
        for folder in self._folder.coarse_campaigns():
            if not (coarse and folder == self._folder.coarse):
                if folder not in self._former:
                    self._former[folder] = Meter(folder).read(read_status(folder))
                parts.append(self._former[folder])
        hours = sum(each.core_hours for each in parts), sum(each.gpu_hours for each in parts)
        return Usage(*hours, parts[0].seconds_left, parts[1] if coarse else None)

    def _read_own(self, status: Status) -> Usage:
        snapshot, records = status.snapshot, status.snapshot.records
        for sample in numbered(self._folder.ledgers, ".json") - self._settled:
            self._spans[sample] = list(self._spans_of(sample, records.get(sample)))
        self._settled = snapshot.whole
        own = sum(each.seconds for each in records.values())
        cores = sum(r.seconds * r.provenance.cores + r.reading_seconds for r in records.values())
        gpus = sum(each.seconds * each.provenance.gpus for each in records.values())
        running = (i for i, state in enumerate(status.states) if state is SampleState.RUNNING)
        # Without a driver, nothing tells a running attempt from one that died.
        ages = {sample: self._age(sample) for sample in running if status.driver}
        spans = [(sample, span) for sample, some in self._spans.items() for span in some]
        rest = sum(ages.values()) + sum(span.seconds or 0 for _, span in spans if span.is_lost)
        rest += idle_in_packs(
            (span.pack, ages.get(sample, 0) if span.seconds is None else span.seconds)
            for sample, span in spans
            if span.pack
        )
        resources, idle = snapshot.study.resources, idle_in_allocations(self._folder)
        cores += rest * resources.cores + idle.core_seconds
        gpus += rest * resources.gpus + idle.gpu_seconds
        return Usage(cores / 3600, gpus / 3600, self._seconds_left(status, own))

    def _spans_of(self, sample: int, record: Record | None) -> Iterator[_Span]:
        for each in read_ledger(self._folder, sample).attempts:
            pack = None if each.pack_leader is None else each.job_id
            if record and each.number == record.provenance.attempt:
                yield _Span(record.seconds, pack, is_lost=False)
            elif each.work is Work.READ:
                continue
            elif each.failure:
                # After `colloc cancel`, only the job's own late note tells how long it ran.
                late = not each.failure.seconds and read_failure(self._folder, sample, each.number)
                yield _Span((late or each.failure).seconds, pack, is_lost=True)
            else:
                yield _Span(None, pack, is_lost=False)

    def _age(self, sample: int) -> float:
        """An attempt makes its stage as it begins, and nothing else is put beside that."""
        try:
            return max(time.time() - (self._folder.staging / str(sample)).stat().st_mtime, 0)
        except FileNotFoundError:
            return 0.0

    def _seconds_left(self, status: Status, seconds_so_far: float) -> float | None:
        """If as many samples keep running as now, each as long as those before."""
        counts = status.samples
        waiting = counts["queued"] + counts["pending"] * (not status.converged)
        if not (waiting or counts["running"]):
            return 0.0
        if not (status.snapshot.records and counts["running"]):
            return None
        return seconds_so_far / len(status.snapshot.records) * (waiting / counts["running"] + 0.5)


def _amount(hours: float) -> str:
    return f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}" if hours >= 0.01 else f"{hours:.2g}"


def _duration(seconds: float) -> str:
    units = (("days", 86400), ("h", 3600), ("min", 60))
    unit, size = next((each for each in units if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds / size:.0f} {unit}"
