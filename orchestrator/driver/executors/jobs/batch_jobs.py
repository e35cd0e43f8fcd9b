"""An attempt's thread in the driver: it submits or adopts the job, and waits for its result."""

import functools
import logging
import math
import threading
import time
from dataclasses import replace
from typing import Any

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, note
from orchestrator.campaign.attempts.needs import needs, needs_of
from orchestrator.campaign.attempts.pending import open_attempts
from orchestrator.campaign.attempts.visibility import committed_record
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import is_there
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import Record
from orchestrator.driver.batch.error_timeout import LastingAnswerError
from orchestrator.driver.batch.session import Session
from orchestrator.driver.batch.submit import Submission, Submitter
from orchestrator.driver.executors.jobs.packs import Packer
from orchestrator.driver.executors.jobs.script import Pack, job_log, job_script
from orchestrator.driver.executors.queue import max_jobs
from orchestrator.driver.executors.result import await_result, failure_from_log, result_of
from orchestrator.driver.retries.requests import is_last_resort
from orchestrator.sample.attempt import HELD_BACK
from orchestrator.schedulers.base import JobInfo, JobState, RequestRefusedError

log = logging.getLogger(__name__)
# PBS without job history forgets why it ended a job. After this share of the walltime, we assume
# that the time limit was the cause.
_NEAR_THE_LIMIT = 0.8


class BatchJobs:
    def __init__(self, session: Session, folder: Folder, manifest: Manifest) -> None:
        self._folder = folder
        self._manifest = manifest
        self._profile = manifest.profile
        self._watchlist = session.poller.watchlist()
        self._submitter = Submitter(session, self._watchlist)
        # So at most one job is ever in doubt, and a busy scheduler gets only one caller.
        self._submitting = threading.Lock()
        size, most_jobs = self._profile.samples_per_job, max_jobs(self._profile)
        self.packer = Packer(manifest.study, size, most_jobs, open_attempts(folder))

    def run(self, sample: int, attempt: Attempt) -> Failure | None:
        with self.packer.job_for(sample, attempt) as job:
            attempt = job.submitted(self._submit)[sample]
            if attempt.job_id:
                return self._outcome(
                    sample, attempt, *self._follow(sample, attempt, attempt.job_id)
                )
            if attempt.job_name:
                return attempt.failure
            return HELD_BACK

    def close(self) -> None:
        self.packer.close()
        self._watchlist.stop()
        with self._submitting:  # a submission that is under way must still note its job's id
            pass

    def _submit(self, pack: Pack) -> Pack:
        """Return the attempts with their job's id, or with a failure if the job was refused.

        They have neither if the campaign has stopped submitting, or if they have already run.
        """
        with self._submitting:
            self._watchlist.raise_if_stopped()
            sample, first = next(iter(pack.items()))
            if is_there(self._folder.hold) and not first.job_name:
                return pack
            study = self._manifest.study
            name = first.job_name or f"colloc-{self._manifest.id}-{sample}-{first.number}"
            pack = self._note(pack, job_name=name)
            can_ask_for_less = not is_last_resort(first, needs(study, sample))
            submission = Submission(
                name,
                job_script(self._folder, study, self._profile, pack),
                is_needed=lambda: not self._has_run(pack),
                on_wait=functools.partial(self._report_wait, pack),
                in_doubt=first.job_name is not None,
                optional_request=needs_of(study, sample, first) if can_ask_for_less else None,
            )
            try:
                job_id = self._submitter.submit(submission)
            except RequestRefusedError as error:
                return self._note(pack, failure=Failure(Cause.REFUSED, str(error)))
            except LastingAnswerError as error:
                self._note(pack, failure=Failure(Cause.INTERRUPTED, str(error)))
                raise
            return self._note(pack, job_id=job_id, waiting_reason="") if job_id else pack

    def _has_run(self, pack: Pack) -> bool:
        """A job in doubt may have finished, and the scheduler may have forgotten it."""
        return all(committed_record(self._folder, self._manifest, *item) for item in pack.items())

    def _report_wait(self, pack: Pack, reason: str) -> None:
        log.warning("Waiting to submit: %s", reason)
        self._note(pack, waiting_reason=reason)

    def _note(self, pack: Pack, **changes: Any) -> Pack:
        pack = {sample: replace(attempt, **changes) for sample, attempt in pack.items()}
        for sample, attempt in pack.items():
            note(self._folder, sample, attempt)
        return pack

    def _follow(self, sample: int, attempt: Attempt, job_id: str) -> tuple[JobInfo, float]:
        """Wait until the job ends, or until it goes on only for the other samples of its pack.

        Returns the job's last state, and the seconds for which we saw it run.
        """
        known: JobInfo | None = None
        timeout: float | None = None
        running_since = math.inf
        while True:
            info = self._watchlist.next_change(job_id, known, timeout)
            if info.state is JobState.ENDED:
                if not self.packer.leave(sample):
                    self._watchlist.forget(job_id)
                break
            is_running = info.state is JobState.RUNNING
            if info != known:
                self._note({sample: attempt}, running=is_running, waiting_reason=info.reason)
            known = info
            running_since = min(running_since, time.monotonic()) if is_running else math.inf
            if is_running and attempt.pack_leader is not None:
                timeout = self._profile.poll_interval
                result = result_of(self._folder, self._manifest, sample, attempt)
                if result and _is_final(result) and self.packer.leave(sample):
                    break
        return info, max(time.monotonic() - running_since, 0.0)

    def _outcome(
        self, sample: int, attempt: Attempt, info: JobInfo, seconds_seen: float
    ) -> Failure | None:
        look = functools.partial(result_of, self._folder, self._manifest, sample, attempt)
        patience = 0 if info.cause else self._profile.visibility_timeout
        result = await_result(look, patience, self._watchlist.sleep)
        if isinstance(result, Record):
            return None
        # The scheduler's cause is about the whole job. A pack may end hours after this attempt.
        if result and _is_final(result) and (attempt.pack_leader is not None or not info.cause):
            return result
        seconds = result.seconds if result else seconds_seen
        was_near_the_limit = attempt.walltime and seconds > _NEAR_THE_LIMIT * attempt.walltime
        cause = info.cause or (Cause.TIME_LIMIT if was_near_the_limit else Cause.LOST)
        message = f"job {attempt.job_id} ended with no result ({info.reason or 'vanished'})"
        if result:
            return Failure(cause, message, result.log_tail, seconds)
        return failure_from_log(cause, message, job_log(self._folder, sample, attempt), seconds)


def _is_final(result: Record | Failure) -> bool:
    """After SIGTERM the solver may still be running, and only the scheduler knows the cause."""
    if isinstance(result, Record):
        return True
    return result.cause is not Cause.INTERRUPTED or result.obstacle is not None
