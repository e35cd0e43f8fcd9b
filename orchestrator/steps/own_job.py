"""The batch job that this process is in, in words that every scheduler shares."""

import contextlib
import errno
import itertools
import os
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from orchestrator.common.errors import CollocError
from orchestrator.sample.launch import Launch
from orchestrator.schedulers.base import SchedulerBusyError
from orchestrator.steps.places import Node, Place, Share
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

Answer = TypeVar("Answer")
_PATIENCE_SECONDS = 120  # with a silent scheduler, while the job's nodes stand idle
_claims: list[socket.socket] = []


@dataclass(frozen=True)
class Clock:
    """In seconds."""

    limit: float
    left: float


class OwnJob(Protocol):
    """Whatever asks the scheduler may raise `SchedulerBusyError`."""

    spans_whole_nodes: bool  # as `Pool` means it
    kills_solvers_at_once: bool  # at its time limit, with no time for a checkpoint

    def is_here(self, node: Node) -> bool: ...

    def check(self, study: Study) -> None:
        """Refuses a study whose samples could not be kept apart."""

    def check_driver(self, nodes: Sequence[Node]) -> None:
        """Refuses a process from which no attempt could start on these."""

    def nodes(self) -> list[Node]: ...

    def nodes_of_pack(self, needs: Resources, samples: int) -> list[Node]:
        """Of a job that we submitted for so many samples."""

    def clock(self) -> Clock | None:
        """None if it has no time limit."""

    def on_node(
        self, node: Node, name: str, program: Sequence[str], scratch: Path
    ) -> AbstractContextManager[list[str]]:
        """A command that runs `program` there, in our environment, with all the job has there.

        `scratch` is a folder that every node sees.
        """

    def enter(
        self, study: Study, needs: Resources, place: Place, name: str, scratch: Path
    ) -> Launch:
        """Confines this process, or the solver that it will launch, to `place`.

        `scratch` is a folder that lasts as long as the attempt.
        """

    def end_steps(self, prefix: str) -> None:
        """Kills what a dead process has left running under a name that begins so."""


def retry(ask: Callable[[], Answer], seconds: float = _PATIENCE_SECONDS) -> Answer:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(SchedulerBusyError, OSError):
            return ask()
        time.sleep(2)
    return ask()


def confine(share: Share) -> None:
    """Keeps this process and its children to these cores and GPUs, with no scheduler's help."""
    os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(devices_of(share, os.environ))
    # If there are more, the scheduler does not tell which cores are the job's.
    if len(cores := os.sched_getaffinity(0)) == share.node.cores:
        in_order = sorted(cores, key=lambda core: (_siblings(core), core))
        os.sched_setaffinity(0, [in_order[index] for index in share.cores])


def devices_of(share: Share, environment: Mapping[str, str]) -> list[str]:
    listed = environment.get("CUDA_VISIBLE_DEVICES")
    if listed is None:  # the scheduler only counts GPUs
        return [str(_claim_gpu(share.node)) for _ in share.gpus]
    visible = listed.replace(",", " ").split()
    if share.gpus and len(visible) < share.node.gpus:
        raise CollocError(
            f"the job has {share.node.gpus} GPUs on {share.node.name}, but CUDA_VISIBLE_DEVICES "
            f"is '{listed}' there: leave that variable to the scheduler"
        )
    return [visible[index] for index in share.gpus]


def _claim_gpu(node: Node) -> int:
    """The first that no attempt on this node has, in whichever job.

    A name among Linux's abstract sockets has one holder, and is free once that process ends.
    """
    claim = socket.socket(socket.AF_UNIX)
    _claims.append(claim)
    for index in itertools.count():
        try:
            claim.bind(f"\0colloc-{node.name}-gpu-{index}")
            break
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
    return index


def _siblings(core: int) -> int:
    """The same for the hardware threads of one core, which thus go to one sample."""
    try:
        listed = Path(f"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list")
        return int(listed.read_text().replace("-", ",").split(",")[0])
    except (OSError, ValueError):
        return core
