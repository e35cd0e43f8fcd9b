"""Calling a scheduler's programs."""

import os
import re
import subprocess
from collections.abc import Collection

from orchestrator.common.errors import InputError
from orchestrator.schedulers.base import SchedulerBusyError

# If the driver is itself a job, new jobs must not inherit its size. And a user's own output format
# must not change the replies that we parse.
_WITHHELD = re.compile(
    r"SLURM_(JOB|MEM|CPU|NTASKS|NPROCS|NNODES|NODE|TASK|STEP|GPUS|TRES)"
    r"|SQUEUE_|SCANCEL_|SINFO_"
)


def call(
    *command: str, timeout: float, stdin: str = "", without: Collection[str] = ()
) -> subprocess.CompletedProcess[str]:
    """`without` names more environment variables that the program must not see."""
    names = (name for name in os.environ if name not in without and not _WITHHELD.match(name))
    try:
        return subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env={name: os.environ[name] for name in names},
            timeout=timeout,
            start_new_session=True,  # Ctrl-C must not cut a submission short
        )
    except (FileNotFoundError, PermissionError):
        raise InputError(
            f"{command[0]} is not on PATH: run this on a login node, or use --profile local"
        ) from None
    except subprocess.TimeoutExpired:
        raise SchedulerBusyError(f"{command[0]} timed out", timed_out=True) from None
    except OSError as error:  # a crowded login node may have no process to spare
        raise SchedulerBusyError(f"{command[0]} did not start: {error}") from None
