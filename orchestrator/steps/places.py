"""Dividing a job's cores, GPUs and memory, so that no two attempts share any."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from orchestrator.common.quantities import format_size
from orchestrator.common.wording import counted
from orchestrator.study.resources import Resources


@dataclass(frozen=True)
class Node:
    """What the job has on one node."""

    name: str
    cores: int
    gpus: int = 0
    memory: int | None = None  # None if the scheduler does not count it
    threads_per_core: int = 1  # `cores` counts threads, and the threads of a core stay together

    def __str__(self) -> str:
        memory = f", {format_size(self.memory)}" if self.memory else ""
        return f"{counted(self.cores, 'core')}, {counted(self.gpus, 'GPU')}{memory}"


@dataclass(frozen=True)
class Share:
    """A part of a node. Its cores and GPUs are indices among those that the job has there."""

    node: Node
    cores: tuple[int, ...]
    gpus: tuple[int, ...]
    memory: int


Place = tuple[Share, ...]  # where one attempt runs; its commands start on the first node


class Pool:
    """The free parts of a job's nodes.

    With `spans_whole_nodes`, an attempt on several nodes has each of them to itself.
    """

    def __init__(self, nodes: Iterable[Node], spans_whole_nodes: bool = False) -> None:
        self._free = {node.name: _all_of(node) for node in nodes}
        self._spans_whole_nodes = spans_whole_nodes

    def take(self, needs: Resources, nodes: int | None = None) -> Place | None:
        """Return None if there is no room now. `nodes` may be a divisor of `needs.nodes`."""
        nodes = nodes or needs.nodes
        cores, gpus, memory = (
            amount * (needs.nodes // nodes)
            for amount in (needs.cores_per_node, needs.gpus_per_node, needs.memory or 0)
        )
        takes_all = nodes > 1 and self._spans_whole_nodes
        fitting = [
            free
            for free in self._free.values()
            if len(free.cores) >= cores
            and len(free.gpus) >= gpus
            and (free.node.memory is None or free.memory >= memory)
            and not (takes_all and len(free.cores) < free.node.cores)
        ]
        if len(fitting) < nodes:
            return None
        # An attempt on one node fills a gap. An attempt on several takes the emptiest nodes.
        fitting.sort(key=lambda free: (len(free.gpus), len(free.cores)), reverse=nodes > 1)
        place = tuple(
            free if takes_all else _part_of(free, cores, gpus, memory) for free in fitting[:nodes]
        )
        for share in place:
            free = self._free[share.node.name]
            self._free[share.node.name] = replace(
                free,
                cores=free.cores[len(share.cores) :],
                gpus=free.gpus[len(share.gpus) :],
                memory=free.memory - share.memory,
            )
        return place

    def take_gathered(self, needs: Resources) -> Place | None:
        """Use fewer nodes if necessary: a scheduler may put two parts of a sample on one node."""
        divisors = (n for n in range(needs.nodes, 0, -1) if needs.nodes % n == 0)
        return next(filter(None, (self.take(needs, nodes) for nodes in divisors)), None)

    def give_back(self, place: Place) -> None:
        for share in place:
            free = self._free[share.node.name]
            self._free[share.node.name] = replace(
                free,
                cores=tuple(sorted(free.cores + share.cores)),
                gpus=tuple(sorted(free.gpus + share.gpus)),
                memory=free.memory + share.memory,
            )

    def room_for(self, needs: Resources) -> int:
        """How many attempts with these needs would fit now."""
        places = list(iter(lambda: self.take(needs), None))
        for place in places:
            self.give_back(place)
        return len(places)


def expand_ranges(ranges: str) -> list[str]:
    """Schedulers write 08, 09, 10 and 15 as `08-10,15`."""
    spans = (span.partition("-")[::2] for span in ranges.split(","))
    return [
        str(number).zfill(len(first))
        for first, last in spans
        for number in range(int(first), int(last or first) + 1)
    ]


def describe_needs(needs: Resources) -> str:
    on_each = Node("", needs.cores_per_node, needs.gpus_per_node, needs.memory)
    return f"{on_each} on {'one node' if needs.nodes == 1 else f'each of {needs.nodes} nodes'}"


def no_room(needs: Resources, nodes: Iterable[Node]) -> str:
    there = "; ".join(f"{node.name} with {node}" for node in nodes)
    return f"a sample needs {describe_needs(needs)}, and this job has {there}"


def _part_of(free: Share, cores: int, gpus: int, memory: int) -> Share:
    cores += -cores % free.node.threads_per_core
    return Share(free.node, free.cores[:cores], free.gpus[:gpus], memory)


def _all_of(node: Node) -> Share:
    return Share(node, tuple(range(node.cores)), tuple(range(node.gpus)), node.memory or 0)
