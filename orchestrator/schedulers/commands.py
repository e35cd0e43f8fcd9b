"""Calling a scheduler's programs."""

import os
import re
import subprocess

from orchestrator.errors import InputError
from orchestrator.schedulers.job import SchedulerBusyError

# A driver that is itself a job must not hand its allocation down, nor a user's output format apply.
_WITHHELD = re.compile(
    r"SLURM_(JOB|MEM|CPU|NTASKS|NPROCS|NNODES|NODE|TASK|STEP|GPUS|TRES)|SQUEUE_|SCANCEL_"
)


def call(*command: str, timeout: float, stdin: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env={name: value for name, value in os.environ.items() if not _WITHHELD.match(name)},
            timeout=timeout,
            start_new_session=True,  # Ctrl-C must not cut a submission short
        )
    except FileNotFoundError:
        raise InputError(
            f"{command[0]} is not on PATH: run this on a login node, or use --profile local"
        ) from None
    except subprocess.TimeoutExpired:
        raise SchedulerBusyError(f"{command[0]} timed out") from None
