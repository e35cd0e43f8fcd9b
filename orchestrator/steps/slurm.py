"""Inside a Slurm job. A solver's commands are job steps, and Slurm keeps those apart."""

import contextlib
import functools
import math
import os
import re
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from orchestrator.common.errors import CollocError, InputError
from orchestrator.sample.launch import Launch, local_launcher
from orchestrator.schedulers.base import UnknownAnswerError
from orchestrator.schedulers.commands import call
from orchestrator.schedulers.slurm import is_srun
from orchestrator.schedulers.slurm_partitions import parse_seconds
from orchestrator.steps.confine import confine
from orchestrator.steps.gpus import CUDA, hidden
from orchestrator.steps.own_job import Clock
from orchestrator.steps.places import Node, Place, Pool, expand_ranges
from orchestrator.study.launcher import Placement
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

# These describe the whole job, or the step that we are in, and srun would take them for options.
_INHERITED = re.compile(
    r"SLURM_(NTASKS|NPROCS|NNODES|NODELIST|TASKS_PER|JOB_(NUM_NODES|NODELIST|CPUS)|CPU|MEM|GPUS"
    r"|GRES|TRES|DIST|OVER|EXACT|EXCLUSIVE|EXPORT_ENV|HOSTFILE|STEP)|SRUN_(CPUS|EXPORT)"
)
# With these, mpiexec would find the job's other nodes and start its ranks there.
_NODE_LISTS = "SLURM_JOBID", "SLURM_NODELIST", "SLURM_JOB_NODELIST"
_SHARES = re.compile(r"^\s+Nodes=(\S+) CPU_IDs=(\S+) Mem=(\d+) GRES\S*?=(\S*)", re.MULTILINE)


class SlurmJob:
    spans_whole_nodes = False

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._id = profile.own_job_id
        self._launches_by_srun = is_srun(profile.launcher or "srun")

    def is_here(self, node: Node) -> bool:
        """A step may have only a part of what the job has on its node."""
        return node.name == os.environ.get("SLURMD_NODENAME") and not _is_in_a_step()

    def check(self, study: Study) -> None:
        if any(re.search(r"(^|[\s;&|(])srun\s", line) for line in study.solver.commands):
            raise InputError(
                "solver.commands: where samples share a job, a bare srun would take the others' "
                "cores and GPUs. Write {{ launcher }} in its place, and give its options as the "
                "profile's launcher."
            )
        if study.resources.nodes > 1 and not self._launches_by_srun:
            raise InputError(
                "launcher: where samples of several nodes share a job, only srun keeps each "
                f"sample on its own nodes. Use srun in place of `{self._profile.launcher}`."
            )

    def check_driver(self, nodes: Sequence[Node]) -> None:
        here = [node for node in nodes if node.name == os.environ.get("SLURMD_NODENAME")]
        for node in here if _is_in_a_step() else ():
            size = _step_options([node.name], 1, node.cores, node.gpus, 0)
            probe = "srun", f"--jobid={self._id}", "--immediate=10", "--mpi=none", *size, "true"
            if call(*probe, timeout=self._profile.command_timeout).returncode:
                raise InputError(
                    "the driver is itself a job step, and holds cores that samples would wait "
                    "for: start colloc without srun, or with `srun --overlap`"
                )

    def nodes(self) -> list[Node]:
        listing = self._own_record()
        names = ",".join(share[0] for share in _SHARES.findall(listing))
        rows = self._ask("sinfo", "--all", "--Node", "--noheader", f"--nodes={names}", "-o%N %Z")
        threads = {name: int(count) for name, count in re.findall(r"(\S+) (\d+)", rows)}
        if nodes := parse_nodes(listing, threads):
            return nodes
        raise UnknownAnswerError(f"scontrol lists no nodes for job {self._id}")

    def nodes_of_pack(self, needs: Resources, samples: int) -> list[Node]:
        nodes, part = self.nodes(), Resources(threads=needs.cores_per_node)
        if Pool(nodes).room_for(part) >= samples * needs.nodes:
            return nodes
        return [replace(node, threads_per_core=1) for node in nodes]  # this site allocates threads

    def clock(self) -> Clock | None:
        listing = self._own_record()
        times = re.search(r"RunTime=([\d:-]+) TimeLimit=([\d:-]+)", listing)
        if not times:
            return None
        used, limit = map(parse_seconds, times.groups())
        return Clock(limit, limit - used)

    @contextlib.contextmanager
    def on_node(
        self, node: Node, name: str, program: Sequence[str], scratch: Path
    ) -> Iterator[list[str]]:
        """The step overlaps all others, so it takes no resources from them."""
        if self.is_here(node):
            yield list(program)
            return
        unset = [f"--unset={variable}" for variable in os.environ if _INHERITED.match(variable)]
        size = _step_options([node.name], 1, node.cores, node.gpus, 0)
        options = "--overlap", "--cpu-bind=none", "--mpi=none", f"--job-name={name}runner", *size
        own_mpi = os.environ.get("SLURM_MPI_TYPE")  # which --mpi overwrites
        restore = f"SLURM_MPI_TYPE={own_mpi}" if own_mpi else "--unset=SLURM_MPI_TYPE"
        yield ["env", *unset, "srun", *options, "env", restore, *program]

    def enter(
        self, study: Study, needs: Resources, place: Place, name: str, scratch: Path
    ) -> Launch:
        first, commands = place[0], study.solver.commands
        if not commands:  # a function runs in this very process
            confine(first)
            return Launch()
        for variable in list(filter(_INHERITED.match, os.environ)):
            del os.environ[variable]
        # Outside the sample's step, the job's GPUs belong to other samples.
        os.environ.update(hidden(os.environ))
        if not first.gpus:
            os.environ[CUDA] = ""
        hosts = [share.node.name for share in place]
        placement = Placement(tuple(hosts))  # Slurm chooses the step's cores and GPUs
        step_name = f"{name}solver"
        step = "--exact", f"--job-name={step_name}"
        interrupt = functools.partial(self._interrupt, step_name)
        uses_launcher = any("launcher" in command for command in commands) and (
            needs.ranks > 1 or self._profile.launcher
        )
        if self._launches_by_srun and (uses_launcher or needs.nodes > 1):
            size = _step_options(hosts, needs.ranks, needs.threads, len(first.gpus), first.memory)
            srun = self._profile.launcher_for(needs, placement) or "srun"
            return Launch(f"{srun} {shlex.join([*step, *size])}", interrupt=interrupt)
        # All commands run in one step of one task, and any ranks start inside that step.
        size = _step_options(hosts, 1, len(first.cores), len(first.gpus), first.memory)
        without_node_lists = "env", *(f"--unset={variable}" for variable in _NODE_LISTS)
        within = "srun", *step, "--mpi=none", *size, *without_node_lists
        profile = self._profile
        if self._launches_by_srun:
            profile = profile.model_copy(update={"launcher": None})
        return Launch(local_launcher(profile, needs, placement), within, interrupt)

    def end_steps(self, prefix: str) -> None:
        deadline = time.monotonic() + self._profile.command_timeout
        while (steps := self._steps(prefix)) and time.monotonic() < deadline:
            self._signal("KILL", steps)
            time.sleep(0.5)

    def _interrupt(self, name: str, shell: int) -> bool:
        """Signal all but srun, which would kill its step and leave no time for a checkpoint."""
        import psutil

        with contextlib.suppress(CollocError, psutil.Error):
            if steps := self._steps(name):
                top = psutil.Process(shell)
                for process in (top, *top.children(recursive=True)):
                    with contextlib.suppress(psutil.Error):
                        if process.name() != "srun":
                            process.terminate()
                self._signal("TERM", steps)
                return True
        return False

    def _steps(self, prefix: str) -> list[str]:
        listing = self._ask("squeue", "--steps", "--noheader", f"--jobs={self._id}", "-o%i|%j")
        rows = (line.partition("|") for line in listing.splitlines())
        return [step for step, _, name in rows if name.startswith(prefix)]

    def _signal(self, name: str, steps: Sequence[str]) -> None:
        call("scancel", f"--signal={name}", *steps, timeout=self._profile.command_timeout)

    def _own_record(self) -> str:
        listing = self._ask("scontrol", "--details", "show", "job", str(self._id))
        return record_of(listing, str(self._id))

    def _ask(self, *command: str) -> str:
        reply = call(*command, timeout=self._profile.command_timeout)
        if reply.returncode:
            raise UnknownAnswerError(f"{command[0]}: {reply.stderr.strip()}")
        return reply.stdout


