"""What a campaign has cost, and how long it has to go."""

import time
from typing import NamedTuple

from orchestrator.campaign.attempts import read_ledger
from orchestrator.campaign.folder import Folder, numbered
from orchestrator.campaign.states import SampleState, Work
from orchestrator.campaign.status import Status, read_status


class Usage(NamedTuple):
    core_hours: float
    gpu_hours: float
    seconds_left: float | None

    def as_text(self) -> dict[str, str]:
        return {
            "time left": "unknown" if self.seconds_left is None else _duration(self.seconds_left),
            "core hours": _amount(self.core_hours),
            "GPU hours": _amount(self.gpu_hours),
        }


class Meter:
    """Counts all attempts, the running ones too. It reads a whole sample's ledger once."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._settled = folder, set[int]()
        self._lost: dict[int, float] = {}
        self._coarse: dict[str, Meter] = {}  # by the campaign's id
        self._former: dict[Folder, Usage] = {}

    def read(self, status: Status) -> Usage:
        """With the coarse samples, also those that no longer count."""
        parts, coarse = [self._read_own(status)], status.coarse
        if coarse:
            meter = Meter(self._folder.coarse)
            parts.append(self._coarse.setdefault(coarse.inventory.manifest.id, meter).read(coarse))
        for folder in self._folder.coarse_campaigns():
            if not (coarse and folder == self._folder.coarse):
                if folder not in self._former:
                    self._former[folder] = Meter(folder).read(read_status(folder))
                parts.append(self._former[folder])
        hours = sum(each.core_hours for each in parts), sum(each.gpu_hours for each in parts)
        return Usage(*hours, parts[0].seconds_left)

    def _read_own(self, status: Status) -> Usage:
        inventory, records = status.inventory, status.inventory.records
        for sample in numbered(self._folder.ledgers, ".json") - self._settled:
            counted = records[sample].provenance.attempt if sample in records else 0
            attempts = read_ledger(self._folder, sample).attempts
            self._lost[sample] = sum(
                each.failure.seconds
                for each in attempts
                if each.failure and each.number != counted and each.work is not Work.READ
            )
        self._settled = inventory.whole
        own = sum(each.seconds for each in records.values())
        cores = sum(r.seconds * r.provenance.cores + r.reading_seconds for r in records.values())
        gpus = sum(each.seconds * each.provenance.gpus for each in records.values())
        running = (i for i, state in enumerate(status.states) if state is SampleState.RUNNING)
        # Without a driver, nothing tells a running attempt from one that died.
        rest = sum(self._lost.values()) + (sum(map(self._age, running)) if status.driver else 0)
        resources = inventory.study.resources
        hours = (cores + rest * resources.cores) / 3600, (gpus + rest * resources.gpus) / 3600
        return Usage(*hours, self._seconds_left(status, own))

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
        if not (status.inventory.records and counts["running"]):
            return None
        return seconds_so_far / len(status.inventory.records) * (waiting / counts["running"] + 0.5)


def _amount(hours: float) -> str:
    return f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}" if hours >= 0.01 else f"{hours:.2g}"


def _duration(seconds: float) -> str:
    units = (("days", 86400), ("h", 3600), ("min", 60))
    unit, size = next((each for each in units if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds / size:.0f} {unit}"
