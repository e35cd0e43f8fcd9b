"""An attempt as a batch job: submit it once, or adopt it, and wait for its end."""

import functools
import shlex
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

from orchestrator.campaign.attempts import Attempt, Cause, Failure, Ledger, note, read_failure
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.needs import needs, needs_of
from orchestrator.driver.cluster import WAITER, equip
from orchestrator.driver.executors.executor import Run, Tend
from orchestrator.driver.executors.queue import max_jobs, require_scheduler
from orchestrator.driver.retries import next_attempt
from orchestrator.driver.submission import Pack, Submitter
from orchestrator.driver.watcher import Watcher
from orchestrator.sample.attempt import HELD
from orchestrator.sample.solve import log_tail
from orchestrator.schedulers.answers import opinion
from orchestrator.schedulers.choice import scheduler_for
from orchestrator.schedulers.job import JobInfo, JobRequest, JobState
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

# The scheduler's clock also runs during the prologue and Python's start.
_JOB_START = '"$(($(date +%s) - SECONDS))"'


class Jobs:
    waits_in_threads = adopts_jobs = True

    def __init__(self, profile: Profile, study: Study) -> None:
        self._profile, self._study = profile, study

    def launcher(self, resources: Resources) -> str:
        return scheduler_for(self._profile).launcher(resources)

    def slots(self) -> int:
        require_scheduler(self._profile)
        return max_jobs(self._profile)

    def describe(self, folder: Folder) -> Iterator[str]:
        pack = {0: next_attempt(Ledger(), needs(self._study, 0), self._profile)}
        script = job_script(folder, self._study, self._profile, pack)
        yield opinion(scheduler_for(self._profile), script)
        yield f"\nThe job script of sample 0:\n{script}"

    def start(self, run: Run) -> Tend:
        jobs = BatchJobs(run.folder, run.manifest, run.watcher)
        run.stack.callback(jobs.close)
        equip(run.cluster.workers[WAITER], jobs.run)
        return lambda attempts: None


def job_script(folder: Folder, study: Study, profile: Profile, pack: Pack) -> str:
    ((sample, attempt),) = pack.items()
    scheduler, resources = scheduler_for(profile), needs_of(study, sample, attempt)
    program = [profile.python or sys.executable, "-P", "-m", "orchestrator.sample.job"]
    arguments = [str(folder.root), str(sample), str(attempt.number), scheduler.launcher(resources)]
    command = f"{shlex.join(program + arguments)} {_JOB_START}"
    body = f"export OMP_NUM_THREADS={resources.threads}\nexec {command}"
    name = attempt.job_name or f"colloc-{study.name}"
    return scheduler.script(JobRequest(name, body, folder.job_log(sample), resources))


class BatchJobs:
    def __init__(self, folder: Folder, manifest: Manifest, watcher: Watcher) -> None:
        self._folder, self._profile = folder, manifest.profile
        script = functools.partial(job_script, folder, manifest.study, manifest.profile)
        self._watcher, self._submitter = watcher, Submitter(folder, manifest, watcher, script)

    def run(self, sample: int, attempt: Attempt) -> Failure | None:
        if attempt.job_id is None:
            attempt = self._submitter.submit({sample: attempt})[sample]
        if attempt.job_id is None:
            return attempt.failure if attempt.job_name else Failure(Cause.INTERRUPTED, HELD)
        job_id, info = attempt.job_id, None
        while (info := self._watcher.next_change(job_id, info)).state is not JobState.ENDED:
            running = info.state is JobState.RUNNING
            note(
                self._folder, sample, replace(attempt, running=running, waiting_reason=info.reason)
            )
        return self._outcome(sample, attempt, info)

    def close(self) -> None:
        self._submitter.close()

    def _outcome(self, sample: int, attempt: Attempt, info: JobInfo) -> Failure | None:
        # NFS may show a job's last file only after the queue has shown its end.
        deadline = time.monotonic() + (0 if info.cause else self._profile.visibility_timeout)
        while not self._submitter.has_committed(sample, attempt):
            noted = read_failure(self._folder, sample, attempt.number)
            if noted and not info.cause and noted.cause is not Cause.INTERRUPTED:
                return noted
            if noted or time.monotonic() >= deadline:
                message = f"job {attempt.job_id} ended with no result ({info.reason or 'vanished'})"
                tail = noted.log_tail if noted else log_tail(self._folder.job_log(sample))
                seconds = noted.seconds if noted else 0.0
                # PBS without history forgets why it sent SIGTERM.
                overran = attempt.walltime and seconds > 0.8 * attempt.walltime
                cause = info.cause or (Cause.TIME_LIMIT if overran else Cause.LOST)
                return Failure(cause, message, tail, seconds)
            self._watcher.sleep(0.5)
        return None
