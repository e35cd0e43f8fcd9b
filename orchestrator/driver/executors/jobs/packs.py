"""Gathering attempts into jobs that are as full as possible, within the profile's `max_jobs`.

Only attempts that need the same resources share a job. If a retry with twice the walltime shared
a job with first attempts, their GPUs would be idle for half of the job.
"""

import contextlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace

from orchestrator.campaign.attempts.ledger import Attempt
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.driver.batch.poller import StoppingError
from orchestrator.driver.executors.jobs.script import Pack
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study


class PackedJob:
    """A job with one thread for each of its attempts. The first thread to arrive submits it."""

    def __init__(self, pack: Pack, after: "PackedJob | None" = None) -> None:
        self._pack = pack
        self._first_thread = threading.Lock()
        self._submitted = Future[Pack]()
        self._submitted_before: list[Future[Pack]] = [after._submitted] if after else []

    def submitted(self, submit: Callable[[Pack], Pack]) -> Pack:
        # A killed driver may have noted the job's id for only some of the attempts.
        ids = [attempt.job_id for attempt in self._pack.values() if attempt.job_id]
        if ids:
            return {sample: replace(self._pack[sample], job_id=ids[0]) for sample in self._pack}
        if self._first_thread.acquire(blocking=False):
            try:
                wait(self._submitted_before)
                self._submitted.set_result(submit(self._pack))
            except BaseException as error:
                self._submitted.set_exception(error)
        return self._submitted.result()


@dataclass
class _Waiting:
    attempt: Attempt
    needs: Resources
    job: Future[PackedJob] = field(default_factory=Future)


class Packer:
    """Gives each attempt's thread a job. `adopted` are the open attempts of an earlier driver."""

    def __init__(self, study: Study, size: int, most_jobs: int, adopted: Pack) -> None:
        self._study = study
        self._size = size
        self._most_jobs = most_jobs
        by_name: dict[str | None, dict[int, Attempt]] = defaultdict(dict)
        for sample, attempt in adopted.items():
            by_name[attempt.job_name][sample] = attempt
        jobs = {name: PackedJob(pack) for name, pack in by_name.items()}
        self._adopted = {sample: jobs[attempt.job_name] for sample, attempt in adopted.items()}
        self._waiting: dict[int, _Waiting] = {}
        self._placed: dict[int, PackedJob] = {}
        self._last_job: PackedJob | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    @contextlib.contextmanager
    def job_for(self, sample: int, attempt: Attempt) -> Iterator[PackedJob]:
        """Wait for a job. The job counts toward the limit until its last attempt has left it."""
        waiting = _Waiting(attempt, needs_of(self._study, sample, attempt))
        with self._lock:
            if self._is_closed:
                raise StoppingError
            if attempt.job_name:
                self._placed[sample] = self._adopted.pop(sample, PackedJob({sample: attempt}))
                waiting.job.set_result(self._placed[sample])
            else:
                self._waiting[sample] = waiting
        try:
            yield waiting.job.result()
        finally:
            with self._lock:
                self._placed.pop(sample, None)

    def leave(self, sample: int) -> bool:
        """Let an attempt leave its job, and return whether it did.

        The last attempt of a job cannot leave, because one thread must see the job end.
        """
        with self._lock:
            job = self._placed.pop(sample)
            others_stay = job in self._placed.values()
            if not others_stay:
                self._placed[sample] = job
            return others_stay

    def dispatch(self, expected: int) -> None:
        """Form jobs. A job that is not full waits until all `expected` attempts have arrived."""
        with self._lock:
            all_have_arrived = len(self._waiting) + len(self._placed) >= expected
            while self._waiting and len(set(self._placed.values())) < self._most_jobs:
                samples = sorted(self._waiting)
                needs = self._waiting[samples[0]].needs
                alike = [sample for sample in samples if self._waiting[sample].needs == needs]
                if len(alike) < self._size and not all_have_arrived:
                    return
                self._form_job(alike[: self._size])

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for waiting in self._waiting.values():
                waiting.job.set_exception(StoppingError())
            self._waiting.clear()

    def _form_job(self, samples: list[int]) -> None:
        leader = samples[0] if self._size > 1 else None
        members = {sample: self._waiting.pop(sample) for sample in samples}
        pack = {sample: replace(members[sample].attempt, pack_leader=leader) for sample in samples}
        job = PackedJob(pack, after=self._last_job)  # so that samples start in order
        self._last_job = job
        for sample, waiting in members.items():
            self._placed[sample] = job
            waiting.job.set_result(job)
