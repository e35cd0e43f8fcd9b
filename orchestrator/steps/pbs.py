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
from orchestrator.schedulers.pbs import Pbs, parse_jobs, parse_seconds, umask_command
from orchestrator.steps.confine import confine
from orchestrator.steps.gpus import GPU_VARIABLES
from orchestrator.steps.own_job import Clock
from orchestrator.steps.places import Node, Place, expand_ranges
from orchestrator.study.launcher import Placement, with_option
from orchestrator.study.profile import Profile
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

_OF_THIS_NODE = re.compile(rf"PBS_|({'|'.join(GPU_VARIABLES)}|HOSTNAME|TMPDIR|NCPUS)$")
_HOST_OPTION = re.compile(r"\s--?(hosts?|hostfile|machinefile)\b")
# Open MPI would bind every sample's first rank to the node's first core.
_UNBOUND = "OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy"


class PbsJob:
    spans_whole_nodes = True  # mpiexec cannot limit a rank on another node to some of its GPUs

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._id = profile.own_job_id

    def is_here(self, node: Node) -> bool:
        return node.name == _short(socket.gethostname()) or (
            node.name == _node_file()[0] and os.environ.get("PBS_NODENUM", "0") == "0"
        )

    def check(self, study: Study) -> None:
        pass

    def check_driver(self, nodes: Sequence[Node]) -> None:
        if not all(map(self.is_here, nodes)) and not shutil.which("pbsdsh"):
            raise InputError("pbsdsh is not on PATH, so this job's other nodes are out of reach")

    def nodes(self) -> list[Node]:
        return parse_nodes(self._attributes())

    def nodes_of_pack(self, needs: Resources, samples: int) -> list[Node]:
        """We need not ask the server, since each chunk has as many lines in the node file."""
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
        used = float(parse_seconds(job.get("resources_used.walltime", "0")))
        # The server updates the used time only every few minutes, so we prefer the start time.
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
        # pbsdsh does not pass on our environment, with the modules that the job has loaded.
        exports = [
            f"export {key}={shlex.quote(value)}"
            for key, value in os.environ.items()
            if key.isidentifier() and not _OF_THIS_NODE.match(key)
        ]
        lines = [*exports, umask_command(), f"exec {shlex.join(program)}", ""]
        with tempfile.NamedTemporaryFile(prefix=".start-", dir=scratch) as script:  # mode 0600
            script.write(os.fsencode("\n".join(lines)))
            script.flush()
            os.fsync(script.fileno())
            yield ["pbsdsh", "-n", str(_node_file().index(node.name)), "/bin/bash", script.name]

    def enter(
        self, study: Study, needs: Resources, place: Place, name: str, scratch: Path
    ) -> Launch:
        hosts = tuple(share.node.name for share in place)
        ranks, fuller_hosts = divmod(needs.ranks, len(hosts))
        lines = (f"{host}\n" * (ranks + (index < fuller_hosts)) for index, host in enumerate(hosts))
        node_file = scratch / "hosts"
        node_file.write_text("".join(lines))
        os.environ["PBS_NODEFILE"] = str(node_file)
        placement = Placement(hosts)
        if len(place) == 1:
            placement = confine(place[0])
            # Ranks that Open MPI starts through PBS are not our children, and so not confined.
            os.environ.pop("PBS_ENVIRONMENT", None)
            os.environ.update(dict.fromkeys(_UNBOUND, "none"))
        launcher = Pbs(self._profile).launcher(needs, placement)
        if re.match(r"\S*mpi(exec|run)", launcher) and not _HOST_OPTION.search(launcher):
            return Launch(with_option(launcher, f"--hostfile {shlex.quote(str(node_file))}"))
        return Launch(launcher)

    def end_steps(self, prefix: str) -> None:
        """PBS has no steps. A solver's own guard ends it, soon after its runner has died."""
        time.sleep(ORPHAN_SECONDS + 1)

    def _attributes(self) -> Mapping[str, str]:
        reply = call("qstat", "-f", str(self._id), timeout=self._profile.command_timeout)
        for job in parse_jobs(reply.stdout).values():
            if "exec_host" in job:
                return job
        raise UnknownAnswerError(reply.stderr.strip() or f"qstat lists no nodes for {self._id}")


def parse_nodes(job: Mapping[str, str]) -> list[Node]:
    """Read a job's nodes from its attributes in `qstat -f`."""
    cores, gpus, memory = Counter[str](), Counter[str](), Counter[str]()
    hosts = [entry.partition("/")[::2] for entry in job["exec_host"].split("+")]
    if "exec_vnode" in job:  # a pair of brackets for each entry of exec_host
        for (host, _), chunk in zip(
            hosts, re.findall(r"\(([^)]*)\)", job["exec_vnode"]), strict=True
        ):
            cores[_short(host)] += sum(map(int, re.findall(r":ncpus=(\d+)", chunk)))
            gpus[_short(host)] += sum(map(int, re.findall(r":ngpus=(\d+)", chunk)))
            memory[_short(host)] += 1024 * sum(map(int, re.findall(r":mem=(\d+)kb", chunk)))
    else:  # Torque: n1/0-3,6+n2/0 and n1-gpu/0+n1-gpu/1
        for host, indices in hosts:
            cores[_short(host)] += len(expand_ranges(indices))
        for host, indices in re.findall(r"([^+]+)-gpu/([\d,-]+)", job.get("exec_gpus", "")):
            gpus[_short(host)] += len(expand_ranges(indices))
    return [Node(name, cores[name], gpus[name], memory[name] or None) for name in cores]


def _node_file() -> list[str]:
    return [_short(host) for host in Path(os.environ["PBS_NODEFILE"]).read_text().split()]


def _short(host: str) -> str:
    return host.partition(".")[0]
