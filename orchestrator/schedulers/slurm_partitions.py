"""The limits of Slurm's partitions.

A waiting job's reason does not show whether the job can ever start. It describes only one of the
job's partitions, and `PartitionNodeLimit` can also mean that nodes are down. So we read the limits.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

SINFO_FIELDS = "%R|%l|%s|%D|%c"


@dataclass(frozen=True)
class JobSize:
    minutes: float  # 0 if the partition sets it
    nodes: int
    cpus_on_a_node: int


@dataclass(frozen=True)
class Partition:
    minutes: float
    fewest_nodes: int
    most_nodes: float  # that one job may have
    nodes: int  # including those that are down
    cpus_on_a_node: int

    def objection(self, job: JobSize) -> str | None:
        if job.minutes > self.minutes:
            return f"allows {self.minutes:g} min, not {job.minutes:g}"
        if not self.nodes:  # it is being rebuilt
            return None
        most = min(self.most_nodes, self.nodes)
        if not self.fewest_nodes <= job.nodes <= most:
            return f"allows {self.fewest_nodes} to {most:g} nodes, not {job.nodes}"
        if job.cpus_on_a_node > self.cpus_on_a_node:
            return f"has {self.cpus_on_a_node} CPUs on a node, not {job.cpus_on_a_node}"
        return None


def parse_partitions(listing: str) -> dict[str, Partition]:
    """`sinfo --exact` has a line for each kind of node in a partition."""
    partitions: dict[str, Partition] = {}
    row = r"^(.+)\|(.+)\|(\d+)(-\w+)?\|(\d+)\|(\d+)$"
    for name, time, fewest, most, nodes, cpus in re.findall(row, listing, re.MULTILINE):
        before = partitions.get(name)
        partitions[name] = Partition(
            parse_minutes(time) or math.inf,
            int(fewest),
            math.inf if most == "-infinite" else _count(most[1:] or fewest),
            int(nodes) + (before.nodes if before else 0),
            max(int(cpus), before.cpus_on_a_node if before else 0),
        )
    return partitions


def why_never(job: JobSize, names: Iterable[str], partitions: Mapping[str, Partition]) -> str:
    """Why the job can never start. It is empty unless all of its partitions rule it out."""
    objections = {name: name in partitions and partitions[name].objection(job) for name in names}
    if not all(objections.values()):
        return ""
    return "; ".join(f"partition {name} {words}" for name, words in objections.items())


def parse_seconds(text: str) -> int:
    """Read M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. A word such as UNLIMITED gives 0."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return 0
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    clock = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return 86400 * int(match[1] or 0) + clock


def parse_minutes(text: str) -> int:
    """Slurm rounds a time limit up to whole minutes."""
    return math.ceil(parse_seconds(text) / 60)


def _count(text: str) -> float:
    """sinfo shortens large counts, as in 2K. We treat these as no limit."""
    return int(text) if text.isdecimal() else math.inf
