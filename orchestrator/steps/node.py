"""Attempts on one node of a job that they share: Python starts once, and forks for each.

Its arguments: the campaign, and an `Task` as JSON.
"""

import contextlib
import gc
import multiprocessing
import multiprocessing.connection
import os
import shlex
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from multiprocessing.process import BaseProcess
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, read_failure
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.campaign.samples.states import Work
from orchestrator.common.errors import CollocError
from orchestrator.common.model import Model
from orchestrator.sample.attempt import Runner
from orchestrator.sample.job import report, run_to_the_end
from orchestrator.sample.launch import GRACE_SECONDS
from orchestrator.sample.solve import log_tail, memory_kills
from orchestrator.steps.own_job import confine
from orchestrator.steps.places import Place
from orchestrator.steps.registry import own_job

TIDYING_SECONDS = 10  # for a runner to end its solver, once the grace is over
_HAS_LEFT_A_NOTE = 3  # a runner's exit status


class Task(Model):
    """By sample, the attempts and their places."""

    attempts: dict[int, tuple[Attempt, Place]]
    started: float  # since when they count as running
    grace: float = GRACE_SECONDS
    stop_file: Path | None = None  # they go on while it is there and empty

    def command(
        self, folder: Folder, python: str | None = None, prologue: Sequence[str] = ()
    ) -> list[str]:
        program = [python or sys.executable, "-P", "-m", "orchestrator.steps.node"]
        program += str(folder.root), self.model_dump_json(exclude_defaults=True)
        return ["bash", "-c", "\n".join([*prologue, f"exec {shlex.join(program)}"])]


def step_name(manifest: Manifest, sample: int | None = None) -> str:
    """How the names of a sample's job steps begin; or those of all the campaign's."""
    return f"colloc-{manifest.id}-" + ("" if sample is None else f"{sample}-")


@dataclass
class _Child:
    sample: int
    attempt: Attempt
    process: BaseProcess
    deadline: float  # to be killed
    verdict: tuple[Cause, str]  # if it is


def run_task(folder: Folder, task: Task) -> int:
    """Each attempt ends in a record or a note of failure, whatever becomes of its process."""
    manifest, runner = read_manifest(folder), Runner(folder)
    children = [_start(folder, manifest, runner, task, sample) for sample in task.attempts]
    is_stopping, status, kills = False, 0, memory_kills()

    def stop(*_: object) -> None:
        nonlocal is_stopping
        is_stopping, deadline = True, time.monotonic() + task.grace + TIDYING_SECONDS
        for child in children:
            child.process.terminate()
            if deadline < child.deadline:
                child.deadline, child.verdict = deadline, (Cause.INTERRUPTED, "it was told to stop")

    signal.signal(signal.SIGTERM, stop)
    while children:
        multiprocessing.connection.wait([child.process.sentinel for child in children], 1.0)
        if not is_stopping and task.stop_file and _asks_to_stop(task.stop_file):
            stop()
        for child in list(children):
            is_late = time.monotonic() > child.deadline and child.process.is_alive()
            if is_late:
                child.process.kill()
                child.process.join()
            if child.process.exitcode is not None:
                children.remove(child)
                status |= bool(child.process.exitcode)
                if child.process.exitcode not in (0, _HAS_LEFT_A_NOTE):
                    verdict = child.verdict if is_late else _death(child, memory_kills() > kills)
                    _account_for(folder, child, verdict, task.started)
    if task.stop_file:
        task.stop_file.unlink(missing_ok=True)
    return status


def _start(folder: Folder, manifest: Manifest, runner: Runner, task: Task, sample: int) -> _Child:
    attempt, place = task.attempts[sample]

    def run() -> int:
        threading.Thread(target=_end_with_the_parent, daemon=True).start()
        with folder.job_log(sample).open("ab") as log:
            os.dup2(log.fileno(), sys.stdout.fileno())
            os.dup2(log.fileno(), sys.stderr.fileno())
        study, name = manifest.study, step_name(manifest, sample)
        with tempfile.TemporaryDirectory(prefix="colloc-") as scratch:
            try:
                if attempt.work is Work.READ:
                    confine(place[0])
                else:
                    job, needs = own_job(manifest.profile), needs_of(study, sample, attempt)
                    launch = job.enter(study, needs, place, name, Path(scratch))
                    runner.launch = replace(launch, grace=task.grace)
            except CollocError as error:
                return report(folder, sample, attempt.number, Failure(Cause.LOST, str(error)))
            return run_to_the_end(folder, runner, sample, attempt, task.started)

    process = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(run() and _HAS_LEFT_A_NOTE)
    )
    process.start()
    # A runner times its solver's commands, but cannot interrupt a function or a reading.
    is_timed = manifest.study.solver.commands and attempt.work is not Work.READ
    limit = float("inf") if is_timed or not attempt.walltime else attempt.walltime
    verdict = Cause.TIME_LIMIT, f"stopped after {limit:g} s"
    return _Child(sample, attempt, process, time.monotonic() + limit, verdict)


def _end_with_the_parent() -> None:
    """Whoever sees the parent end takes the place for free."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _death(child: _Child, memory_was_short: bool) -> tuple[Cause, str]:
    code = child.process.exitcode or 0
    ending = signal.Signals(-code).name if -code in set(signal.Signals) else f"status {code}"
    cause = Cause.MEMORY if memory_was_short and code == -signal.SIGKILL else Cause.LOST
    return cause, f"its process ended with {ending}"


def _account_for(folder: Folder, child: _Child, verdict: tuple[Cause, str], started: float) -> None:
    sample, number = child.sample, child.attempt.number
    if read_failure(folder, sample, number):
        return
    tail = log_tail(folder.solver_log(sample)) or log_tail(folder.job_log(sample))
    with contextlib.suppress(OSError):  # a full disk must not end the other attempts
        report(folder, sample, number, Failure(*verdict, tail, time.time() - started))


def _asks_to_stop(file: Path) -> bool:
    """It is opened each time, for only then does NFS look for new content."""
    try:
        return bool(file.read_bytes())
    except OSError as error:
        return isinstance(error, FileNotFoundError)


if __name__ == "__main__":
    gc.freeze()
    sys.exit(run_task(Folder(Path(sys.argv[1])), Task.model_validate_json(sys.argv[2])))
