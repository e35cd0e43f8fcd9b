"""The driver's loop for one level. It submits attempts until every sample is done or has failed."""

import itertools
import math
import time
from collections.abc import Callable, Mapping

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.attempts.ledger import Attempt, Failure, Obstacle, read_ledger
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.attempts.pending import backlog, may_solve
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.campaign.samples.records import Record
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions, Work
from orchestrator.campaign.store.history import has_converged, history_of
from orchestrator.campaign.store.opening import statistics_attributes
from orchestrator.common.errors import CollocError
from orchestrator.driver.attempt_tasks import AttemptTasks
from orchestrator.driver.background import TICK_SECONDS
from orchestrator.driver.executors.base import Tick
from orchestrator.driver.next_points import PointChooser
from orchestrator.driver.refresh_policy import Refresher
from orchestrator.driver.retries.policy import RetryPolicy
from orchestrator.driver.retries.repairs import Repairs
from orchestrator.driver.retries.requests import next_attempt

_URGENT = 1  # Dask's priority for work that has begun before: it goes ahead of new samples


class BrokenStudyError(CollocError):
    """So many samples have failed that further solves would only waste core hours."""


def work_to_do(snapshot: Snapshot, options: ResumeOptions) -> dict[int, Work]:
    """The next work of each sample that has some."""
    return {
        sample: pending.work
        for sample, pending in backlog(snapshot, options).items()
        if pending.work
        and (pending.open_attempt or pending.work is Work.READ or may_solve(snapshot, sample))
    }


