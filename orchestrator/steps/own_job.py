"""The batch job that this process runs in, in terms that all schedulers share."""

import contextlib
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from orchestrator.sample.launch import Launch
from orchestrator.schedulers.base import SchedulerBusyError
from orchestrator.steps.places import Node, Place
from orchestrator.study.resources import Resources
from orchestrator.study.study import Study

Answer = TypeVar("Answer")
_PATIENCE_SECONDS = 120  # short, because the job's nodes are idle while we wait


@dataclass(frozen=True)
class Clock:
    """The job's time limit and the time that is left, in seconds."""

    limit: float
    left: float


class OwnJob(Protocol):
    """Every method that calls the scheduler may raise `SchedulerBusyError`."""

    spans_whole_nodes: bool  # a sample of several nodes cannot share them with other samples

    def is_here(self, node: Node) -> bool:
        """Whether this process can itself use all that the job has on this node."""

    def check(self, study: Study) -> None:
        """Raise `InputError` if the study's samples could not be kept apart."""

    def check_driver(self, nodes: Sequence[Node]) -> None:
        """Raise `InputError` if this process could not start attempts on these nodes."""

    def nodes(self) -> list[Node]: ...

    def nodes_of_pack(self, needs: Resources, samples: int) -> list[Node]:
        """The nodes of a job that we have submitted for this number of samples."""

    def clock(self) -> Clock | None:
        """None if the job has no time limit."""

    def on_node(
        self, node: Node, name: str, program: Sequence[str], scratch: Path
    ) -> AbstractContextManager[list[str]]:
        """A command that runs `program` on the node, with our environment variables.

        The program may use all that the job has there. `scratch` is a folder that all nodes see.
        """

    def enter(
        self, study: Study, needs: Resources, place: Place, name: str, scratch: Path
    ) -> Launch:
        """Confine this process to `place`, or return a launch that confines the solver.

        `scratch` is a folder that lasts as long as the attempt.
        """

    def end_steps(self, prefix: str) -> None:
        """Kill the job steps whose names begin with `prefix`. A dead process has left them."""


def retry_while_busy(ask: Callable[[], Answer], seconds: float = _PATIENCE_SECONDS) -> Answer:
    """Call `ask` until the scheduler or the file system answers. The last error is raised."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(SchedulerBusyError, OSError):
            return ask()
        time.sleep(2)
    return ask()
