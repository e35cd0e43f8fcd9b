"""The driver's loop with a stand-in for Dask, in which attempts end one by one in a fixed order."""

import heapq
import itertools
import time
from collections import Counter
from unittest import mock

from orchestrator.campaign.attempts.ledger import Cause, Failure, Obstacle
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.samples.records import Provenance, intact_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions
from orchestrator.driver import loop
from orchestrator.driver.attempt_tasks import EndedAttempt
from orchestrator.driver.retries.repairs import Repairs
from orchestrator.sample.collector import OutputCollector

UNMET = Failure(Cause.OUTPUT, "the solver did not finish, by solver.success", success="converged")
CRASH = Failure(Cause.SOLVER, "`solver` exited with status 1", success="")


class Ignored:
    """Takes the calls that only Dask's dashboard needs."""

    def __getattr__(self, name):
        return lambda *arguments: None


class SimulatedTasks:
    """`end(sample, attempt)` gives the record or the failure with which an attempt ends."""

    def __init__(self, folder, slots, end):
        self.progress_bar = Ignored()
        self._folder, self._slots, self._end = folder, slots, end
        self._queued, self._running, self._serials = [], [], itertools.count()

    def __len__(self):
        return len(self._queued) + len(self._running)

    def samples(self):
        return {sample for *_, sample, _ in [*self._queued, *self._running]}

    def submit(self, attempts, priority):
        for sample, attempt in attempts.items():
            heapq.heappush(self._queued, (-priority, next(self._serials), sample, attempt))

    def take_ended(self):
        if self._folder.hold.exists() and self._queued and not self._running:
            *_, sample, attempt = heapq.heappop(self._queued)
            held = Failure(Cause.INTERRUPTED, "held", obstacle=Obstacle.HELD)
            return [EndedAttempt(sample, attempt, held, Ignored())]
        while self._queued and len(self._running) < self._slots and not self._folder.hold.exists():
            self._running.append(heapq.heappop(self._queued))
        if not self._running:
            time.sleep(0.001)  # for the thread that chooses points
            return []
        *_, sample, attempt = self._running.pop(0)
        return [EndedAttempt(sample, attempt, self._end(sample, attempt), Ignored())]

    def any_has_begun(self):
        return bool(self._running)


def run_loop(folder, end, slots=1, check_stop=lambda: None, tick=lambda count: None, **options):
    snapshot = Snapshot(folder)
    tasks, repairs = SimulatedTasks(folder, slots, end), Repairs(folder, snapshot.manifest)
    with mock.patch.object(loop, "TICK_SECONDS", 0):
        options = ResumeOptions(**options)
        loop.Loop(snapshot, options, slots, tasks, repairs, lambda: tick, None).run(check_stop)


class Solver:
    """`solve(sample, count)` gives a dict of results or a failure, at a sample's count-th solve."""

    def __init__(self, folder, solve):
        self.solves = []
        self._folder, self._manifest, self._solve = folder, read_manifest(folder), solve
        self._counts = Counter()

    def __call__(self, sample, attempt):
        self.solves.append(sample)
        self._counts[sample] += 1
        results = self._solve(sample, self._counts[sample])
        if isinstance(results, Failure):
            return results
        folder, manifest = self._folder, self._manifest
        with Stage(folder.staging / str(sample)) as stage:
            earlier = intact_record(folder, manifest, sample)
            collector = OutputCollector(folder, manifest, stage, sample)
            collector.of_function(Provenance(attempt.number), earlier, results)
        return intact_record(folder, manifest, sample)

    @property
    def repeated(self):
        return sorted(sample for sample, count in self._counts.items() if count > 1)
