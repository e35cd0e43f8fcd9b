"""Inside a PBS or Torque job. These have no job steps, so we keep the samples apart ourselves."""

import contextlib
import os
import re
import shlex
import shutil
import socket
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from orchestrator.common.errors import InputError
from orchestrator.sample.launch import ORPHAN_SECONDS, Launch
from orchestrator.schedulers.base import UnknownAnswerError
from orchestrator.schedulers.commands import call
from orchestrator.schedulers.pbs import Pbs, parse_jobs, parse_seconds
from orchestrator.steps.own_job import Clock, confine
from orchestrator.steps.places import Node, Place
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

_OF_THIS_NODE = re.compile(r"PBS_|CUDA_VISIBLE_DEVICES$|HOSTNAME$|TMPDIR$|NCPUS$")
# Open MPI would bind every sample's first rank to the node's first core.
_UNBOUND = "OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy"


class PbsJob:
    spans_whole_nodes = True  # mpiexec cannot hand a rank on another node a part of its GPUs
    kills_solvers_at_once = False

    def __init__(self, profile: Profile) -> None:
        self._profile, self._id = profile, profile.own_job_id

    def is_here(self, node: Node) -> bool:
        return node.name == _short(socket.gethostname()) or (
            node.name == _node_file()[0] and os.environ.get("PBS_NODENUM", "0") == "0"
        )

    def check(self, study: Study) -> None:
        pass

    def check_driver(self, nodes: Sequence[Node]) -> None:
        if not all(map(self.is_here, nodes)) and not shutil.which("pbsdsh"):
            raise InputError("pbsdsh is not on PATH, and only it reaches this job's other nodes")

    def nodes(self) -> list[Node]:
        return parse_nodes(self._attributes())

    def nodes_of_pack(self, needs: Resources, samples: int) -> list[Node]:
        """With no need of the server: all chunks have equally many lines in the node file."""
        lines = _node_file()
        chunks = {n: k * samples * needs.nodes // len(lines) for n, k in Counter(lines).items()}
        return [
            Node(name, count * needs.cores_per_node, count * needs.gpus_per_node)
            for name, count in chunks.items()
        ]

    def clock(self) -> Clock | None:
        job = self._attributes()
        if "resource_list.walltime" not in job:
            return None
        limit = parse_seconds(job["resource_list.walltime"])
        used = float(parse_seconds(job.get("resources_used.walltime", "0")))  # minutes behind
        with contextlib.suppress(ValueError):
            began = time.mktime(time.strptime(job.get("stime") or job.get("start_time", "")))
            used = max(used, time.time() - began)
        return Clock(limit, limit - used)

    @contextlib.contextmanager
    def on_node(
        self, node: Node, name: str, program: Sequence[str], scratch: Path
    ) -> Iterator[list[str]]:
        if self.is_here(node):
            yield list(program)
            return
        # pbsdsh hands on none of the modules that the job's script has loaded.
        exports = [
            f"export {key}={shlex.quote(value)}"
            for key, value in os.environ.items()
            if key.isidentifier() and not _OF_THIS_NODE.match(key)
        ]
        mask = re.findall(r"Umask:\s*(\d+)", Path("/proc/self/status").read_text())
        lines = [*exports, *(f"umask {each}" for each in mask), f"exec {shlex.join(program)}", ""]
        with tempfile.NamedTemporaryFile(prefix=".start-", dir=scratch) as script:  # mode 0600
            script.write(os.fsencode("\n".join(lines)))
            script.flush()
            os.fsync(script.fileno())
            yield ["pbsdsh", "-n", str(_node_file().index(node.name)), "/bin/bash", script.name]

    def enter(
        self, study: Study, needs: Resources, place: Place, name: str, scratch: Path
    ) -> Launch:
        each, more = divmod(needs.ranks, len(place))
        hosts = [s.node.name for i, s in enumerate(place) for _ in range(each + (i < more))]
        (file := scratch / "hosts").write_text("".join(f"{host}\n" for host in hosts))
        os.environ["PBS_NODEFILE"] = str(file)
        if len(place) == 1:
            confine(place[0])
            # Ranks that Open MPI starts through PBS are not our children, and so not confined.
            os.environ.pop("PBS_ENVIRONMENT", None)
            os.environ.update(dict.fromkeys(_UNBOUND, "none"))
        launcher = Pbs(self._profile).launcher(needs)
        if re.match(r"\S*mpi(exec|run)", launcher):
            return Launch(f"{launcher} --hostfile {shlex.quote(str(file))}")
        return Launch(launcher)

    def end_steps(self, prefix: str) -> None:
        """Each solver's watchdog does it."""
        time.sleep(ORPHAN_SECONDS + 1)

    def _attributes(self) -> Mapping[str, str]:
        reply = call("qstat", "-f", str(self._id), timeout=self._profile.command_timeout)
        for job in parse_jobs(reply.stdout).values():
            if "exec_host" in job:
                return job
        raise UnknownAnswerError(reply.stderr.strip() or f"qstat lists no nodes for {self._id}")


def parse_nodes(job: Mapping[str, str]) -> list[Node]:
    """From the attributes in `qstat -f`."""
    cores, gpus, memory = Counter[str](), Counter[str](), Counter[str]()
    hosts = [each.partition("/")[::2] for each in job["exec_host"].split("+")]
    if "exec_vnode" in job:  # a pair of brackets for each entry of exec_host
        for (host, _), chunk in zip(
            hosts, re.findall(r"\(([^)]*)\)", job["exec_vnode"]), strict=True
        ):
            cores[_short(host)] += sum(map(int, re.findall(r":ncpus=(\d+)", chunk)))
            gpus[_short(host)] += sum(map(int, re.findall(r":ngpus=(\d+)", chunk)))
            memory[_short(host)] += 1024 * sum(map(int, re.findall(r":mem=(\d+)kb", chunk)))
    else:  # Torque: n1/0-3,6+n2/0 and n1-gpu/0+n1-gpu/1
        for host, indices in hosts:
            cores[_short(host)] += _count(indices)
        for host, indices in re.findall(r"([^+]+)-gpu/([\d,-]+)", job.get("exec_gpus", "")):
            gpus[_short(host)] += _count(indices)
    return [Node(name, cores[name], gpus[name], memory[name] or None) for name in cores]


def _count(ranges: str) -> int:
    pairs = (each.partition("-")[::2] for each in ranges.split(","))
    return sum(int(last or first) - int(first) + 1 for first, last in pairs)


def _node_file() -> list[str]:
    return [_short(each) for each in Path(os.environ["PBS_NODEFILE"]).read_text().split()]


def _short(host: str) -> str:
    return host.partition(".")[0]
