"""The attempts on one node of a shared job. Python starts once, and forks a runner for each.

Arguments: the campaign, and a `NodeTask` as JSON.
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
from collections.abc import Collection, Sequence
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
from orchestrator.steps.confine import confine
from orchestrator.steps.places import Place
from orchestrator.steps.registry import own_job

CLEANUP_SECONDS = 10  # for a runner to end its solver, once the grace is over
_HAS_LEFT_A_NOTE = 3  # a runner's exit status


class NodeTask(Model):
    """The attempts that start on one node, with their places, by sample."""

    attempts: dict[int, tuple[Attempt, Place]]
    started: float  # the Unix time from which their hours count
    grace: float = GRACE_SECONDS
    stop_file: Path | None = None  # they run while it exists and is empty; we remove it at the end

    def command(
        self, folder: Folder, python: str | None = None, prologue: Sequence[str] = ()
    ) -> list[str]:
        program = [python or sys.executable, "-P", "-m", "orchestrator.steps.node"]
        program += str(folder.root), self.model_dump_json(exclude_defaults=True)
        return ["bash", "-c", "\n".join([*prologue, f"exec {shlex.join(program)}"])]


def step_name(manifest: Manifest, sample: int | None = None) -> str:
    """The prefix of the names of a sample's job steps. With no sample, it fits all samples."""
    return f"colloc-{manifest.id}-" + ("" if sample is None else f"{sample}-")


def await_removal(stop_files: Collection[Path], seconds: float) -> None:
    """Wait until the tasks with these stop files have ended, but at most for `seconds`."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and any(_content(file) is not None for file in stop_files):
        time.sleep(0.2)


@dataclass
class _Child:
    sample: int
    attempt: Attempt
    process: BaseProcess
    deadline: float  # when we kill it
    late_failure: tuple[Cause, str]  # the cause and the message, if we do


def run_task(folder: Folder, task: NodeTask) -> int:
    """Each attempt ends in a record or a failure note, even if its process dies."""
    manifest, runner = read_manifest(folder), Runner(folder)
    children = [_start(folder, manifest, runner, task, sample) for sample in task.attempts]
    is_stopping = False
    status = 0
    kills_before = memory_kills()

    def stop(*_: object) -> None:
        nonlocal is_stopping
        is_stopping = True
        deadline = time.monotonic() + task.grace + CLEANUP_SECONDS
        for child in children:
            child.process.terminate()
            if deadline < child.deadline:
                child.deadline = deadline
                child.late_failure = Cause.INTERRUPTED, "it was told to stop"

    signal.signal(signal.SIGTERM, stop)
    while children:
        multiprocessing.connection.wait([child.process.sentinel for child in children], 1.0)
        if not is_stopping and task.stop_file and _content(task.stop_file) != b"":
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
                    was_out_of_memory = memory_kills() > kills_before
                    why = child.late_failure if is_late else _why_it_died(child, was_out_of_memory)
                    _leave_note(folder, child, why, task.started)
    if task.stop_file:
        task.stop_file.unlink(missing_ok=True)
    return status


def _start(
    folder: Folder, manifest: Manifest, runner: Runner, task: NodeTask, sample: int
) -> _Child:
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
        target=lambda: sys.exit(_HAS_LEFT_A_NOTE if run() else 0)
    )
    process.start()
    # A runner times its solver's commands, but cannot interrupt a function or a reading.
    is_timed = manifest.study.solver.commands and attempt.work is not Work.READ
    limit = float("inf") if is_timed or not attempt.walltime else attempt.walltime
    late_failure = Cause.TIME_LIMIT, f"stopped after {limit:g} s"
    return _Child(sample, attempt, process, time.monotonic() + limit, late_failure)


def _end_with_the_parent() -> None:
    """When the parent ends, the driver gives our place to another attempt."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _why_it_died(child: _Child, was_out_of_memory: bool) -> tuple[Cause, str]:
    code = child.process.exitcode or 0
    how = signal.Signals(-code).name if -code in set(signal.Signals) else f"status {code}"
    cause = Cause.MEMORY if was_out_of_memory and code == -signal.SIGKILL else Cause.LOST
    return cause, f"its process ended with {how}"


def _leave_note(folder: Folder, child: _Child, why: tuple[Cause, str], started: float) -> None:
    sample, number = child.sample, child.attempt.number
    if read_failure(folder, sample, number):
        return
    tail = log_tail(folder.solver_log(sample)) or log_tail(folder.job_log(sample))
    with contextlib.suppress(OSError):  # a full disk must not end the other attempts
        report(folder, sample, number, Failure(*why, tail, time.time() - started))


def _content(stop_file: Path) -> bytes | None:
    """None if the file is gone. We open it each time, because only then does NFS look again."""
    try:
        return stop_file.read_bytes()
    except FileNotFoundError:
        return None
    except OSError:  # an outage of the file system is no request to stop
        return b""


if __name__ == "__main__":
    gc.freeze()
    sys.exit(run_task(Folder(Path(sys.argv[1])), NodeTask.model_validate_json(sys.argv[2])))
