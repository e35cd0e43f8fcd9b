"""An attempt as a batch job: submit it once, or adopt it, and wait for its end."""

import logging
import shlex
import sys
import threading
import time
from dataclasses import replace

from orchestrator.campaign.attempts import Attempt, Cause, Failure, note, read_failure
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.records import recorded_attempt
from orchestrator.campaign.states import Work
from orchestrator.driver.watcher import Watcher
from orchestrator.sample.attempt import HELD
from orchestrator.sample.solve import log_tail
from orchestrator.schedulers.choice import scheduler_for
from orchestrator.schedulers.job import (
    JobInfo,
    JobRequest,
    JobState,
    RequestRefusedError,
    SchedulerBusyError,
)
from orchestrator.study.profile import Profile
from orchestrator.study.study import Study

log = logging.getLogger(__name__)
# The scheduler's clock also runs during the prologue and Python's start.
_JOB_START = '"$(($(date +%s) - SECONDS))"'


def job_script(
    folder: Folder, study: Study, profile: Profile, sample: int, attempt: Attempt
) -> str:
    scheduler = scheduler_for(profile)
    update = {"walltime": attempt.walltime, "memory": attempt.memory}
    if attempt.work is Work.READ:  # one process reads, and needs no GPU
        update |= {"nodes": 1, "ranks": 1, "gpus_per_node": 0}
    resources = study.resources.model_copy(update=update)
    program = [profile.python or sys.executable, "-P", "-m", "orchestrator.sample.job"]
    arguments = [str(folder.root), str(sample), str(attempt.number), scheduler.launcher(resources)]
    command = f"{shlex.join(program + arguments)} {_JOB_START}"
    body = f"export OMP_NUM_THREADS={resources.threads}\nexec {command}"
    name = attempt.job_name or f"colloc-{study.name}"
    return scheduler.script(JobRequest(name, body, folder.job_log(sample), resources))


class BatchJobs:
    def __init__(self, folder: Folder, manifest: Manifest, watcher: Watcher) -> None:
        self._folder, self._manifest, self._profile = folder, manifest, manifest.profile
        self._scheduler, self._watcher = watcher.scheduler, watcher
        # One at a time: at most one job is ever in doubt, and a busy scheduler gets one caller.
        self._submitting = threading.Lock()

    def run(self, sample: int, attempt: Attempt) -> Failure | None:
        if attempt.job_id is None:
            with self._submitting:
                if self._folder.hold.exists() and not attempt.job_name:
                    return Failure(Cause.INTERRUPTED, HELD)
                attempt = self._submit(sample, attempt)
        if attempt.job_id is None:
            return None
        job_id, info = attempt.job_id, None
        while (info := self._watcher.next_change(job_id, info)).state is not JobState.ENDED:
            if info.impossible:
                raise RequestRefusedError(f"job {job_id} can never start: {info.reason}")
            running = info.state is JobState.RUNNING
            note(
                self._folder, sample, replace(attempt, running=running, waiting_reason=info.reason)
            )
        return self._outcome(sample, attempt, info)

    def close(self) -> None:
        self._watcher.stop()
        with self._submitting:  # lets a submission under way note its id
            pass

    def _submit(self, sample: int, attempt: Attempt) -> Attempt:
        self._watcher.sleep(0)
        in_doubt = attempt.job_name is not None
        name = attempt.job_name or f"colloc-{self._manifest.id}-{sample}-{attempt.number}"
        attempt = replace(attempt, job_name=name)
        script = job_script(self._folder, self._manifest.study, self._profile, sample, attempt)
        # A killed driver's sbatch or qsub lives on, and may yet be accepted.
        not_before = self._profile.command_timeout + time.monotonic() if in_doubt else 0
        note(self._folder, sample, attempt)
        while True:
            try:
                job_id = next(iter(self._scheduler.find(name)), None) if in_doubt else None
                if not job_id and self._has_committed(sample, attempt):
                    return attempt  # it ran, and the queue has dropped it
                if not job_id and time.monotonic() >= not_before:
                    in_doubt = True
                    job_id = self._scheduler.submit(script)
                if job_id:
                    attempt = replace(attempt, job_id=job_id, waiting_reason="")
                    note(self._folder, sample, attempt)
                    return attempt
            except RequestRefusedError as error:
                failure = Failure(Cause.INTERRUPTED, str(error))
                note(self._folder, sample, replace(attempt, failure=failure))
                raise
            except SchedulerBusyError as error:
                if "timed out" in str(error):  # the request may still be on its way
                    not_before = time.monotonic() + self._profile.command_timeout
                if str(error) != attempt.waiting_reason:
                    log.warning("Waiting to submit: %s", error)
                    attempt = replace(attempt, waiting_reason=str(error))
                    note(self._folder, sample, attempt)
            self._watcher.sleep(self._profile.poll_interval)

    def _has_committed(self, sample: int, attempt: Attempt) -> bool:
        recorded = recorded_attempt(self._folder, self._manifest, sample)
        return attempt.is_settled_by(recorded)

    def _outcome(self, sample: int, attempt: Attempt, info: JobInfo) -> Failure | None:
        # NFS may show a job's last file only after the queue has shown its end.
        deadline = time.monotonic() + (0 if info.cause else self._profile.visibility_timeout)
        while not self._has_committed(sample, attempt):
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