def _is_in_a_step() -> bool:
    return "SLURM_STEP_ID" in os.environ


def record_of(listing: str, job_id: str) -> str:
    """One task of a job array has the array's id, and scontrol then lists all tasks."""
    records = re.split(r"^(?=JobId=)", listing, flags=re.MULTILINE)
    for record in records:
        if record.startswith(f"JobId={job_id} "):
            return record
    raise UnknownAnswerError(f"scontrol does not list job {job_id}")


def parse_nodes(listing: str, threads_per_core: Mapping[str, int]) -> list[Node]:
    """Read a record of `scontrol --details show job`. Slurm gives a step whole cores."""
    counts_whole_cores = re.search(r"ReqB:S:C:T=\S*:1\s", listing)  # --threads-per-core=1
    nodes = []
    for names, ids, megabytes, gres in _SHARES.findall(listing):
        gpus = sum(map(int, re.findall(r"\bgpu(?::[^:(,]+)?:(\d+)(?=[(,]|$)", gres)))
        for name in expand_hosts(names):
            cpus, threads = len(expand_ranges(ids)), threads_per_core.get(name, 1)
            if counts_whole_cores:
                cpus, threads = cpus // threads, 1
            nodes.append(Node(name, cpus, gpus, int(megabytes) * 2**20 or None, threads))
    return nodes


def expand_hosts(listed: str) -> list[str]:
    """Slurm's `gpu[08-10],big1` stands for gpu08, gpu09, gpu10 and big1."""
    hosts = []
    for pattern in re.findall(r"(?:[^,\[]|\[[^\]]*\])+", listed):
        if parts := re.fullmatch(r"([^\[]*)\[([^\]]*)\](.*)", pattern):
            ends = expand_hosts(parts[3]) or [""]
            hosts += [parts[1] + number + end for number in expand_ranges(parts[2]) for end in ends]
        else:
            hosts.append(pattern)
    return hosts


def _step_options(nodes: list[str], tasks: int, threads: int, gpus: int, memory: int) -> list[str]:
    """We name every resource, or the step would take all that the job has of it."""
    return [
        f"--nodes={len(nodes)}",
        f"--nodelist={','.join(nodes)}",
        f"--ntasks={tasks}",
        *([f"--ntasks-per-node={math.ceil(tasks / len(nodes))}"] if len(nodes) > 1 else []),
        f"--cpus-per-task={threads}",
        f"--gres=gpu:{gpus}" if gpus else "--gres=none",
        f"--mem={memory // 2**20}M",  # 0 lets it use the job's, and takes none from the others
    ]