class Loop:
    """`start_executor` is called before the first task. A level has no `refresher`.

    After `run`, `damaged_in_levels` has what the last refresh found in the levels' samples.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        options: ResumeOptions,
        slots: int,
        tasks: AttemptTasks,
        repairs: Repairs,
        start_executor: Callable[[], Tick],
        refresher: Refresher | None,
    ) -> None:
        self.damaged_in_levels: list[DamagedSampleError] = []
        self._folder, self._study = snapshot.folder, snapshot.study
        self._profile = snapshot.manifest.profile
        self._slots = slots
        self._tasks = tasks
        self._repairs = repairs
        self._start_executor = start_executor
        self._tick_executor: Tick | None = None
        self._refresher = refresher
        self._chooser = PointChooser(snapshot)
        # For each solved sample, the attempt that last wrote its record.
        self._recorded = {sample: record.attempt for sample, record in snapshot.records.items()}
        self._unsent = work_to_do(snapshot, options)
        to_solve = [sample for sample, work in self._unsent.items() if work is Work.SOLVE]
        self._policy = RetryPolicy(snapshot, to_solve, options)
        self._has_held_back = False
        tasks.progress_bar.show_done(snapshot.whole)

    def run(self, check_stop: Callable[[], None]) -> None:
        """`check_stop` is called several times a second, and raises an error to stop the loop."""
        begun = [
            sample
            for sample, work in self._unsent.items()
            if work is not Work.SOLVE or read_ledger(self._folder, sample).open_attempt()
        ]
        self._submit({sample: self._unsent.pop(sample) for sample in begun}, _URGENT)
        self._submit_more()
        started, solved_before = time.monotonic(), len(self._recorded)
        while self._is_busy() or not self._statistics_are_final():
            pace = (time.monotonic() - started) / max(len(self._recorded) - solved_before, 1)
            self._refresh_if_due(seconds_per_sample=pace)
            time.sleep(TICK_SECONDS)
            check_stop()
            if self._tick_executor:
                # Slots that wait for their points count, or their pilots would be cancelled.
                self._tick_executor(len(self._tasks) + self._chooser.waiting_slots)
            self._conclude_ended_attempts()
            has_new_points = self._collect_points()
            has_new_statistics = self._collect_refresh()
            if has_new_points or has_new_statistics or self._has_room_for_more():
                self._submit_more()
        if self._policy.broken and (self._tasks or self._has_more() or self._has_held_back):
            raise BrokenStudyError(self._policy.broken)

    def _has_more(self) -> bool:
        return bool(self._unsent or self._chooser.unchosen)

    def _is_busy(self) -> bool:
        """Once the study counts as broken, the loop waits only for the attempts that have begun."""
        if self._policy.broken:
            return bool(self._tasks) and self._tasks.any_has_begun()
        return bool(self._tasks or self._chooser.waiting_slots)

    def _has_room_for_more(self) -> bool:
        """With a tolerance, new samples wait for a refresh, unless no further refresh will come."""
        if not self._has_more():
            return False
        if not self._study.method.tolerance:
            return True
        return not self._is_busy() and self._statistics_are_final()

    def _statistics_are_final(self) -> bool:
        return self._refresher is None or self._refresher.is_current(self._recorded.items())

    def _refresh_if_due(self, seconds_per_sample: float) -> None:
        if self._refresher:
            left = len(self._tasks) + self._chooser.unchosen if self._is_busy() else 0
            self._refresher.start_if_due(self._recorded.items(), seconds_per_sample * left)

    def _submit_more(self) -> None:
        if self._policy.broken or not self._has_more():
            return
        count = self._wanted_count()
        if count is None:
            return
        idle = self._slots - len(self._tasks) - len(self._unsent)
        if idle > 0:  # Points are chosen as late as possible, since each result improves them.
            self._chooser.start(self._tasks.samples() | self._unsent.keys(), idle)
        samples = list(itertools.islice(self._unsent, count))
        self._submit({sample: self._unsent.pop(sample) for sample in samples})

    def _wanted_count(self) -> int | None:
        """How many more samples to submit now. None means that no points are to be chosen either.

        With a tolerance it is only enough for the next refresh, so that stopping saves solves.
        """
        tolerance = self._study.method.tolerance
        if not (tolerance and self._refresher):
            return len(self._unsent)
        attributes = statistics_attributes(self._folder)
        is_up_to_date = attributes.get("view") == self._policy.snapshot.view
        if self._recorded and not is_up_to_date and not self._refresher.has_refreshed:
            return None  # The first refresh will show whether more samples are needed.
        if has_converged(history_of(attributes), tolerance, len(self._study.parameters)):
            return None
        return max(self._slots + math.ceil(len(self._recorded) / 4) - len(self._tasks), 0)

    def _submit(self, work: Mapping[int, Work], priority: int = 0) -> None:
        if not work:
            return
        self._tick_executor = self._tick_executor or self._start_executor()
        attempts = {
            sample: next_attempt(
                read_ledger(self._folder, sample),
                needs(self._study, sample, kind),
                self._profile,
                kind,
                self._recorded.get(sample, 0),
            )
            for sample, kind in work.items()
        }
        self._tasks.submit(attempts, priority)

    def _conclude_ended_attempts(self) -> None:
        commits: dict[int, tuple[Attempt, Record]] = {}
        more: dict[int, Work] = {}
        ended_attempts = list(self._tasks.take_ended())
        if not ended_attempts:
            return
        for ended in ended_attempts:
            sample, result = ended.sample, ended.result
            if not isinstance(result, Failure):
                commits[sample] = ended.attempt, result
                self._recorded[sample] = result.attempt
                self._repairs.note_commit(sample)
            elif result.obstacle is Obstacle.HELD:
                self._has_held_back = True
            elif work := self._policy.after_failure(sample, ended.attempt, result):
                more[sample] = work
            else:
                self._tasks.progress_bar.show_failed(sample, ended.task)
                continue
            ended.task.release()
        for sample, outcome in self._policy.after_commits(commits).items():
            if isinstance(outcome, Work):
                more[sample] = outcome
        self._tasks.progress_bar.show_done(commits.keys() - more.keys())
        if not self._policy.broken:
            more |= self._policy.released_retries()
        if self._policy.broken:
            retry_on_io_error(self._folder.hold.touch)()
            self._unsent |= more
        else:
            self._submit(more, _URGENT)

    def _collect_points(self) -> bool:
        """Returns True if new points have been chosen."""
        chosen = self._chooser.collect()
        self._unsent |= dict.fromkeys(chosen, Work.SOLVE)
        self._policy.streaks.extend(chosen)
        return bool(chosen)

    def _collect_refresh(self) -> bool:
        """Returns True if a refresh has ended. Samples that it found damaged get new work."""
        damaged = self._refresher.collect() if self._refresher else None
        if damaged is None:
            return False
        self.damaged_in_levels = [damage for damage in damaged if damage.level]
        if own := [damage for damage in damaged if not damage.level]:
            self._redo(self._repairs.invalidate(own, busy=self._tasks.samples()))
        return True

    def _redo(self, samples: list[int]) -> None:
        work = {}
        for sample in samples:
            if not is_there(self._folder.record(sample)):
                self._recorded.pop(sample, None)
            self._unsent.pop(sample, None)
            if kind := self._policy.next_work(sample):
                work[sample] = kind
        self._submit(work, _URGENT)
