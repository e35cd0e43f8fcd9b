"""The `[resources]` table: what one sample needs."""

import math
from typing import Self

from pydantic import NonNegativeInt, PositiveInt, model_validator

from orchestrator.common.model import Model
from orchestrator.common.quantities import Duration, Size


class Resources(Model):
    nodes: PositiveInt = 1
    ranks: PositiveInt = 1
    threads: PositiveInt = 1
    gpus_per_node: NonNegativeInt = 0
    memory: Size | None = None
    walltime: Duration | None = None
    retries: NonNegativeInt = 2

    @model_validator(mode="after")
    def _ranks_fill_the_nodes(self) -> Self:
        if self.ranks < self.nodes:
            raise ValueError(
                f"ranks ({self.ranks}) counts all nodes, so make it at least nodes ({self.nodes})"
            )
        return self

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    @property
    def ranks_per_node(self) -> int:
        """The ranks on the node that has the most."""
        return math.ceil(self.ranks / self.nodes)

    @property
    def cores_per_node(self) -> int:
        return self.ranks_per_node * self.threads

    @property
    def ranks_by_node(self) -> list[tuple[int, int]]:
        """Pairs of a number of nodes and the ranks on each of these nodes."""
        ranks, fuller_nodes = divmod(self.ranks, self.nodes)
        pairs = (fuller_nodes, ranks + 1), (self.nodes - fuller_nodes, ranks)
        return [pair for pair in pairs if pair[0]]

    @property
    def gpus(self) -> int:
        return self.nodes * self.gpus_per_node
