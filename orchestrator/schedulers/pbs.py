"""OpenPBS and PBS Professional.

We read the text form of `qstat`. In one version its JSON has only the first job, and in another
the JSON is invalid for some environment variables.
"""

import functools
import math
import os
import re
import shlex
import subprocess
from collections.abc import Collection, Mapping
from typing import ClassVar

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.schedulers.answers import Vocabulary, busy_error
from orchestrator.schedulers.base import (
    JobInfo,
    JobRequest,
    JobsLeftError,
    JobState,
    RequestRefusedError,
    SchedulerBusyError,
)
from orchestrator.schedulers.commands import call
from orchestrator.schedulers.pbs_options import merged_header
from orchestrator.study.launcher import Placement
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources

_JOB_ID = r"\d+(?:\[\d*\])?(?:\.[\w.-]+)?"  # a task of a job array is 102[1].head
_NO_HISTORY = "not configured to maintain job history"
_GONE = re.compile(r"Unknown Job Id|Job has finished|invalid for state of job.*COMPLETE", re.I)
_TERMINATED = 271  # the exit status after SIGTERM
_MOST_STARTS = 20  # after more failed starts, the server holds a job until a manager acts
# This covers PBS and Torque. We go by the words, since their exit codes differ.
_ANSWERS = Vocabulary(
    temporary=(
        r"(cannot|can not|could not|couldn't) (connect|establish)|Connection (refused|reset)",
        r"timed? ?out|Premature end|End of File|No free connections|connection table full",
        r"too busy|Server busy|shutting down|temporarily|try again",
        r"Queue is (not enabled|currently not available)",
        r"would exceed|Maximum number of jobs",
    ),
    final=(
        r"Unknown (queue|resource)|No default queue|Access to queue is denied|Queue does not allow",
        r"Invalid Account|Bad [UG]ID|Unauthorized Request|Access from host not allowed",
        r"(violates|exceeds) queue.* resource limits|Resource limit exceeds allowable",
        r"rejected by all possible destinations|cannot locate feasible nodes",
        r"illegal (-\w|attribute or resource) value|Undefined attribute|directive error|usage:",
        r"cannot be used with|invalid in .select.|duplicated resource",
        r"is required to be set",  # ALCF, for a missing account or list of file systems
    ),
)


