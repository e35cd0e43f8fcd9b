"""One attempt at one sample, the same in a batch job and in a local worker."""

import contextlib
import os
import shutil
import socket
import threading
import time
import traceback

from orchestrator.campaign.atomic import Stage, SupersededError
from orchestrator.campaign.attempts import (
    Attempt,
    Cause,
    Failure,
    Ledger,
    leave_failure,
    read_ledger,
)
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.records import Provenance, commit
from orchestrator.errors import CollocError
from orchestrator.sample.solve import NO_SPACE, Solve, SolverError, log_tail

_SUPERSEDED = Failure(Cause.INTERRUPTED, "a newer attempt has taken over")


class Runner:
    """Solves samples of one campaign, one at a time."""

    def __init__(self, folder: Folder, launcher: str) -> None:
        self._folder, self._launcher = folder, launcher
        manifest = read_manifest(folder)
        self._study, self._profile = manifest.study, manifest.profile
        self._points = read_points(folder)
        self._local = self._profile.scheduler == "local"
        variable = "SLURM_JOB_ID" if self._profile.scheduler == "slurm" else "PBS_JOBID"
        self._job_id = None if self._local else os.environ.get(variable)
        self._stopping = threading.Event()
        self._current: tuple[int, Attempt, float] | None = None

    def stop(self) -> None:
        """On SIGTERM. The note is left at once, since SIGKILL may follow before the solver ends."""
        self._stopping.set()
        if current := self._current:
            sample, attempt, started = current
            failure = self._failure(sample, Cause.INTERRUPTED, "it was sent SIGTERM", started)
            with contextlib.suppress(OSError):
                leave_failure(self._folder, sample, attempt.number, failure)

    def run(self, sample: int, attempt: Attempt, started: float | None = None) -> Failure | None:
        """None means that the sample now has a record. `started` is when its job began."""
        started = started or time.time()
        self._current = sample, attempt, started
        try:
            return self._solve_and_commit(sample, attempt, started)
        except SupersededError:
            return _SUPERSEDED
        except SolverError as error:
            return self._failure(sample, error.cause, str(error), started)
        except CollocError as error:
            return self._failure(sample, Cause.OUTPUT, str(error), started)
        except MemoryError:
            return self._failure(sample, Cause.MEMORY, "the outputs do not fit in memory", started)
        except Exception as error:
            traceback.print_exc()
            full = isinstance(error, OSError) and error.errno in NO_SPACE
            return self._failure(
                sample, Cause.DISK_FULL if full else Cause.LOST, str(error), started
            )
        finally:
            self._current = None

    def _solve_and_commit(self, sample: int, attempt: Attempt, started: float) -> Failure | None:
        folder, study = self._folder, self._study
        ledger = read_ledger(folder, sample)
        if self._is_outdated(ledger, attempt):
            return _SUPERSEDED
        with Stage(folder.staging / str(sample)) as stage:
            # Only now, with every other writer fenced off, is the absence of a record final.
            if folder.record(sample).exists():
                return None
            # What an interrupted solver left is a checkpoint; what a failed one left is not.
            if ledger.last_failure and ledger.last_failure.cause.blames_the_study:
                shutil.rmtree(folder.work(sample), ignore_errors=True)
            solve = Solve(
                study,
                sample,
                dict(zip(study.parameters, self._points[sample].tolist(), strict=True)),
                folder.inputs,
                folder.work(sample),
                folder.solver_log(sample),
                self._launcher,
                # Elsewhere the job script has run the prologue.
                prologue=self._profile.prologue if self._local else (),
                walltime=attempt.walltime,  # none for a job of its own, which the scheduler times
                should_stop=lambda: self._stopping.is_set() or stage.revoked,
            )
            cores, gpus = study.resources.cores, study.resources.gpus
            host = socket.gethostname()
            provenance = Provenance(attempt.number, self._job_id, host, started, cores, gpus)
            commit(folder, stage, sample, solve.outputs(), provenance)
        if not study.solver.keep_folder:
            shutil.rmtree(solve.work, ignore_errors=True)
        with contextlib.suppress(OSError):
            if not solve.log.stat().st_size:
                solve.log.unlink()
        return None

    def _is_outdated(self, ledger: Ledger, attempt: Attempt) -> bool:
        """Whether the driver has since turned to another attempt, or to another job."""
        for noted in ledger.attempts:
            if noted.number == attempt.number and noted.job_id and self._job_id:
                if noted.job_id.partition(".")[0] != self._job_id.partition(".")[0]:
                    return True
            elif noted.number > attempt.number:
                return True
        return False

    def _failure(self, sample: int, cause: Cause, message: str, started: float) -> Failure:
        tail = log_tail(self._folder.solver_log(sample))
        return Failure(cause, message, tail, time.time() - started)
