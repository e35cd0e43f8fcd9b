"""Running programs so that none of them outlives the process that wanted it."""

import contextlib
import os
import shlex
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

GRACE_SECONDS = 20  # from SIGTERM to SIGKILL: time to write a checkpoint
ORPHAN_SECONDS = 2  # the same, for a script whose process has died
_LAST_SECONDS = 5  # for a launcher to kill what has had that time

# The watchdog reads a pipe that only we can write to. It returns when we die, even of SIGKILL.
# It is forked twice, so that a `wait` among the commands does not wait for it.
_PREAMBLE = """\
( (trap '' TERM; read -r -u {pipe}; kill -TERM 0; sleep {wait}; kill -KILL 0) >/dev/null 2>&1 & )
exec {pipe}<&-
"""
_AWAIT_THE_SOLVER = "trap 'exit 143' TERM\n"  # the shell then ends after its command, not at once


@dataclass(frozen=True)
class Launch:
    """How a solver's commands are started and stopped."""

    launcher: str = ""  # what `{{ launcher }}` stands for
    within: tuple[str, ...] = ()  # a command that they all run under, such as a job step's
    # Sends SIGTERM by another way than the process group. It gets the shell's process id, and
    # returns whether it has reached the solver.
    interrupt: Callable[[int], bool] | None = None
    grace: float = GRACE_SECONDS
    prologue: tuple[str, ...] = ()  # unless a job script has run it


class GuardedScript:
    """A bash script in a process group of its own, which ends when this process does."""

    def __init__(
        self,
        script: str,
        folder: Path,
        log: IO[bytes],
        environment: Mapping[str, str],
        launch: Launch | None = None,
    ) -> None:
        self._launch, script = launch or Launch(), _AWAIT_THE_SOLVER + script
        if self._launch.within:
            script = _AWAIT_THE_SOLVER + shlex.join([*self._launch.within, "bash", "-c", script])
        watched, self._lifeline = os.pipe()
        try:
            self._process = subprocess.Popen(
                ["bash", "-c", _PREAMBLE.format(pipe=watched, wait=ORPHAN_SECONDS) + script],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                pass_fds=[watched],
                process_group=0,
            )
        except BaseException:
            os.close(self._lifeline)
            raise
        finally:
            os.close(watched)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def wait(self, seconds: float) -> int | None:
        """The exit status as a shell reports it, or None while the script runs."""
        try:
            status = self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None
        return status if status >= 0 else 128 - status

    def close(self) -> None:
        grace, interrupt = self._launch.grace, self._launch.interrupt
        if self.wait(0) is None and interrupt and interrupt(self._process.pid):
            self.wait(grace)
            grace = _LAST_SECONDS
        if self.wait(0) is None:
            self._signal(signal.SIGTERM)
            self.wait(grace)
        self._signal(signal.SIGKILL)
        self._process.wait()
        os.close(self._lifeline)

    def _signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)


def script_of(commands: Sequence[str], progress: Path) -> str:
    """Commands that share one shell and stop at the first failure; `progress` gets its index."""
    lines = ["set -o pipefail"]
    for index, command in enumerate(commands):
        lines += [
            f"echo {index} > {shlex.quote(str(progress))}",
            f"eval {shlex.quote(command)}",
            'status=$?; [ "$status" = 0 ] || exit "$status"',
        ]
    return "\n".join(lines)
