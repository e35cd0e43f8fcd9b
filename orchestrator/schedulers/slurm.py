"""Slurm. We do not use `sacct`, because many clusters lack it.

A job that went to another cluster, through `--clusters`, has the id `NUMBER.CLUSTER`.
"""

import os
import re
import subprocess
from collections.abc import Collection, Iterable
from pathlib import Path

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
from orchestrator.schedulers.slurm_options import (
    header_options,
    overriding_variables,
    parse_options,
    sets_the_layout,
)
from orchestrator.schedulers.slurm_partitions import (
    SINFO_FIELDS,
    JobSize,
    Partition,
    parse_minutes,
    parse_partitions,
    why_never,
)
from orchestrator.schedulers.slurm_script import slurm_script
from orchestrator.study.launcher import with_option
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
# What comes before "requeued held" depends on the fault and on the release.
_STUCK = re.compile(r"requeued.held|JobHoldMaxRequeue")
_GONE = re.compile(r"Invalid job id|already (completing|finished)")
_ANSWERS = Vocabulary(
    temporary=(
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
        r"does not match any supported policy",  # NERSC
    ),
)


class Slurm:
    name = "Slurm"
    jobqueue_cluster = "SLURMCluster"

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def launcher(self, resources: Resources) -> str:
        # From 22.05 until 23.11, srun does not inherit --cpus-per-task from its job.
        threads = f"--cpus-per-task={resources.threads}"
        launcher = self._profile.launcher_for(resources)
        if not launcher:
            return f"srun {threads}"
        needs_threads = resources.threads > 1 and not sets_the_layout(parse_options([launcher]))
        return with_option(launcher, threads) if is_srun(launcher) and needs_threads else launcher

    def script(self, request: JobRequest) -> str:
        return slurm_script(self._profile, request)

    def check(self, script: str) -> None:
        reply, options = self._sbatch(script, "--test-only"), header_options(script)
        if reply.returncode:
            raise _ANSWERS.request_error(self.name, reply.stderr)
        # --test-only ignores the time limit, unless the site enforces limits on submission.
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
        raise _ANSWERS.request_error(self.name, reply.stderr or "sbatch gave no job id")

    def poll(self, ids: Collection[str]) -> dict[str, JobInfo]:
        infos: dict[str, JobInfo] = {}
        for cluster, numbers in _by_cluster(ids).items():
            # %A is a number also for a task of a job array, where %i is ARRAY_INDEX.
            rows = self._squeue(cluster, "%A|%T|%P|%l|%D|%c|%r")
            jobs = {numbers[number]: row for _, number, *row in rows if number in numbers}
            is_limited = any(_SEE_THE_PARTITION.match(row[-1]) for row in jobs.values())
            partitions = self._partitions(cluster) if is_limited else {}
            infos |= {id: _info(row, partitions) for id, row in jobs.items()}
        return {id: infos.get(id, JobInfo(JobState.ENDED)) for id in ids}

    def find(self, name: str) -> list[str]:
        choices = dict.fromkeys(map(_clusters, (self._profile, self._profile.for_reducer)))
        rows = (row for choice in choices for row in self._squeue(choice, "%i", f"--name={name}"))
        return list(dict.fromkeys(_job_id(number, cluster) for cluster, number in rows))

    def cancel(self, ids: Collection[str]) -> None:
        complaints, left = [], []
        for cluster, numbers in _by_cluster(ids).items():
            reply = self._run("scancel", *_cluster_option(cluster), *numbers)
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

    def _squeue(self, clusters: str, fields: str, *filters: str) -> list[list[str]]:
        """Each row begins with its cluster. We keep the headers, since only they name that."""
        # We ask by user, because squeue's exit code for unknown ids depends on their number.
        selection = (
            "--all",
            "--states=all",
            f"--user={os.getuid()}",
            *_cluster_option(clusters),
            *filters,
        )
        reply = self._run("squeue", f"--format={fields}", *selection)
        if reply.returncode:
            raise _ANSWERS.query_error(reply.stderr)
        rows, cluster = [], clusters
        for line in reply.stdout.splitlines():
            row = line.split("|", fields.count("|"))
            if line.startswith("CLUSTER: "):
                cluster = line.removeprefix("CLUSTER: ").strip()
            elif row[0].isdecimal() and len(row) == fields.count("|") + 1:
                rows.append([cluster, *row])
        return rows

    def _partitions(self, cluster: str) -> dict[str, Partition]:
        """If `sinfo` gives no answer, this is empty and no job is ruled out."""
        if "," in cluster or cluster == "all":  # their partitions may share names
            return {}
        try:
            reply = self._run(
                "sinfo", "--all", "--exact", f"--format={SINFO_FIELDS}", *_cluster_option(cluster)
            )
        except CollocError:
            return {}
        return parse_partitions(reply.stdout)

    def _sbatch(self, script: str, flag: str) -> subprocess.CompletedProcess[str]:
        hidden = overriding_variables(header_options(script))
        timeout = self._profile.command_timeout
        return call("sbatch", flag, timeout=timeout, stdin=script, without=hidden)

    def _run(self, *command: str) -> subprocess.CompletedProcess[str]:
        return call(*command, timeout=self._profile.command_timeout)


def is_srun(launcher: str) -> bool:
    return Path(launcher.split()[0]).name == "srun" if launcher.strip() else False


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
    # The reason describes one partition, so the job may still start in another.
    never = bool(_NEVER.match(reason)) and "," not in queues
    return JobInfo(JobState.QUEUED, reason, impossible=never, stuck=bool(_STUCK.search(reason)))


def _clusters(profile: Profile) -> str:
    """The clusters that the profile's jobs go to. It is empty for the local cluster."""
    in_shell = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
    return parse_options(profile.directives).get("clusters", in_shell)


def _by_cluster(ids: Iterable[str]) -> dict[str, dict[str, str]]:
    """The ids by their cluster and their number."""
    clusters: dict[str, dict[str, str]] = {}
    for id in ids:
        number, _, cluster = id.partition(".")
        clusters.setdefault(cluster, {})[number] = id
    return clusters


def _cluster_option(clusters: str) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []


def _job_id(number: str, cluster: str) -> str:
    return f"{number}.{cluster}" if cluster else number
