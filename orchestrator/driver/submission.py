"""Submitting a job exactly once, whatever becomes of the driver or the scheduler meanwhile."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from orchestrator.campaign.attempts import Attempt, Cause, Failure, note
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import Manifest
from orchestrator.campaign.records import recorded_attempt
from orchestrator.driver.watcher import Watcher
from orchestrator.schedulers.job import RequestRefusedError, SchedulerBusyError

log = logging.getLogger(__name__)
Pack = Mapping[int, Attempt]  # by sample, the attempts that share one job. Their needs are equal.


class Submitter:
    def __init__(
        self, folder: Folder, manifest: Manifest, watcher: Watcher, script: Callable[[Pack], str]
    ) -> None:
        self._folder, self._manifest, self._profile = folder, manifest, manifest.profile
        self._scheduler, self._watcher, self._script = watcher.scheduler, watcher, script
        # One at a time: at most one job is ever in doubt, and a busy scheduler gets one caller.
        self._submitting = threading.Lock()

    def submit(self, pack: Pack) -> Pack:
        """The attempts with their job's id; or with none, if they need no job after all."""
        with self._submitting:
            self._watcher.sleep(0)
            sample, first = next(iter(pack.items()))
            if self._folder.hold.exists() and not first.job_name:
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
        script, reason = self._script(pack), ""
        # A killed driver's sbatch or qsub lives on, and may yet be accepted.
        not_before = self._profile.command_timeout + time.monotonic() if in_doubt else 0
        while True:
            try:
                job_id = next(iter(self._scheduler.find(name)), None) if in_doubt else None
                if not job_id and all(self.has_committed(*each) for each in pack.items()):
                    return pack  # it ran, and the queue has dropped it
                if not job_id and time.monotonic() >= not_before:
                    in_doubt = True
                    job_id = self._scheduler.submit(script)
                if job_id:
                    return self._noted(pack, job_id=job_id, waiting_reason="")
            except RequestRefusedError as error:
                self._noted(pack, failure=Failure(Cause.INTERRUPTED, str(error)))
                raise
            except SchedulerBusyError as error:
                if "timed out" in str(error):  # the request may still be on its way
                    not_before = time.monotonic() + self._profile.command_timeout
                if str(error) != reason:
                    log.warning("Waiting to submit: %s", reason := str(error))
                    pack = self._noted(pack, waiting_reason=reason)
            self._watcher.sleep(self._profile.poll_interval)

    def _noted(self, pack: Pack, **changes: Any) -> Pack:
        pack = {sample: replace(attempt, **changes) for sample, attempt in pack.items()}
        for sample, attempt in pack.items():
            note(self._folder, sample, attempt)
        return pack
