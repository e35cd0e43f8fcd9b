"""What a campaign has cost, and how long it still needs."""

import time
from collections.abc import Iterator, Mapping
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
    may_take_longer: bool = False  # True if `seconds_left` leaves out a level
    own: "Usage | None" = None  # the part of the study's own samples
    levels: Mapping[str, "Usage"] = {}  # the part of each level

    def as_text(self) -> dict[str, str]:
        time_left = "unknown"
        if self.seconds_left is not None:
            time_left = _duration(self.seconds_left)
            if self.may_take_longer:
                time_left = f"over {time_left}"
        return {
            "time left": time_left,
            "core hours": _amount(self.core_hours),
            "GPU hours": _amount(self.gpu_hours),
        }


class _Span(NamedTuple):
    """One attempt to solve."""

    seconds: float | None  # None until it has ended
    pack: str | None  # the id of the job that it shared
    is_lost: bool  # True if it failed, so that no record counts its time


class Meter:
    """Counts all attempts, including running ones, and the cores that shared jobs leave idle."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._settled = set[int]()  # the samples whose attempts cannot change any more
        self._spans: dict[int, list[_Span]] = {}
        self._levels: dict[str, Meter] = {}  # by the id of each level's campaign
        self._former: dict[Folder, Usage] = {}

    def read(self, status: Status) -> Usage:
        """The hours include all levels, also those that the study no longer has."""
        own, levels = self._read_own(status), {}
        for name, level in status.levels.items():
            meter = Meter(level.snapshot.folder)
            levels[name] = self._levels.setdefault(level.snapshot.manifest.id, meter).read(level)
        parts = [own, *levels.values()]
        times_left = [part.seconds_left for part in parts if part.seconds_left is not None]
        # A level that has not begun has no estimate, so the sum is then only a lower bound.
        is_bound = len(times_left) < len(parts)
        seconds_left = None if is_bound and not sum(times_left) else sum(times_left)
        current = {level.snapshot.folder for level in status.levels.values()}
        for folder in set(self._folder.level_folders()) - current:
            if folder not in self._former:
                self._former[folder] = Meter(folder).read(read_status(folder))
            parts.append(self._former[folder])
        core_hours = sum(part.core_hours for part in parts)
        gpu_hours = sum(part.gpu_hours for part in parts)
        return Usage(core_hours, gpu_hours, seconds_left, is_bound, own, levels)

    def _read_own(self, status: Status) -> Usage:
        snapshot, records = status.snapshot, status.snapshot.records
        for sample in numbered(self._folder.ledgers, ".json") - self._settled:
            self._spans[sample] = list(self._spans_of(sample, records.get(sample)))
        self._settled = snapshot.whole
        own = sum(record.seconds for record in records.values())
        cores = sum(r.seconds * r.provenance.cores + r.reading_seconds for r in records.values())
        gpus = sum(record.seconds * record.provenance.gpus for record in records.values())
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
        for attempt in read_ledger(self._folder, sample).attempts:
            pack = None if attempt.pack_leader is None else attempt.job_id
            if record and attempt.number == record.provenance.attempt:
                yield _Span(record.seconds, pack, is_lost=False)
            elif attempt.work is Work.READ:
                continue
            elif attempt.failure:
                # After `colloc cancel`, only the job's own failure note tells how long it ran.
                late = not attempt.failure.seconds and read_failure(
                    self._folder, sample, attempt.number
                )
                yield _Span((late or attempt.failure).seconds, pack, is_lost=True)
            else:
                yield _Span(None, pack, is_lost=False)

    def _age(self, sample: int) -> float:
        """The seconds since the running attempt began, which is when it made its stage."""
        try:
            return max(time.time() - (self._folder.staging / str(sample)).stat().st_mtime, 0)
        except FileNotFoundError:
            return 0.0

    def _seconds_left(self, status: Status, seconds_so_far: float) -> float | None:
        """Assumes that as many samples run at a time as now, each as long as the earlier ones."""
        counts = status.samples
        waiting = counts["queued"] + (0 if status.converged else counts["pending"])
        if not (waiting or counts["running"]):
            return 0.0
        if not (status.snapshot.records and counts["running"]):
            return None
        return seconds_so_far / len(status.snapshot.records) * (waiting / counts["running"] + 0.5)


def _amount(hours: float) -> str:
    if hours >= 100:
        return f"{hours:,.0f}"
    return f"{hours:.3g}" if hours >= 0.01 else f"{hours:.2g}"


def _duration(seconds: float) -> str:
    units = (("days", 86400), ("h", 3600), ("min", 60))
    unit, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))
    return f"{seconds / size:.0f} {unit}"