class Pbs:
    name = "PBS"
    jobqueue_cluster = "PBSCluster"
    _endings: ClassVar[Mapping[int, Cause]] = {
        -29: Cause.TIME_LIMIT,
        -28: Cause.TIME_LIMIT,
        -27: Cause.MEMORY,
        -26: Cause.MEMORY,
    }
    _temporary_codes: ClassVar[Collection[int]] = (38, 39, 162)  # their wording varies

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._has_history = True  # until the server says otherwise

    def launcher(self, resources: Resources, placement: Placement | None = None) -> str:
        default = f"mpiexec -n {resources.ranks}" if resources.ranks > 1 else ""
        return self._profile.launcher_for(resources, placement) or default

    def script(self, request: JobRequest) -> str:
        profile, resources = self._profile, request.resources
        samples = request.pack_size
        limits = self._selection(_pack_resources(resources, samples) if samples else resources)
        if samples and resources.nodes == 1:
            limits.pop("place", None)  # samples of one node each may share a node
        if seconds := math.ceil(resources.walltime or 0):
            limits["walltime"] = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        options = {
            "-N": re.sub(r"[^\w.+-]", "_", request.name, flags=re.ASCII)[:230],
            "-S": "/bin/bash",
            "-j": "oe",
            "-o": os.devnull,  # PBS delivers this file only at the end, so the script logs itself
            "-q": profile.queue,
            "-A": profile.account,
        }
        header = [f"#PBS {line}" for line in merged_header(options, limits, profile.directives)]
        # A PBS job starts in the home folder, with a minimal PATH and a umask of 0077.
        start = [
            umask_command(),
            f"exec >>{shlex.quote(str(request.log))} 2>&1",
            'export PATH="${PBS_O_PATH:-$PATH}"',
            'cd "$PBS_O_WORKDIR"',
        ]
        return "\n".join(["#!/bin/bash", *header, *start, *profile.prologue, request.body, ""])

    def check(self, script: str) -> None:
        """PBS has no test submission, so we read the settings of the queue."""
        queues = re.findall(r"^#PBS -q (\w\S*)$", script, re.MULTILINE)
        reply = self._call("qstat", "-Q", "-f", *queues)
        if reply.returncode:
            raise _ANSWERS.request_error(self.name, reply.stderr)
        if not queues:
            return
        settings = _attributes(reply.stdout)
        asked = re.search(r"^#PBS -l walltime=([\d:]+)$", script, re.MULTILINE)
        most = settings.get("resources_max.walltime", "")
        if (
            asked
            and re.fullmatch(r"[\d:]+", most)
            and parse_seconds(asked[1]) > parse_seconds(most)
        ):
            raise RequestRefusedError(f"queue {queues[0]} allows {most}, not {asked[1]}")
        for switch in ("enabled", "started"):
            if settings.get(switch) == "False":
                raise SchedulerBusyError(f"queue {queues[0]} is not {switch}")

    def submit(self, script: str) -> str:
        reply = self._call("qsub", stdin=script)
        if ids := re.findall(f"^{_JOB_ID}$", reply.stdout, re.MULTILINE):
            return str(ids[-1])
        if reply.returncode in self._temporary_codes:
            raise busy_error(reply.stderr)
        raise _ANSWERS.request_error(self.name, reply.stderr or "qsub gave no job id")

    def poll(self, ids: Collection[str]) -> dict[str, JobInfo]:
        """A job has ended only if the server says so. It is not enough that a reply omits it."""
        reply = self._query("qstat", "-f", *ids)
        jobs = parse_jobs(reply.stdout)
        complaints = [line for line in reply.stderr.splitlines() if _GONE.search(line)]
        gone = {_number(id) for line in complaints for id in re.findall(_JOB_ID, line)}
        if reply.returncode and not (jobs or gone):
            raise _ANSWERS.query_error(reply.stderr)
        known = dict.fromkeys(gone, JobInfo(JobState.ENDED))
        known |= {_number(id): self._info(job) for id, job in jobs.items() if "job_state" in job}
        return {id: known[_number(id)] for id in ids if _number(id) in known}

    def find(self, name: str) -> list[str]:
        reply = self._query("qselect", "-N", name)  # our names hold the campaign's random id
        if reply.returncode:
            raise _ANSWERS.query_error(reply.stderr)
        return re.findall(f"^{_JOB_ID}$", reply.stdout, re.MULTILINE)

    def cancel(self, ids: Collection[str]) -> None:
        if not ids or not (reply := self._call("qdel", *ids)).returncode:
            return
        complaints = [line for line in reply.stderr.splitlines() if not _GONE.search(line)]
        if complaints or not reply.stderr:
            named = {_number(word) for line in complaints for word in line.split()}
            left = [id for id in ids if _number(id) in named]
            raise JobsLeftError("\n".join(complaints) or "qdel failed", left or ids)

    def _selection(self, resources: Resources) -> dict[str, str]:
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
        return {"select": "+".join(chunks)} | ({"place": "scatter"} if resources.nodes > 1 else {})

    def _info(self, job: Mapping[str, str]) -> JobInfo:
        state, comment = job["job_state"], job.get("comment", "")
        if state == "M" and job.get("substate") == "92":  # its state stays "moved" after its end
            return JobInfo(JobState.ENDED, comment or "finished on another server")
        if state in "QHWTM":
            reason = comment or {"H": "held", "W": "waiting for its start time"}.get(state, "")
            # A dependency or a manager can also set a system hold, but those holds end.
            is_held = state == "H" and "s" in job.get("hold_types", "")
            has_failed = "too many failed" in comment or int(job.get("run_count", 0)) > _MOST_STARTS
            never = comment.startswith("Can Never Run")
            return JobInfo(JobState.QUEUED, reason, impossible=never, stuck=is_held and has_failed)
        if state not in "FCX":
            return JobInfo(JobState.RUNNING, "" if state in "RE" else f"its state is {state}")
        if "exit_status" not in job:
            return JobInfo(JobState.ENDED, "deleted while queued", Cause.CANCELLED)
        status = int(job["exit_status"])
        return JobInfo(JobState.ENDED, f"exit status {status}", self._cause(status, job))

    def _cause(self, status: int, job: Mapping[str, str]) -> Cause | None:
        """Why the server ended the job. It is None if the job ended by itself."""
        if status < 0:
            return self._endings.get(status, Cause.LOST)
        if status != _TERMINATED and job.get("substate") != "91":
            return None
        # Some servers report a time limit only as SIGTERM. The retry must then get more time too.
        limit = parse_seconds(job.get("resource_list.walltime", "0"))
        used = parse_seconds(job.get("resources_used.walltime", "0"))
        return Cause.TIME_LIMIT if 0 < limit <= used else Cause.CANCELLED

    def _query(self, program: str, *arguments: str) -> subprocess.CompletedProcess[str]:
        """Include finished jobs if the server keeps them. If not, -x would hide all jobs."""
        if self._has_history:
            reply = self._call(program, "-x", *arguments)
            if _NO_HISTORY not in reply.stderr:
                return reply
            self._has_history = False
        return self._call(program, *arguments)

    def _call(self, *command: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return call(*command, timeout=self._profile.command_timeout, stdin=stdin)


def _pack_resources(resources: Resources, samples: int) -> Resources:
    """A pack asks for equal chunks. Each is what one sample needs on one node."""
    chunks = samples * resources.nodes
    ranks = chunks * resources.ranks_per_node
    return resources.model_copy(update={"nodes": chunks, "ranks": ranks})


def parse_jobs(listing: str) -> dict[str, dict[str, str]]:
    """The attributes in `qstat -f`, in lower case, by job id."""
    _, *parts = re.split(f"^Job Id: ({_JOB_ID})$", listing.replace("\n\t", ""), flags=re.MULTILINE)
    return {id: _attributes(text) for id, text in zip(parts[::2], parts[1::2], strict=True)}


def _attributes(text: str) -> dict[str, str]:
    pairs = re.findall(r"^ {4}([\w.]+) = (.*)$", text, re.MULTILINE)
    # A variable with newlines can look like attributes. The real state comes first, so it wins.
    return {key.lower(): value for key, value in reversed(pairs)}


def parse_seconds(walltime: str) -> int:
    return functools.reduce(lambda total, part: 60 * total + int(part or 0), walltime.split(":"), 0)


def _number(job_id: str) -> str:
    """The id without the server's name, which a server spells in more than one way."""
    return job_id.partition(".")[0]


@functools.cache
def umask_command() -> str:
    """The command that sets our umask. `os.umask` would briefly change that of other threads."""
    return "umask " + subprocess.check_output(["sh", "-c", "umask"], text=True).strip()
