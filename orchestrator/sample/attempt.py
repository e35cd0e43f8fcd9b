"""One attempt at one sample, the same in a batch job and in a local worker."""

import contextlib
import socket
import threading
import time
import traceback
from dataclasses import replace

from orchestrator.campaign.attempts.ledger import (
    Attempt,
    Cause,
    Failure,
    Ledger,
    Obstacle,
    leave_failure,
    read_ledger,
)
from orchestrator.campaign.attempts.markers import read_marker
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.attempts.work_folders import clear_for_new_solve, note_failure_time
from orchestrator.campaign.fs.atomic import Stage, SupersededError
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import is_there, retry_on_io_error
from orchestrator.campaign.manifest import Manifest, read_manifest, read_points
from orchestrator.campaign.modes import solver_values
from orchestrator.campaign.samples.records import Provenance, Record, intact_record
from orchestrator.campaign.samples.states import Work
from orchestrator.common.errors import CollocError
from orchestrator.sample.collector import OutputCollector
from orchestrator.sample.launch import Launch
from orchestrator.sample.solve import NO_SPACE, Solve, SolverError, log_tail

HELD_BACK = Failure(
    Cause.INTERRUPTED, "the campaign has stopped submitting", obstacle=Obstacle.HELD
)
_SUPERSEDED = Failure(Cause.INTERRUPTED, "a newer attempt has taken over")


class _HeldError(Exception):
    """The driver has asked that no further solve begin."""


