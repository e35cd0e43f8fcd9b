"""Gathering attempts into jobs: as full as can be, and no more jobs than the profile allows.

Only attempts with equal needs share a job. A retry with twice the time, packed with first tries,
would keep their GPUs idle for half of it.
"""

import contextlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import replace

from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.driver.batch.poller import StoppingError
from orchestrator.driver.batch.submit import Pack
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study


class PackedJob:
    """Of the threads that wait for it, the first one submits it, once `after` is submitted."""

    def __init__(self, pack: Pack, after: "PackedJob | None" = None) -> None:
        self._pack, self._first, self._outcome = pack, threading.Lock(), Future[Pack]()
        self._turn = [after._outcome] if after else []

    def submitted(self, submit: Callable[[Pack], Pack]) -> Pack:
        # A killed driver may have noted the id for only some of them.
        if job_id := next(filter(None, (each.job_id for each in self._pack.values())), None):
            return {sample: replace(each, job_id=job_id) for sample, each in self._pack.items()}
        if self._first.acquire(blocking=False):
            try:
                wait(self._turn)
                self._outcome.set_result(submit(self._pack))
            except BaseException as error:
                self._outcome.set_exception(error)
        return self._outcome.result()


class Packer:
    """Each attempt has a thread. `adopted` are those that an earlier driver has left open."""

    def __init__(self, study: Study, size: int, most_jobs: int, adopted: Pack) -> None:
        self._study, self._size, self._most_jobs = study, size, most_jobs
        by_name: dict[str | None, dict[int, Attempt]] = defaultdict(dict)
        for sample, attempt in adopted.items():
            by_name[attempt.job_name][sample] = attempt
        jobs = {name: PackedJob(pack) for name, pack in by_name.items()}
        self._adopted = {sample: jobs[each.job_name] for sample, each in adopted.items()}
        self._waiting: dict[int, tuple[Attempt, Resources, Future[PackedJob]]] = {}
        self._placed: dict[int, PackedJob] = {}
        self._last: PackedJob | None = None
        self._lock, self._is_closed = threading.Lock(), False

    @contextlib.contextmanager
    def job_for(self, sample: int, attempt: Attempt) -> Iterator[PackedJob]:
        """Waits for it. It counts against the most jobs until its last attempt has left."""
        coming = Future[PackedJob]()
        with self._lock:
            if self._is_closed:
                raise StoppingError
            if attempt.job_name:
                self._placed[sample] = self._adopted.pop(sample, PackedJob({sample: attempt}))
                coming.set_result(self._placed[sample])
            else:
                self._waiting[sample] = attempt, needs_of(self._study, sample, attempt), coming
        try:
            yield coming.result()
        finally:
            with self._lock:
                self._placed.pop(sample, None)

    def leave(self, sample: int) -> bool:
        """Whether others stay. If not, neither has this one left, and it sees its job end."""
        with self._lock:
            job = self._placed.pop(sample)
            others_stay = job in self._placed.values()
            if not others_stay:
                self._placed[sample] = job
            return others_stay

    def dispatch(self, expected: int) -> None:
        """A job that is not full goes only once so many attempts have come: no more are due."""
        with self._lock:
            all_have_come = len(self._waiting) + len(self._placed) >= expected
            while self._waiting and len(set(self._placed.values())) < self._most_jobs:
                _, first, _ = self._waiting[min(self._waiting)]
                alike = sorted(s for s, (_, needs, _) in self._waiting.items() if needs == first)
                if len(alike) < self._size and not all_have_come:
                    return
                self._place(alike[: self._size])

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            while self._waiting:
                self._waiting.popitem()[1][-1].set_exception(StoppingError())

    def _place(self, samples: list[int]) -> None:
        leader = samples[0] if self._size > 1 else None
        pack = {s: replace(self._waiting[s][0], pack_leader=leader) for s in samples}
        self._last = job = PackedJob(pack, after=self._last)  # so that samples start in order
        for sample in samples:
            self._placed[sample] = job
            self._waiting.pop(sample)[-1].set_result(job)
