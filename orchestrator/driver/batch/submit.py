"""Submitting a job exactly once, whatever becomes of the driver or the scheduler meanwhile."""

import logging
import re
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, note
from orchestrator.campaign.attempts.needs import needs, needs_of
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import is_there
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.samples.records import recorded_attempt
from orchestrator.driver.batch.error_timeout import ErrorTimeout, LastingAnswerError
from orchestrator.driver.batch.poller import Watcher
from orchestrator.driver.retries.requests import is_last_resort
from orchestrator.schedulers.base import RequestRefusedError, SchedulerBusyError, UnknownAnswerError
from orchestrator.study.resources import Resources

log = logging.getLogger(__name__)
Pack = Mapping[int, Attempt]  # by sample, the attempts that share one job. Their needs are equal.
# Where there is a request to fall back on. Sites word the refusals of their own rules as they like.
_MOST_UNKNOWN_ANSWERS = 3


class Submitter:
    def __init__(
        self, folder: Folder, manifest: Manifest, watcher: Watcher, script: Callable[[Pack], str]
    ) -> None:
        self._folder, self._manifest, self._profile = folder, manifest, manifest.profile
        self._scheduler, self._watcher, self._script = watcher.scheduler, watcher, script
        # One at a time: at most one job is ever in doubt, and a busy scheduler gets one caller.
        self._submitting = threading.Lock()
        self._error_timeout, self._unknown = (
            ErrorTimeout(self._profile.patience),
            Counter[Resources](),
        )

    def submit(self, pack: Pack) -> Pack:
        """The attempts with their job's id; with a failure if refused; or with neither, if they
        need no job after all.
        """
        with self._submitting:
            self._watcher.sleep(0)
            sample, first = next(iter(pack.items()))
            if is_there(self._folder.hold) and not first.job_name:
                return pack
            name = first.job_name or f"colloc-{self._manifest.id}-{sample}-{first.number}"
            return self._submit(self._noted(pack, job_name=name), name, first.job_name is not None)

    def close(self) -> None:
        self._watcher.stop()
        with self._submitting:  # lets a submission under way note its id
            pass

    def has_committed(self, sample: int, attempt: Attempt) -> bool:
        return attempt.is_settled_by(recorded_attempt(self._folder, self._manifest, sample))

    def _submit(self, pack: Pack, name: str, in_doubt: bool) -> Pack:
        script, (sample, attempt) = self._script(pack), next(iter(pack.items()))
        request, reason = needs_of(self._manifest.study, sample, attempt), ""
        can_fall_back = not is_last_resort(attempt, needs(self._manifest.study, sample))
        # A killed driver's sbatch or qsub lives on, and may yet be accepted.
        not_before = self._profile.command_timeout + time.monotonic() if in_doubt else 0
        while True:
            try:
                job_id = next(iter(self._scheduler.find(name)), None) if in_doubt else None
                if not job_id and all(self.has_committed(*each) for each in pack.items()):
                    return pack  # it ran, and the queue has dropped it
                if not job_id and time.monotonic() >= not_before:
                    in_doubt = True
                    job_id = self._submit_once(script, request, can_fall_back)
                if job_id:
                    self._error_timeout.renew()
                    return self._noted(pack, job_id=job_id, waiting_reason="")
            except RequestRefusedError as error:
                return self._noted(pack, failure=Failure(Cause.REFUSED, str(error)))
            except SchedulerBusyError as error:
                if re.search("timed? out", str(error), re.I):  # the request may be on its way
                    not_before = time.monotonic() + self._profile.command_timeout
                if str(error) != reason:
                    log.warning("Waiting to submit: %s", reason := str(error))
                    pack = self._noted(pack, waiting_reason=reason)
                self._bear(error, pack)
            self._watcher.sleep(self._profile.poll_interval)

    def _submit_once(self, script: str, request: Resources, can_fall_back: bool) -> str:
        try:
            job_id = self._scheduler.submit(script)
        except UnknownAnswerError as error:
            self._unknown[request] += 1
            if can_fall_back and self._unknown[request] >= _MOST_UNKNOWN_ANSWERS:
                # Should it have been accepted after all, that job finds itself superseded.
                raise RequestRefusedError(f"{self._scheduler.name} answers: {error}") from None
            raise
        del self._unknown[request]
        return job_id

    def _bear(self, error: SchedulerBusyError, pack: Pack) -> None:
        if self._watcher.has_jobs:  # it may be a limit, which their end lifts
            self._error_timeout.renew()
        try:
            self._error_timeout.tolerate(error)
        except LastingAnswerError:
            self._noted(pack, failure=Failure(Cause.INTERRUPTED, str(error)))
            raise

    def _noted(self, pack: Pack, **changes: Any) -> Pack:
        pack = {sample: replace(attempt, **changes) for sample, attempt in pack.items()}
        for sample, attempt in pack.items():
            note(self._folder, sample, attempt)
        return pack
