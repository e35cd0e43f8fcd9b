"""The time for which a shared job held cores that no attempt used. Clusters charge for it too."""

import contextlib
import json
import secrets
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.campaign.fs.damage import PARSE_ERRORS, warn_of_damage
from orchestrator.campaign.fs.paths import Folder, entries
from orchestrator.study.resources import Resources

_WRITING_INTERVAL = 60  # seconds; this much may go uncounted if the driver is killed


class Idle(NamedTuple):
    core_seconds: float = 0.0
    gpu_seconds: float = 0.0


def idle_in_packs(attempts: Iterable[tuple[str, float]]) -> float:
    """Return the seconds for which places stood empty, since a job holds all until it ends.

    Each attempt is given as its job's id and the seconds from that job's start to its own end.
    """
    jobs = defaultdict[str, list[float]](list)
    for job_id, seconds in attempts:
        jobs[job_id].append(seconds)
    return sum(len(times) * max(times) - sum(times) for times in jobs.values())


def idle_in_allocations(folder: Folder) -> Idle:
    parts = []
    for name in entries(folder.idle):
        if name.endswith(".json") and not name.startswith("."):
            try:
                parts.append(Idle(**json.loads((folder.idle / name).read_bytes())))
            except PARSE_ERRORS:
                advice = "The core hours leave out one allocation's idle time. You may delete it."
                warn_of_damage(folder.idle / name, advice)
    return _total(parts)


def _total(parts: Iterable[Idle]) -> Idle:
    return Idle(*map(sum, zip(*parts, strict=True)))


class IdleLog:
    """Counts the idle cores and GPUs while one driver runs inside an allocation."""

    def __init__(self, folder: Folder, cores: int, gpus: int) -> None:
        self._file = folder.idle / f"{secrets.token_hex(6)}.json"
        self._cores, self._gpus, self._idle = cores, gpus, Idle()
        self._counted = self._written = time.monotonic()
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def using(self, needs: Resources) -> Iterator[None]:
        self._count(-needs.cores, -needs.gpus)
        try:
            yield
        finally:
            self._count(needs.cores, needs.gpus)

    def write_if_due(self) -> None:
        if time.monotonic() - self._written >= _WRITING_INTERVAL:
            self.write()

    def write(self) -> None:
        self._count()
        self._written = time.monotonic()
        with contextlib.suppress(OSError):  # a failure to write this must not stop a solve
            self._file.parent.mkdir(exist_ok=True)
            write_atomically(self._file, json.dumps(self._idle._asdict()).encode())

    def _count(self, freed_cores: int = 0, freed_gpus: int = 0) -> None:
        with self._lock:
            seconds = time.monotonic() - self._counted
            self._idle = _total([self._idle, Idle(seconds * self._cores, seconds * self._gpus)])
            self._counted += seconds
            self._cores += freed_cores
            self._gpus += freed_gpus
