"""A solve: render the inputs, and run the solver."""

import contextlib
import copy
import errno
import os
import re
import signal
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.campaign.attempts.markers import PREFIX, mark_finished, mark_running, read_marker
from orchestrator.campaign.fs.retry import is_outage, is_there, mentions_outage, retry_on_io_error
from orchestrator.collocation.parameters.distributions import Value
from orchestrator.common.cuda import GPUS_VARIABLE
from orchestrator.common.errors import CollocError
from orchestrator.common.types import Array
from orchestrator.sample.functions import load_function
from orchestrator.sample.launch import GuardedScript, Launch, script_of
from orchestrator.sample.prepare import prepare_folder
from orchestrator.study.study import Study
from orchestrator.study.templates import render_commands, template_names

NO_SPACE = (errno.ENOSPC, errno.EDQUOT)
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_STEP_OOM = re.compile(r"oom[-_]kill event|srun: error: .*Out Of Memory")
# With these errors of srun, the solver never started.
_NO_STEP = re.compile(r"srun: error: Unable to (confirm allocation|create step)")
_TAIL_BYTES = 4000
_TAIL_LINES = 20


class SolverError(CollocError):
    """A solve has failed. `log_tail` is given if the solver has a log file of its own."""

    def __init__(self, cause: Cause, message: str, log_tail: str = "") -> None:
        super().__init__(message)
        self.cause = cause
        self.log_tail = log_tail


@dataclass(frozen=True)
class Solve:
    """One run of the solver. `work` may hold the checkpoint of an earlier one."""

    study: Study
    sample: int
    point: Mapping[str, Value | Array]  # A random field is an array.
    inputs: Path
    work: Path
    log: Path
    launch: Launch = field(default_factory=Launch)
    walltime: float | None = None
    should_stop: Callable[[], bool] = lambda: False

    def prepare(self) -> None:
        self.work.mkdir(parents=True, exist_ok=True)
        prepare_folder(self.study, self.inputs, self.work, self._names())

    def commands(self) -> list[str]:
        return render_commands(self.study, self._names())

    def run_commands(self, attempt: int) -> None:
        """Run the solver's commands, unless the solver has already finished in this folder."""
        if read_marker(self.work) is None:
            self.prepare()
            mark_running(self.work, self.log.stat().st_size if self.log.exists() else 0, attempt)
            self._run(self.work / f"{PREFIX}command")
            mark_finished(self.work)

    def call(self, reference: str) -> dict[str, object]:
        """Call the function `file.py:name`, and return its results by name."""
        self.prepare()
        with (
            self.log.open("a", errors="replace") as log,
            contextlib.redirect_stdout(log),
            contextlib.redirect_stderr(log),
            contextlib.chdir(self.work),
        ):
            try:
                function = load_function(self.study, self.inputs, reference)
                # A worker solves many samples, and a function may change a list that it is given.
                result = function({**copy.deepcopy(self.study.constants), **self.point})
            except (Exception, SystemExit) as error:
                if isinstance(error, OSError) and error.errno in NO_SPACE:
                    raise
                traceback.print_exc()
                raise SolverError(_cause_of(error), f"{reference} raised {error!r}") from None
        return _by_name(result)

    def _names(self) -> dict[str, object]:
        return template_names(self.study, self.point, self.sample, self.launch.launcher)

    def _run(self, progress: Path) -> None:
        commands = self.commands()
        script = "\n".join([*self.launch.prologue, script_of(commands, progress)])
        environment = solver_environment(self.study.resources.threads)
        environment[GPUS_VARIABLE] = str(self.study.resources.gpus_per_node)
        started = time.monotonic()
        kills_before = memory_kills()
        with (
            self.log.open("ab") as log,
            GuardedScript(script, self.work, log, environment, self.launch) as solver,
        ):
            while (status := solver.wait(1.0)) is None:
                self._stop_if_asked()
                if self.walltime and time.monotonic() - started > self.walltime:
                    raise SolverError(Cause.TIME_LIMIT, f"stopped after {self.walltime:g} s")
        if status != 0:
            # A scheduler's SIGTERM may reach the solver before it reaches this process. For a
            # job step, the gap is longer.
            time.sleep(2 if self.launch.interrupt else 0.1)
            self._stop_if_asked()
            step = retry_on_io_error(progress.read_text)() if is_there(progress) else ""
            culprit = commands[int(step)].strip() if step else "the prologue"
            raise self._diagnosis(culprit, status, memory_kills() > kills_before)

    def _stop_if_asked(self) -> None:
        if self.should_stop():
            raise SolverError(Cause.INTERRUPTED, "the solver was told to stop")

    def _diagnosis(self, command: str, status: int, memory_was_short: bool) -> SolverError:
        message = f"`{command}` exited with status {status}"
        if status - 128 in set(signal.Signals):
            message += f" ({signal.Signals(status - 128).name})"
        last_lines = "\n".join(log_tail(self.log).splitlines()[-5:])
        if any(os.strerror(number) in last_lines for number in NO_SPACE):
            return SolverError(Cause.DISK_FULL, message)
        if (status == 128 + signal.SIGKILL and memory_was_short) or _STEP_OOM.search(last_lines):
            return SolverError(Cause.MEMORY, message)
        if _NO_STEP.search(last_lines) or mentions_outage(last_lines):
            return SolverError(Cause.LOST, message)
        return SolverError(Cause.SOLVER, message)


def _cause_of(error: BaseException) -> Cause:
    if is_outage(error):
        return Cause.LOST
    return Cause.MEMORY if isinstance(error, MemoryError) else Cause.SOLVER


def _by_name(result: object) -> dict[str, object]:
    """An `xarray.Dataset` is a mapping, and a single `DataArray` brings its own name."""
    if hasattr(result, "coords") and isinstance(name := getattr(result, "name", None), str):
        return {name: result}
    if not isinstance(result, Mapping) or not result:
        wanted = "the function must return a dict of numbers or arrays, or a DataArray with a name"
        returned = " ".join(repr(result).split())
        raise SolverError(Cause.OUTPUT, f"{wanted}, not {returned:.80}")
    return {str(name): value for name, value in result.items()}


def solver_environment(threads: int) -> dict[str, str]:
    """This process's environment, with the thread count set and `colloc-flow` on the path."""
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)])
    return {**os.environ, "PATH": path, **dict.fromkeys(_THREAD_VARIABLES, str(threads))}


def log_tail(log: Path) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            return "\n".join(file.read().decode(errors="replace").splitlines()[-_TAIL_LINES:])
    except OSError:
        return ""


def memory_kills() -> int:
    """How many processes Linux has killed on this node for lack of memory."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/vmstat").read_text().splitlines():
            if line.startswith("oom_kill "):
                return int(line.split()[1])
    return 0
