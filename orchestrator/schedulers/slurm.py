"""Slurm. It does without `sacct`, which many clusters lack.

A job that went to another cluster, through `--clusters`, has the id `NUMBER.CLUSTER`.
"""

import math
import os
import re
import subprocess
from collections.abc import Collection, Iterable

from orchestrator.campaign.attempts.ledger import Cause
from orchestrator.common.errors import CollocError
from orchestrator.schedulers.answers import Vocabulary
from orchestrator.schedulers.base import (
    JobInfo,
    JobRequest,
    JobsLeftError,
    JobState,
    RequestRefusedError,
)
from orchestrator.schedulers.commands import call
from orchestrator.schedulers.slurm_options import header_options, parse_options, rival_variables
from orchestrator.schedulers.slurm_partitions import (
    SINFO_FIELDS,
    JobSize,
    Partition,
    parse_minutes,
    parse_partitions,
    why_never,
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
_WAITING = ("PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD", "SPECIAL_EXIT")
_RUNNING = ("CONFIGURING", "RUNNING", "SIGNALING", "STAGE_OUT", "COMPLETING")
_LIMIT_OF_ONE_JOB = r"(QOS|Assoc)Max\w+Per(Job|Node)|QOSMin|MaxMemPerLimit"
_NEVER = re.compile(rf"{_LIMIT_OF_ONE_JOB}|BadConstraints|(Account|QOS)NotAllowed")
_SEE_THE_PARTITION = re.compile(r"Partition(TimeLimit|NodeLimit|Config)")
_STUCK = re.compile(r"launch.failed.requeued.held|JobHoldMaxRequeue")
_ABOUT_THREADS = "hint", "threads-per-core", "ntasks-per-core"  # of which only one may be given
_GONE = re.compile(r"Invalid job id|already (completing|finished)")
_ANSWERS = Vocabulary(
    passing=(
        r"timed out|Unable to contact|Zero Bytes|standby|shutting down|missing socket",
        r"Communication connection failure|Message (send|receive) failure|Connection re(fused|set)",
        r"temporarily|try again|Rate limit exceeded|submissions disabled",
        r"(Max|Grp)Submit|MaxJobs|MaxJobCount",
        r"Required (partition|node) not available|not available now|Partition in DOWN state",
        r"maintenance reservation|nodes are busy",
    ),
    final=(
        _LIMIT_OF_ONE_JOB,
        r"Invalid (partition|account|qos|wckey|feature|license|node name|generic res|GRES|Trackab)",
        r"No partition specified|not permitted to use this partition|Access/permission denied",
        r"node configuration is not available|nodes not in this partition|More processors req",
        r"specification (invalid|can not be satisfied)|Memory required by task is not available",
        r"time limit is invalid|reservation is invalid|Access denied to requested reservation",
        r"(unrecognized|invalid) option|option .* (requires an argument|is ambiguous)",
        r"Invalid (--|numeric value|directive)|mutually exclusive",
    ),
)


class Slurm:
    name, jobqueue_cluster = "Slurm", "SLURMCluster"

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def launcher(self, resources: Resources) -> str:
        # Since 22.05, srun does not inherit --cpus-per-task from its job.
        return self._profile.launcher or f"srun --cpus-per-task={resources.threads}"

    def script(self, request: JobRequest) -> str:
        profile, resources = self._profile, request.resources
        options = {
            "output": _log_pattern(str(request.log)),
            "open-mode": "append",
            **(
                self._size_of_pack(resources, request.pack)
                if request.pack
                else self._size(resources)
            ),
            "time": resources.walltime and math.ceil(resources.walltime / 60),
            "partition": profile.queue,
            "account": profile.account,
        }
        ours = [
            f"--{key}" if value is True else f"--{key}={_quoted(str(value))}"
            for key, value in options.items()
            if value
        ]
        name = f"--job-name={_quoted(request.name)}"  # last, since we find a job by it
        header = [f"#SBATCH {directive}" for directive in (*ours, *profile.directives, name)]
        # srun inherits --export=NONE, and would keep the solver's environment from its ranks.
        start = "export SLURM_EXPORT_ENV=ALL; unset SRUN_EXPORT_ENV"
        return "\n".join(["#!/bin/bash", *header, start, *profile.prologue, request.body, ""])

    def check(self, script: str) -> None:
        reply, options = self._sbatch(script, "--test-only"), header_options(script)
        if reply.returncode:
            raise _ANSWERS.of_request(self.name, reply.stderr)
        # The trial overlooks the time limit, unless the site enforces it on submission.
        chosen = re.findall(r"in partition (\S+)", reply.stderr)
        names = options["partition"].split(",") if "partition" in options else chosen
        partitions = self._partitions(options.get("clusters", ""))
        minutes = parse_minutes(options.get("time", ""))
        if names and all(n in partitions and minutes > partitions[n].minutes for n in names):
            raise RequestRefusedError(why_never(JobSize(minutes, 1, 1), names, partitions))

    def submit(self, script: str) -> str:
        reply = self._sbatch(script, "--parsable")
        # A site's wrapper may print a banner first.
        if ids := re.findall(r"^(\d+)(?:;(\S+))?$", reply.stdout, re.MULTILINE):
            return _job_id(*ids[-1])
        raise _ANSWERS.of_request(self.name, reply.stderr or "sbatch gave no job id")

    def poll(self, ids: Collection[str]) -> dict[str, JobInfo]:
        infos: dict[str, JobInfo] = {}
        for cluster, numbers in _by_cluster(ids).items():
            rows = self._squeue(cluster, "%i|%T|%P|%l|%D|%c|%r")
            jobs = {numbers[number]: row for _, number, *row in rows if number in numbers}
            is_limited = any(_SEE_THE_PARTITION.match(row[-1]) for row in jobs.values())
            partitions = self._partitions(cluster) if is_limited else {}
            infos |= {id: _info(row, partitions) for id, row in jobs.items()}
        return {id: infos.get(id, JobInfo(JobState.ENDED)) for id in ids}

    def find(self, name: str) -> list[str]:
        clusters = dict.fromkeys(map(_clusters, (self._profile, self._profile.for_reducer)))
        rows = (row for each in clusters for row in self._squeue(each, "%i", f"--name={name}"))
        return list(dict.fromkeys(_job_id(number, cluster) for cluster, number in rows))

    def cancel(self, ids: Collection[str]) -> None:
        complaints, left = [], []
        for cluster, numbers in _by_cluster(ids).items():
            reply = self._run("scancel", *_on(cluster), *numbers)
            errors = [line for line in reply.stderr.splitlines() if "error" in line]
            if lines := [line for line in errors if not _GONE.search(line)]:
                named = set(re.findall(r"job id (\d+)", "\n".join(lines)))
                left += [id for number, id in numbers.items() if number in named or not named]
                complaints += lines
            elif reply.returncode and not errors:
                left += numbers.values()
                complaints.append(reply.stderr.strip() or "scancel failed")
        if left:
            raise JobsLeftError("\n".join(complaints), left)

    def _size(self, resources: Resources) -> dict[str, object]:
        is_ours_to_spread = resources.nodes > 1 and not (
            parse_options(self._profile.directives).keys() & {"nodes", "ntasks", "ntasks-per-gpu"}
        )
        return {
            "nodes": resources.nodes,
            "ntasks": resources.ranks,
            # Or Slurm fills the first node, whose ranks then outnumber its GPUs.
            "ntasks-per-node": is_ours_to_spread and resources.ranks_per_node,
            "cpus-per-task": resources.threads,
            "gres": resources.gpus_per_node and f"gpu:{resources.gpus_per_node}",
            "mem": resources.memory and f"{math.ceil(resources.memory / 2**20)}M",
        }

    def _size_of_pack(self, resources: Resources, samples: int) -> dict[str, object]:
        """A task stands for what one sample needs of one node, so no node's size need be known."""
        tasks = samples * resources.nodes
        memory = resources.memory and math.ceil(resources.memory / 2**20 / resources.cores_per_node)
        is_ours_to_say = parse_options(self._profile.directives).keys().isdisjoint(_ABOUT_THREADS)
        return {
            "nodes": resources.nodes > 1 and f"{resources.nodes}-{tasks}",
            "use-min-nodes": resources.nodes > 1,  # of a range, Slurm would take the most
            "ntasks": tasks,
            "cpus-per-task": resources.cores_per_node,
            # A step gets whole cores, so samples that shared one would run one after the other.
            "ntasks-per-core": int(is_ours_to_say),
            "gpus-per-task": resources.gpus_per_node,
            "mem-per-cpu": memory and f"{memory}M",
        }

    def _squeue(self, clusters: str, fields: str, *filters: str) -> list[list[str]]:
        """Each row begins with its cluster, which only a listing with headers names."""
        # By user and not by id: squeue's exit code for unknown ids depends on how many there are.
        selection = ("--all", "--states=all", f"--user={os.getuid()}", *_on(clusters), *filters)
        reply = self._run("squeue", f"--format={fields}", *selection)
        if reply.returncode:
            raise _ANSWERS.of_query(reply.stderr)
        rows, cluster = [], clusters
        for line in reply.stdout.splitlines():
            row = line.split("|", fields.count("|"))
            if line.startswith("CLUSTER: "):
                cluster = line.removeprefix("CLUSTER: ").strip()
            elif row[0].isdecimal() and len(row) == fields.count("|") + 1:
                rows.append([cluster, *row])
        return rows

    def _partitions(self, cluster: str) -> dict[str, Partition]:
        """Empty where `sinfo` tells nothing, and then no job is ruled out."""
        if "," in cluster or cluster == "all":  # their partitions may share names
            return {}
        try:
            reply = self._run(
                "sinfo", "--all", "--exact", f"--format={SINFO_FIELDS}", *_on(cluster)
            )
        except CollocError:
            return {}
        return parse_partitions(reply.stdout)

    def _sbatch(self, script: str, flag: str) -> subprocess.CompletedProcess[str]:
        rivals, timeout = rival_variables(header_options(script)), self._profile.command_timeout
        return call("sbatch", flag, timeout=timeout, stdin=script, without=rivals)

    def _run(self, *command: str) -> subprocess.CompletedProcess[str]:
        return call(*command, timeout=self._profile.command_timeout)


def _info(row: list[str], partitions: dict[str, Partition]) -> JobInfo:
    state, queues, time, nodes, cpus, reason = row
    if state in _ENDINGS:
        return JobInfo(JobState.ENDED, state, _ENDINGS[state])
    if state not in _WAITING:  # also any state that a later Slurm adds
        return JobInfo(JobState.RUNNING, "" if state in _RUNNING else f"its state is {state}")
    if _SEE_THE_PARTITION.match(reason) and nodes.isdecimal() and cpus.isdecimal():
        size = JobSize(parse_minutes(time), int(nodes), int(cpus))
        if why := why_never(size, queues.split(","), partitions):
            return JobInfo(JobState.QUEUED, f"{reason}: {why}", impossible=True)
    never = bool(_NEVER.match(reason)) and "," not in queues  # the reason is of one partition
    return JobInfo(JobState.QUEUED, reason, impossible=never, stuck=bool(_STUCK.match(reason)))


def _clusters(profile: Profile) -> str:
    """Those that its jobs go to; empty for this one."""
    in_shell = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
    return parse_options(profile.directives).get("clusters", in_shell)


def _by_cluster(ids: Iterable[str]) -> dict[str, dict[str, str]]:
    """The ids by their cluster and their number."""
    clusters: dict[str, dict[str, str]] = {}
    for id in ids:
        number, _, cluster = id.partition(".")
        clusters.setdefault(cluster, {})[number] = id
    return clusters


def _on(clusters: str) -> list[str]:
    return [f"--clusters={clusters}"] * bool(clusters)


def _job_id(number: str, cluster: str) -> str:
    return f"{number}.{cluster}" if cluster else number


def _log_pattern(path: str) -> str:
    """Slurm expands % in a file name, and drops backslashes with no way to escape them."""
    return os.devnull if "\\" in path or not path.isprintable() else path.replace("%", "%%")


def _quoted(value: str) -> str:
    if re.fullmatch(r"[\w./:,=+-]+", value):
        return value
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
