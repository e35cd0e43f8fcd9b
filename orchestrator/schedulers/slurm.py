"""Slurm. It relies on `squeue` alone, since many clusters have no `sacct`."""

import math
import os
import re
import subprocess
from collections.abc import Collection

from orchestrator.campaign.attempts import Cause
from orchestrator.schedulers.commands import call
from orchestrator.schedulers.job import (
    JobInfo,
    JobRequest,
    JobState,
    RequestRefusedError,
    SchedulerBusyError,
)
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

_ENDINGS = {
    "COMPLETED": None,
    "FAILED": None,
    "TIMEOUT": Cause.TIME_LIMIT,
    "OUT_OF_MEMORY": Cause.MEMORY,
    "CANCELLED": Cause.CANCELLED,
    **dict.fromkeys(("NODE_FAIL", "BOOT_FAIL", "PREEMPTED", "DEADLINE"), Cause.LOST),
}
_NEVER = re.compile(r"Partition(TimeLimit|NodeLimit|Config)|(QOS|Assoc)Max\w+PerJob|BadConstraints")
_PASSING = re.compile(
    r"timed out|Unable to contact|temporarily|MaxSubmit|MaxJobs|Zero Bytes|standby", re.IGNORECASE
)


class Slurm:
    name = "Slurm"

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def launcher(self, resources: Resources) -> str:
        # Since 22.05, srun does not inherit --cpus-per-task from its job.
        return self._profile.launcher or f"srun --cpus-per-task={resources.threads}"

    def script(self, request: JobRequest) -> str:
        profile, resources = self._profile, request.resources
        options = {
            "job-name": request.name,
            "output": _log_pattern(str(request.log)),
            "open-mode": "append",
            "nodes": resources.nodes,
            "ntasks": resources.ranks,
            "cpus-per-task": resources.threads,
            "gres": resources.gpus_per_node and f"gpu:{resources.gpus_per_node}",
            "mem": resources.memory and f"{math.ceil(resources.memory / 2**20)}M",
            "time": resources.walltime and math.ceil(resources.walltime / 60),
            "partition": profile.queue,
            "account": profile.account,
        }
        ours = [f"--{key}={_quoted(str(value))}" for key, value in options.items() if value]
        header = [f"#SBATCH {directive}" for directive in (*ours, *profile.directives)]
        return "\n".join(["#!/bin/bash", *header, *profile.prologue, request.body, ""])

    def submit(self, script: str) -> str:
        reply = self._run("sbatch", "--parsable", stdin=script)
        words = reply.stderr.strip()
        if reply.returncode > 0 and not _PASSING.search(words):
            raise RequestRefusedError(f"Slurm refused the job: {words}")
        # A site's wrapper may print a banner first.
        if ids := re.findall(r"^(\d+)(?:;\S+)?$", reply.stdout, re.MULTILINE):
            return str(ids[-1])
        raise SchedulerBusyError(words or "sbatch gave no job id")

    def poll(self, ids: Collection[str]) -> dict[str, JobInfo]:
        known = {id: parse_state(state, reason) for id, state, reason in self._squeue("%i|%T|%r")}
        return {id: known.get(id, JobInfo(JobState.ENDED)) for id in ids}

    def find(self, name: str) -> list[str]:
        return [id for (id,) in self._squeue("%i", f"--name={name}")]

    def cancel(self, ids: Collection[str]) -> None:
        if ids and _PASSING.search(words := self._run("scancel", *ids).stderr):
            raise SchedulerBusyError(words.strip())

    def _squeue(self, fields: str, *filters: str) -> list[list[str]]:
        # By user and not by id: squeue's exit code for unknown ids depends on how many there are.
        selection = ("--all", "--states=all", f"--user={os.getuid()}", *filters)
        reply = self._run("squeue", "--noheader", f"--format={fields}", *selection)
        if reply.returncode:
            raise SchedulerBusyError(reply.stderr.strip())
        rows = (line.split("|", fields.count("|")) for line in reply.stdout.splitlines())
        return [row for row in rows if row[0].isdecimal() and len(row) == fields.count("|") + 1]

    def _run(self, *command: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return call(*command, timeout=self._profile.command_timeout, stdin=stdin)


def parse_state(state: str, reason: str) -> JobInfo:
    if state in _ENDINGS:
        return JobInfo(JobState.ENDED, state, _ENDINGS[state])
    if state == "PENDING":
        return JobInfo(JobState.QUEUED, reason, impossible=bool(_NEVER.match(reason)))
    return JobInfo(JobState.RUNNING)  # also any state that a later Slurm adds


def _log_pattern(path: str) -> str:
    """Slurm expands % in a file name, and drops backslashes with no way to escape them."""
    return os.devnull if "\\" in path or not path.isprintable() else path.replace("%", "%%")


def _quoted(value: str) -> str:
    if re.fullmatch(r"[\w./:,=+-]+", value):
        return value
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
