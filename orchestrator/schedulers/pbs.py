"""OpenPBS and PBS Professional.

`qstat` is read as text: its JSON drops all jobs but the first in one version, and is invalid for
some environments in another.
"""

import functools
import math
import os
import re
import shlex
import subprocess
from collections.abc import Collection, Mapping
from typing import ClassVar

from orchestrator.campaign.attempts import Cause
from orchestrator.errors import InputError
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

_JOB_ID = r"\d+(?:\.[\w.-]+)?"
_UNREACHABLE = re.compile(r"cannot connect|Couldn't connect|Connection refused|timed out", re.I)
_NO_HISTORY = "not configured to maintain job history"
_GONE = re.compile(r"Unknown Job Id|Job has finished", re.I)


class Pbs:
    name = "PBS"
    _endings: ClassVar[Mapping[int, Cause]] = {
        -29: Cause.TIME_LIMIT,
        -28: Cause.TIME_LIMIT,
        -27: Cause.MEMORY,
        -26: Cause.MEMORY,
    }

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._has_history = True  # until the server says otherwise

    def launcher(self, resources: Resources) -> str:
        return self._profile.launcher or f"mpiexec -n {resources.ranks}" * (resources.ranks > 1)

    def script(self, request: JobRequest) -> str:
        profile, resources = self._profile, request.resources
        seconds = math.ceil(resources.walltime or 0)
        walltime = f"walltime={seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        options = [
            ("-N", re.sub(r"[^\w.+-]", "_", request.name, flags=re.ASCII)[:230]),
            ("-S", "/bin/bash"),
            ("-j", "oe"),
            ("-o", os.devnull),  # PBS delivers this file only at the end, so the script logs itself
            *(("-l", each) for each in self._selection(resources)),
            ("-l", walltime if seconds else None),
            ("-q", profile.queue),
            ("-A", profile.account),
        ]
        ours = [f"{flag} {_quoted(value)}" for flag, value in options if value]
        header = [f"#PBS {directive}" for directive in (*ours, *profile.directives)]
        # A job starts at home, with a bare PATH and with files that nobody else can read.
        start = [
            f"umask {_umask():04o}",
            f"exec >>{shlex.quote(str(request.log))} 2>&1",
            'export PATH="${PBS_O_PATH:-$PATH}"',
            'cd "$PBS_O_WORKDIR"',
        ]
        return "\n".join(["#!/bin/bash", *header, *start, *profile.prologue, request.body, ""])

    def submit(self, script: str) -> str:
        reply = self._call("qsub", stdin=script)
        words = reply.stderr.strip()
        if reply.returncode > 0 and not self._is_passing(reply):
            raise RequestRefusedError(f"{self.name} refused the job: {words}")
        if ids := re.findall(f"^{_JOB_ID}$", reply.stdout, re.MULTILINE):
            return str(ids[-1])
        raise SchedulerBusyError(words or "qsub gave no job id")

    def poll(self, ids: Collection[str]) -> dict[str, JobInfo]:
        """A job has ended only if the server says so: being left out is not enough."""
        reply = self._query("qstat", "-f", *ids)
        jobs = parse_jobs(reply.stdout)
        complaints = [line for line in reply.stderr.splitlines() if _GONE.search(line)]
        gone = {_number(id) for line in complaints for id in re.findall(_JOB_ID, line)}
        if reply.returncode and not (jobs or gone):
            raise SchedulerBusyError(reply.stderr.strip())
        known = dict.fromkeys(gone, JobInfo(JobState.ENDED))
        known |= {_number(id): self._info(job) for id, job in jobs.items() if "job_state" in job}
        return {id: known[_number(id)] for id in ids if _number(id) in known}

    def find(self, name: str) -> list[str]:
        reply = self._query("qselect", "-N", name)  # our names hold the campaign's random id
        if reply.returncode:
            raise SchedulerBusyError(reply.stderr.strip())
        return re.findall(f"^{_JOB_ID}$", reply.stdout, re.MULTILINE)

    def cancel(self, ids: Collection[str]) -> None:
        if ids and _UNREACHABLE.search(words := self._call("qdel", *ids).stderr):
            raise SchedulerBusyError(words.strip())

    def _selection(self, resources: Resources) -> list[str]:
        chunks = []
        for nodes, ranks in resources.ranks_by_node:
            needs = {
                "ncpus": ranks * resources.threads,
                "mpiprocs": ranks,
                "ompthreads": resources.threads,
                "ngpus": resources.gpus_per_node,
                "mem": resources.memory and f"{math.ceil(resources.memory / 2**20)}mb",
            }
            chunks.append(":".join([str(nodes), *(f"{k}={v}" for k, v in needs.items() if v)]))
        return [f"select={'+'.join(chunks)}", *["place=scatter"] * (resources.nodes > 1)]

    def _is_passing(self, reply: subprocess.CompletedProcess[str]) -> bool:
        return reply.returncode in (38, 162) or bool(_UNREACHABLE.search(reply.stderr))

    def _info(self, job: Mapping[str, str]) -> JobInfo:
        state, comment = job["job_state"], job.get("comment", "")
        if state in "QHWTM":
            reason = comment or {"H": "held", "W": "waiting for its start time"}.get(state, "")
            return JobInfo(JobState.QUEUED, reason, impossible=comment.startswith("Can Never Run"))
        if state not in "FCX":
            return JobInfo(JobState.RUNNING)
        if "exit_status" not in job:
            return JobInfo(JobState.ENDED, "deleted while queued", Cause.CANCELLED)
        status = int(job["exit_status"])
        signalled = Cause.CANCELLED if status == 271 or job.get("substate") == "91" else None
        cause = self._endings.get(status, Cause.LOST if status < 0 else signalled)
        return JobInfo(JobState.ENDED, f"exit status {status}", cause)

    def _query(self, program: str, *arguments: str) -> subprocess.CompletedProcess[str]:
        """With finished jobs if the server keeps them. If not, -x hides the live ones too."""
        if self._has_history:
            reply = self._call(program, "-x", *arguments)
            if _NO_HISTORY not in reply.stderr:
                return reply
            self._has_history = False
        return self._call(program, *arguments)

    def _call(self, *command: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return call(*command, timeout=self._profile.command_timeout, stdin=stdin)


def parse_jobs(listing: str) -> dict[str, dict[str, str]]:
    """The attributes in `qstat -f`, in lower case, by job id."""
    _, *parts = re.split(f"^Job Id: ({_JOB_ID})$", listing.replace("\n\t", ""), flags=re.MULTILINE)
    jobs = {}
    for id, text in zip(parts[::2], parts[1::2], strict=True):
        pairs = re.findall(r"^ {4}([\w.]+) = (.*)$", text, re.MULTILINE)
        # A variable's raw newlines can mimic attributes, and the state comes before the variables.
        jobs[id] = {key.lower(): value for key, value in reversed(pairs)}
    return jobs


def _number(job_id: str) -> str:
    """Servers spell their own name in more than one way."""
    return job_id.partition(".")[0]


def _quoted(value: str) -> str:
    if re.fullmatch(r"[\w./:@=+-]+", value):
        return value
    quote = "'" if '"' in value else '"'
    if quote in value:
        raise InputError(f"a PBS directive cannot hold both kinds of quotes, as in: {value}")
    return quote + value + quote


@functools.cache
def _umask() -> int:
    """Asking a shell, since `os.umask` would change it under the other threads."""
    return int(subprocess.check_output(["sh", "-c", "umask"]), 8)
