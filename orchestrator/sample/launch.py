"""Starting and stopping programs, so that none outlives the process that started it."""

import contextlib
import math
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from orchestrator.study.launcher import Placement
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

GRACE_SECONDS = 20  # from SIGTERM to SIGKILL: the time to write a checkpoint
ORPHAN_SECONDS = 2  # the same, if the process that started the script has died
_LAUNCHER_SECONDS = 5  # after the grace, for a launcher to kill its ranks
_SCHEDULER_SECONDS = 0.5  # for a scheduler to signal all processes of a job, one after another

# Two helpers in the script's process group read a pipe that only we can write to. Their reads
# return when we die, even of SIGKILL.
# The first helper then sends SIGTERM to the group. If the group was sent SIGTERM earlier, this
# helper has died of it. So no second signal is sent, and we can see that there was a first one.
_TERMINATOR = "read line; kill -TERM 0"
# The second helper kills the group. It is forked twice, so that a `wait` does not wait for it.
_KILLER = """\
( (trap '' TERM; read -r -u {pipe}; sleep {wait}; kill -KILL 0) >/dev/null 2>&1 & )
exec {pipe}<&-
"""
# After SIGTERM, the shell waits for all programs that it has started, and not only for its own
# child. That child may be a wrapper script, which dies at once while its solver writes a
# checkpoint. All these programs inherit one end of a pipe, so the read returns with the last.
_AWAIT_THE_SOLVER = """\
test -d /proc/self && ! shopt -qo posix && eval 'exec 87< <(:) 88>/proc/self/fd/87'
trap 'exec 88>&-; read -r -t {grace} -u 87 2>/dev/null; exit 143' TERM
"""


@dataclass(frozen=True)
class Launch:
    """How a solver's commands are started and stopped."""

    launcher: str = ""  # the text that `{{ launcher }}` stands for
    within: tuple[str, ...] = ()  # a command that they all run under, such as srun
    # This sends SIGTERM if the process group is not the right way. It gets the shell's process id,
    # and returns whether the signal has reached the solver.
    interrupt: Callable[[int], bool] | None = None
    grace: float = GRACE_SECONDS
    prologue: tuple[str, ...] = ()  # empty if a job script has already run it


class GuardedScript:
    """A bash script in a process group of its own, which ends when this process does.

    The script gets SIGTERM only once. A second signal would kill a program that the solver has
    started to write its checkpoint.
    """

    def __init__(
        self,
        script: str,
        folder: Path,
        log: IO[bytes],
        environment: Mapping[str, str],
        launch: Launch | None = None,
    ) -> None:
        self._launch = launch or Launch()
        preamble = _AWAIT_THE_SOLVER.format(grace=math.ceil(self._launch.grace))
        script = preamble + script
        if self._launch.within:
            script = preamble + shlex.join([*self._launch.within, "bash", "-c", script])
        read_end, self._write_end = os.pipe()
        try:
            self._process = subprocess.Popen(
                ["bash", "-c", _KILLER.format(pipe=read_end, wait=ORPHAN_SECONDS) + script],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                pass_fds=[read_end],
                process_group=0,
            )
            # This one is our own child, because some schedulers signal only a job's descendants.
            self._terminator = subprocess.Popen(
                ["/bin/sh", "-c", _TERMINATOR],
                stdin=read_end,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=self._process.pid,
            )
        except BaseException:
            os.close(self._write_end)
            raise
        finally:
            os.close(read_end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self.wait(0) is None:  # if a scheduler has signalled us, the solver may be next
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._terminator.wait(_SCHEDULER_SECONDS)
        self.close()

    def wait(self, seconds: float) -> int | None:
        """The exit status as a shell reports it, or None while the script runs."""
        try:
            status = self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None
        return status if status >= 0 else 128 - status

    def close(self) -> None:
        if self.wait(0) is None:
            self._stop_gracefully()
        self._signal(signal.SIGKILL)
        self._process.wait()
        self._terminator.wait()
        os.close(self._write_end)

    def _stop_gracefully(self) -> None:
        grace, interrupt = self._launch.grace, self._launch.interrupt
        if self._terminator.poll() == -signal.SIGTERM:  # the scheduler has sent the signal
            self.wait(grace)
        elif interrupt and interrupt(self._process.pid):
            if self.wait(grace) is None:
                self._signal(signal.SIGTERM)  # which makes srun kill its step
                self.wait(_LAUNCHER_SECONDS)
        else:
            self._signal(signal.SIGTERM)
            self.wait(grace)

    def _signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)


def script_of(commands: Sequence[str], progress: Path) -> str:
    """The commands share one shell, and stop at the first failure.

    The file `progress` gets the index of each command as it starts.
    """
    lines = ["set -o pipefail"]
    for index, command in enumerate(commands):
        lines += [
            f"echo {index} > {shlex.quote(str(progress))}",
            f"eval {shlex.quote(command)}",
            'status=$?; [ "$status" = 0 ] || exit "$status"',
        ]
    return "\n".join(lines)


def local_launcher(
    profile: Profile, resources: Resources, placement: Placement | None = None
) -> str:
    """The launcher for ranks that all run on this node."""
    if profile.launcher or resources.ranks == 1:
        return profile.launcher_for(resources, placement)
    # The MPICH wheel's mpiexec fits the mpi4py beside it. Another one on PATH may not.
    beside = Path(sys.executable).with_name("mpiexec")
    program = shlex.quote(str(beside)) if beside.exists() else "mpiexec"
    return f"{program} -n {resources.ranks}"
