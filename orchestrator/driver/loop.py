"""The driver's loop: a Dask task for each attempt, until every sample is done or failed."""

import logging
import math
import queue
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from distributed import Client, Future, KilledWorker

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, read_failure, read_ledger
from orchestrator.campaign.attempts.markers import read_marker
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.attempts.pending import backlog, may_solve
from orchestrator.campaign.fs.paths import numbered
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.campaign.samples.records import Record, intact_record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions, Work
from orchestrator.campaign.store.history import has_converged, history_of
from orchestrator.campaign.store.publish import statistics_attributes
from orchestrator.common.errors import CollocError
from orchestrator.driver.cluster import AttemptFailedError, attempt_sample
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.next_points import choose_samples
from orchestrator.driver.progress_bar import ProgressBar
from orchestrator.driver.refresh_policy import Reducer
from orchestrator.driver.retries.policy import RetryPolicy
from orchestrator.driver.retries.repairs import invalidate
from orchestrator.driver.retries.requests import next_attempt
from orchestrator.sample.attempt import HELD

log = logging.getLogger(__name__)
_MOST_REPAIRS = 3


class BrokenStudyError(CollocError):
    """Going on would only burn the allocation."""


def work_to_do(snapshot: Snapshot, options: ResumeOptions) -> dict[int, Work]:
    """By sample."""
    return {
        sample: each.work
        for sample, each in backlog(snapshot, options).items()
        if each.work
        and (each.open_attempt or each.work is Work.READ or may_solve(snapshot, sample))
    }


