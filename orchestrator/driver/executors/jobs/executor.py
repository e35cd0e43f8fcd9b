"""Attempts in batch jobs, alone or packed: submit each job once, or adopt it, and wait."""

import functools
import math
import shlex
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.attempts.ledger import (
    Attempt,
    Cause,
    Failure,
    Ledger,
    note,
    read_failure,
)
from orchestrator.campaign.attempts.needs import needs, needs_of
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.driver.batch.poller import Watcher
from orchestrator.driver.batch.submit import Pack, Submitter
from orchestrator.driver.cluster import WAITER, register
from orchestrator.driver.executors.base import Run, Tick
from orchestrator.driver.executors.jobs.packs import Packer
from orchestrator.driver.executors.queue import max_jobs, require_scheduler
from orchestrator.driver.retries.requests import next_attempt
from orchestrator.sample.attempt import HELD
from orchestrator.sample.solve import log_tail
from orchestrator.schedulers.answers import dry_run_result
from orchestrator.schedulers.base import JobInfo, JobRequest, JobState
from orchestrator.schedulers.registry import scheduler_for
from orchestrator.steps.pack import LEFT_OUT
from orchestrator.steps.registry import own_job
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

# The scheduler's clock also runs during the prologue and Python's start.
_JOB_START = '"$(($(date +%s) - SECONDS))"'


class Jobs:
    waits_in_threads = adopts_jobs = True
    shows_own_gpus = False
    prologue: tuple[str, ...] = ()
    cause_of_dead_worker = Cause.LOST

    def __init__(self, profile: Profile, study: Study) -> None:
        self._profile, self._study = profile, study

    def launcher(self, resources: Resources) -> str:
        return scheduler_for(self._profile).launcher(resources)

    def slots(self) -> int:
        self._check_study()
        require_scheduler(self._profile)
        return max_jobs(self._profile) * self._profile.samples_per_job

    def describe(self, folder: Folder) -> Iterator[str]:
        self._check_study()
        first = next_attempt(Ledger(), needs(self._study, 0), self._profile)
        pack, which = {0: first}, "sample 0"
        if self._profile.samples_per_job > 1:
            samples = range(min(self._profile.samples_per_job, self._study.samples))
            pack = dict.fromkeys(samples, replace(first, pack_leader=0))
            which = f"the first {len(pack)} samples"
        script = job_script(folder, self._study, self._profile, pack)
        yield dry_run_result(scheduler_for(self._profile), script)
        yield f"\nThe job script of {which}:\n{script}"

    def start(self, run: Run) -> Tick:
        jobs = BatchJobs(run.folder, run.manifest, run.watcher)
        run.stack.callback(jobs.close)
        register(run.cluster.workers[WAITER], jobs.run)
        return lambda attempts: jobs.packer.dispatch(min(attempts, run.slots))

    def _check_study(self) -> None:
        if self._profile.samples_per_job > 1:
            own_job(self._profile).check(self._study)


def job_script(folder: Folder, study: Study, profile: Profile, pack: Pack) -> str:
    sample, attempt = next(iter(pack.items()))
    scheduler, resources = scheduler_for(profile), needs_of(study, sample, attempt)
    python, is_shared = (
        (profile.python or sys.executable, "-P", "-m"),
        attempt.pack_leader is not None,
    )
    if is_shared:
        members = (f"{sample}.{each.number}" for sample, each in pack.items())
        program = [*python, "orchestrator.steps.pack", str(folder.root), *members]
    else:
        arguments = str(sample), str(attempt.number), scheduler.launcher(resources)
        program = [*python, "orchestrator.sample.job", str(folder.root), *arguments]
    body = f"export OMP_NUM_THREADS={resources.threads}\nexec {shlex.join(program)} {_JOB_START}"
    name, log = attempt.job_name or f"colloc-{study.name}", _job_log(folder, sample, attempt)
    return scheduler.script(
        JobRequest(name, body, log, resources, len(pack) if is_shared else None)
    )


def _job_log(folder: Folder, sample: int, attempt: Attempt) -> Path:
    return folder.job_log(sample if attempt.pack_leader is None else attempt.pack_leader)


class BatchJobs:
    def __init__(self, folder: Folder, manifest: Manifest, watcher: Watcher) -> None:
        self._folder, self._profile = folder, manifest.profile
        script = functools.partial(job_script, folder, manifest.study, manifest.profile)
        self._watcher, self._submitter = watcher, Submitter(folder, manifest, watcher, script)
        size, most = self._profile.samples_per_job, max_jobs(self._profile)
        self.packer = Packer(manifest.study, size, most, open_attempts(folder))

    def run(self, sample: int, attempt: Attempt) -> Failure | None:
        with self.packer.job_for(sample, attempt) as job:
            attempt = job.submitted(self._submitter.submit)[sample]
            if attempt.job_id is None:
                return attempt.failure if attempt.job_name else Failure(Cause.INTERRUPTED, HELD)
            return self._outcome(sample, attempt, *self._follow(sample, attempt, attempt.job_id))

    def close(self) -> None:
        self.packer.close()
        self._submitter.close()

    def _follow(self, sample: int, attempt: Attempt, job_id: str) -> tuple[JobInfo, float]:
        """Until the job ends, or goes on only for the others. Also how long we saw it run."""
        known, timeout, since = None, None, math.inf
        while (
            info := self._watcher.next_change(job_id, known, timeout)
        ).state is not JobState.ENDED:
            running = info.state is JobState.RUNNING
            if info != known:
                news = replace(attempt, running=running, waiting_reason=info.reason)
                note(self._folder, sample, news)
            known, since = info, min(since, time.monotonic()) if running else math.inf
            if running and attempt.pack_leader is not None:
                timeout = self._profile.poll_interval
                if self._is_over(sample, attempt) and self.packer.leave(sample):
                    break
        else:
            if not self.packer.leave(sample):
                self._watcher.forget(job_id)
        return info, max(time.monotonic() - since, 0.0)

    def _is_over(self, sample: int, attempt: Attempt) -> bool:
        noted = read_failure(self._folder, sample, attempt.number)
        return bool(noted and _is_final(noted)) or self._submitter.has_committed(sample, attempt)

    def _outcome(
        self, sample: int, attempt: Attempt, info: JobInfo, watched: float
    ) -> Failure | None:
        # NFS may show a job's last file only after the queue has shown its end.
        deadline = time.monotonic() + (0 if info.cause else self._profile.visibility_timeout)
        # What ends a shared job may come hours after this attempt has failed.
        note_counts = attempt.pack_leader is not None or not info.cause
        while not self._submitter.has_committed(sample, attempt):
            noted = read_failure(self._folder, sample, attempt.number)
            if noted and note_counts and _is_final(noted):
                return noted
            if noted or time.monotonic() >= deadline:
                message = f"job {attempt.job_id} ended with no result ({info.reason or 'vanished'})"
                tail = (
                    noted.log_tail if noted else log_tail(_job_log(self._folder, sample, attempt))
                )
                seconds = noted.seconds if noted else watched
                # PBS without history forgets why it sent SIGTERM.
                overran = attempt.walltime and seconds > 0.8 * attempt.walltime
                cause = info.cause or (Cause.TIME_LIMIT if overran else Cause.LOST)
                return Failure(cause, message, tail, seconds)
            self._watcher.sleep(0.5)
        return None


def _is_final(noted: Failure) -> bool:
    """After SIGTERM, the solver may still run, and only the scheduler can tell why it came."""
    return noted.cause is not Cause.INTERRUPTED or noted.message in (HELD, LEFT_OUT)