class Runner:
    """Solves samples of one campaign, one at a time."""

    def __init__(self, folder: Folder, launcher: str = "") -> None:
        self.launch = Launch(launcher)
        self._folder = folder
        self._modification_times: list[int] = []
        self._job_id = self._current_manifest().profile.own_job_id
        self._stopping = threading.Event()
        self._current: tuple[int, Attempt, float] | None = None

    def stop(self) -> None:
        """Handle SIGTERM. The failure is noted at once, since SIGKILL may follow at any time."""
        self._stopping.set()
        if current := self._current:
            sample, attempt, started = current
            failure = self._failure(sample, Cause.INTERRUPTED, "it was sent SIGTERM", started)
            with contextlib.suppress(OSError):
                leave_failure(self._folder, sample, attempt.number, failure)

    def run(self, sample: int, attempt: Attempt, started: float | None = None) -> Failure | None:
        """Returns None if the attempt has written a record. `started` is when its job began."""
        started = started or time.time()
        self._current = sample, attempt, started
        try:
            failure = self._outcome(sample, attempt, started)
        finally:
            self._current = None
        if failure and failure.cause.blames_the_study:  # A retry will clear the folder.
            note_failure_time(self._folder.work(sample))
        return failure

    def _outcome(self, sample: int, attempt: Attempt, started: float) -> Failure | None:
        try:
            return self._attempt(sample, attempt, started)
        except SupersededError:
            return _SUPERSEDED
        except SolverError as error:
            failure = self._failure(sample, error.cause, str(error), started)
            return replace(failure, log_tail=error.log_tail or failure.log_tail)
        except _HeldError:
            return replace(HELD_BACK, seconds=time.time() - started)
        except CollocError as error:
            return self._failure(sample, Cause.SOLVER, str(error), started)
        except MemoryError:
            return self._failure(sample, Cause.MEMORY, "the outputs do not fit in memory", started)
        except Exception as error:
            traceback.print_exc()
            is_full = isinstance(error, OSError) and error.errno in NO_SPACE
            cause = Cause.DISK_FULL if is_full else Cause.LOST
            return self._failure(sample, cause, str(error), started)

    @retry_on_io_error
    def _attempt(self, sample: int, attempt: Attempt, started: float) -> Failure | None:
        """This is safe to repeat, since a solver that has finished leaves a marker."""
        folder, ledger = self._folder, read_ledger(self._folder, sample)
        if self._is_outdated(ledger, attempt):
            return _SUPERSEDED
        # A job is told only its attempt's number, so the kind of work comes from the ledger.
        work = (ledger.find(attempt.number) or attempt).work
        attempt = replace(attempt, work=work)
        with Stage(folder.staging / str(sample)) as stage:
            # The stage has shut out all other writers, so no record can appear after this check.
            record = intact_record(folder, self._current_manifest(), sample)
            if record and attempt.is_settled_by(record.attempt):
                return None
            collector = OutputCollector(folder, self._manifest, stage, sample)
            resources, host = needs(self._study, sample), socket.gethostname()
            provenance = Provenance(
                attempt.number, self._job_id, host, started, resources.cores, resources.gpus
            )
            if work is not Work.READ:
                if record:
                    collector.close_log(record)
                self._clear_folder(sample, ledger, record)
                self._solve(collector, attempt, provenance, record)
            elif record:
                collector.reread(record, attempt.number)
            elif read_marker(folder.work(sample)):
                collector.of_commands(provenance, None)
            else:
                collector.from_archive(attempt.number)
        return None

    def _clear_folder(self, sample: int, ledger: Ledger, record: Record | None) -> None:
        """Remove what a failed solver left. What an interrupted one left is its checkpoint."""
        work, failure = self._folder.work(sample), ledger.last_failure
        marker = read_marker(work)
        if marker:  # A finished solve stays, unless it has been read or refused.
            was_read = record is not None and marker.attempt <= record.attempt
            is_spent = was_read or ledger.refuses(marker.attempt)
        else:
            is_spent = failure is not None and failure.cause.blames_the_study
        if is_spent:
            clear_for_new_solve(work, record.finished if record else None)

    def _solve(
        self,
        collector: OutputCollector,
        attempt: Attempt,
        provenance: Provenance,
        earlier: Record | None,
    ) -> None:
        folder, study, sample = self._folder, self._study, collector.sample
        if is_there(folder.hold) and not read_marker(folder.work(sample)):
            raise _HeldError
        solve = Solve(
            study.model_copy(update={"resources": needs(study, sample)}),
            sample,
            # Random fields are computed here, from the folder, so they never pass through Dask.
            solver_values(folder, study, self._points[sample]),
            folder.inputs,
            folder.work(sample),
            folder.solver_log(sample),
            self.launch,
            walltime=attempt.walltime,  # None in a job of its own, which the scheduler limits
            should_stop=lambda: self._stopping.is_set() or collector.stage.revoked,
        )
        # The outputs may change during a solve of hours, so the manifest is read after it.
        if study.solver.function:
            results = solve.call(study.solver.function)
            collector = replace(collector, manifest=self._current_manifest())
            # The results exist only in memory, so an I/O error must not repeat the whole attempt.
            retry_on_io_error(collector.of_function)(provenance, earlier, results)
        else:
            solve.run_commands(attempt.number)
            replace(collector, manifest=self._current_manifest()).of_commands(provenance, earlier)
        with contextlib.suppress(OSError):
            if not solve.log.stat().st_size:
                solve.log.unlink()

    @retry_on_io_error
    def _current_manifest(self) -> Manifest:
        """Read the manifest and the points again only if they changed since the last sample."""
        times = [file.stat().st_mtime_ns for file in (self._folder.manifest, self._folder.points)]
        if times != self._modification_times:
            self._manifest, self._points = read_manifest(self._folder), read_points(self._folder)
            self._study = self._manifest.study
            self._modification_times = times
        return self._manifest

    def _is_outdated(self, ledger: Ledger, attempt: Attempt) -> bool:
        """True if the driver has since started a later attempt, or another job for this one."""
        if any(other.number > attempt.number for other in ledger.attempts):
            return True
        noted = ledger.find(attempt.number)
        if not (noted and noted.job_id and self._job_id):
            return False
        is_another_job = noted.job_id.partition(".")[0] != self._job_id.partition(".")[0]
        # An attempt that has failed starts again when the job that it shared is requeued.
        return is_another_job or noted.failure is not None

    def _failure(self, sample: int, cause: Cause, message: str, started: float) -> Failure:
        tail = log_tail(self._folder.solver_log(sample))
        return Failure(cause, message, tail, time.time() - started, self._study.solver.success_rule)