class Loop:
    def __init__(
        self,
        snapshot: Snapshot,
        client: Client,
        reducer: Reducer,
        slots: int,
        options: ResumeOptions | None = None,
    ) -> None:
        self._folder, self._manifest = snapshot.folder, snapshot.manifest
        self._client, self._reducer, self._slots = client, reducer, slots
        self._study, self._profile = snapshot.study, snapshot.manifest.profile
        self._delay = self._profile.visibility_delay
        self._recorded = {sample: each.attempt for sample, each in snapshot.records.items()}
        self._recorded_at: dict[int, float] = {}
        self._unsent = work_to_do(snapshot, options or ResumeOptions())
        self._unchosen = snapshot.unchosen * snapshot.study.solver.can_solve
        to_solve = [sample for sample, work in self._unsent.items() if work is Work.SOLVE]
        self._retry_policy = RetryPolicy(snapshot, to_solve, options or ResumeOptions())
        self._tasks: dict[Future[Any], tuple[int, Attempt]] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._awaited: dict[Future[Any], float] = {}  # over, but the record does not show yet
        self._bar = ProgressBar(client)
        self._bar.show_done(snapshot.whole)
        self._submissions, self._repairs = Counter[int](), Counter[int]()
        self._has_held_back = False

    def run(self, tick: Callable[[int], None]) -> None:
        """`tick` is called all the time, with the number of attempts that are not over."""
        begun = [
            sample
            for sample, work in self._unsent.items()
            if work is not Work.SOLVE or read_ledger(self._folder, sample).open_attempt()
        ]
        self._submit({sample: self._unsent.pop(sample) for sample in begun}, priority=1)
        self._submit_what_is_needed()
        started, done_before, done = time.monotonic(), len(self._recorded), self._recorded.items()
        while self._is_busy() or not self._reducer.is_current(done):
            pace = (time.monotonic() - started) / max(len(done) - done_before, 1)
            left = (len(self._tasks) + self._unchosen) * self._is_busy()
            self._reducer.start_if_due(done, seconds_left=pace * left)
            time.sleep(0.1)
            tick(len(self._tasks))
            self._conclude_ended_tasks()
            if (damaged := self._reducer.collect()) is not None:
                self._repair(damaged)
                self._submit_what_is_needed()
            elif self._unchosen and not self._study.method.tolerance:
                self._submit_what_is_needed()
            elif self._has_more and not self._tasks and self._reducer.is_current(done):
                self._submit_what_is_needed()  # all that were sent have failed
        if self._retry_policy.broken and (self._tasks or self._has_more or self._has_held_back):
            raise BrokenStudyError(self._retry_policy.broken)

    @property
    def _has_more(self) -> bool:
        return bool(self._unsent or self._unchosen)

    def _is_busy(self) -> bool:
        """Once the study counts as broken, only the attempts that have begun are waited for."""
        if not (self._retry_policy.broken and self._tasks):
            return bool(self._tasks)
        running = numbered(self._folder.staging)
        return any(
            sample in running or task.done() or self._has_committed(sample, attempt)
            for task, (sample, attempt) in self._tasks.items()
        )

    def _submit_what_is_needed(self) -> None:
        """With a tolerance, only enough for the next refresh, so that stopping saves something."""
        count, tolerance = len(self._unsent) + self._unchosen, self._study.method.tolerance
        if self._retry_policy.broken:
            return
        if count and tolerance:
            attributes = statistics_attributes(self._folder)
            is_of_now = attributes.get("view") == self._retry_policy.snapshot.view
            if self._recorded and not is_of_now and not self._reducer.has_refreshed:
                return  # the first refresh tells whether any more are needed
            if has_converged(history_of(attributes), tolerance, len(self._study.parameters)):
                return
            count = max(self._slots + math.ceil(len(self._recorded) / 4) - len(self._tasks), 0)
        if self._unchosen and (idle := self._slots - len(self._tasks) - len(self._unsent)) > 0:
            self._choose(idle)
        self._submit({sample: self._unsent.pop(sample) for sample in list(self._unsent)[:count]})

    def _choose(self, idle: int) -> None:
        """Only once a slot would be idle, since each result makes the choice better."""
        snapshot = Snapshot(self._folder, self._manifest, before=self._retry_policy.snapshot)
        under_way = {*self._unsent, *(sample for sample, _ in self._tasks.values())}
        chosen = choose_samples(snapshot, under_way, idle)
        self._unchosen = self._unchosen - len(chosen) if chosen else 0
        self._unsent |= dict.fromkeys(chosen, Work.SOLVE)
        self._retry_policy.snapshot = snapshot
        self._retry_policy.streaks.extend(chosen)

    def _submit(self, work: Mapping[int, Work], priority: int = 0) -> None:
        if not work:
            return
        samples = list(work)
        attempts = [
            next_attempt(
                read_ledger(self._folder, sample),
                needs(self._study, sample, work[sample]),
                self._profile,
                work[sample],
                self._recorded.get(sample, 0),
            )
            for sample in samples
        ]
        keys = [self._key(sample, work[sample]) for sample in samples]
        self._submissions.update(samples)
        tasks = self._client.map(attempt_sample, samples, attempts, key=keys, priority=priority)
        for task, sample, attempt in zip(tasks, samples, attempts, strict=True):
            self._bar.forget(sample)
            self._tasks[task] = sample, attempt
            task.add_done_callback(self._finished.put)

    def _conclude_ended_tasks(self) -> None:
        ended = [*self._awaited, *(self._finished.get() for _ in range(self._finished.qsize()))]
        commits: dict[int, tuple[Attempt, Record]] = {}
        more: dict[int, Work] = {}
        for task in ended:
            sample, attempt = self._tasks[task]
            record = self._has_committed(sample, attempt)
            waited = time.monotonic() - self._awaited.setdefault(task, time.monotonic())
            if not record and task.status != "error" and waited < self._delay:
                continue
            del self._tasks[task], self._awaited[task]
            if record:
                commits[sample] = attempt, record
                self._recorded[sample], self._recorded_at[sample] = record.attempt, time.monotonic()
            elif (failure := self._failure(task, sample, attempt)).message == HELD:
                self._has_held_back = True
            elif work := self._retry_policy.after_failure(sample, attempt, failure):
                more[sample] = work
            else:
                self._bar.show_failed(sample, task)
                continue
            task.release()
        retry_policy = self._retry_policy.after_commits(commits)
        more |= {sample: each for sample, each in retry_policy.items() if isinstance(each, Work)}
        self._bar.show_done(retry_policy.keys() - more.keys())
        if self._retry_policy.broken:
            retry_on_io_error(self._folder.hold.touch)()
            self._unsent |= more
            return
        if ended:
            more |= dict.fromkeys(self._retry_policy.second_chances(), Work.SOLVE_AGAIN)
        self._submit(more, priority=1)

    def _has_committed(self, sample: int, attempt: Attempt) -> Record | None:
        record = intact_record(self._folder, self._manifest, sample)
        return record if record and attempt.is_settled_by(record.attempt) else None

    def _failure(self, task: Future[Any], sample: int, attempt: Attempt) -> Failure:
        error = task.exception() if task.status == "error" else None
        if isinstance(error, AttemptFailedError):
            return error.failure
        if isinstance(error, KilledWorker):
            if noted := read_failure(self._folder, sample, attempt.number):
                return noted
            started = is_there(self._folder.staging / str(sample))
            was_solving = attempt.work is not Work.READ and not read_marker(
                self._folder.work(sample)
            )
            executor = executor_for(self._profile, self._study)
            cause = executor.cause_of_dead_worker if was_solving else Cause.LOST
            return Failure(cause if started else Cause.INTERRUPTED, "its worker died")
        if error:
            raise error
        return Failure(Cause.LOST, "its record has vanished")

    def _repair(self, damaged: list[DamagedSampleError]) -> None:
        busy = {sample for sample, _ in self._tasks.values()}
        samples = set()
        for damage in damaged:
            age = time.monotonic() - self._recorded_at.get(damage.sample, -math.inf)
            if damage.sample in busy or age < self._delay:
                continue  # its files may be on their way; the next pass will find real damage again
            self._repairs[damage.sample] += damage.sample not in samples
            if self._repairs[damage.sample] > _MOST_REPAIRS:
                raise CollocError(f"{damage}, again and again: check the file system")
            log.warning("Repairing, because %s", damage)
            invalidate(self._folder, self._manifest, damage)
            if not is_there(self._folder.record(damage.sample)):
                self._recorded.pop(damage.sample, None)
            self._unsent.pop(damage.sample, None)
            samples.add(damage.sample)
        work = {sample: self._retry_policy.next_work(sample) for sample in sorted(samples)}
        self._submit({sample: each for sample, each in work.items() if each}, priority=1)

    def _key(self, sample: int, work: Work) -> str:
        earlier, kind = self._submissions[sample], "reading" if work is Work.READ else "sample"
        return f"{kind}-{sample}-try-{earlier + 1}" if earlier else f"{kind}-{sample}"
