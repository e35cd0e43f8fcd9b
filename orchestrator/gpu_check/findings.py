"""What a check of GPUs finds, and how it is told."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.cuda import Gpu
from orchestrator.common.model import Model

FILE = "findings.json"
Program = Literal["the reduction", "colloc-flow"]
# Sums in float64 differ by rounding alone. The flow's steps pass rounding on, and enlarge it.
_TOLERANCES: dict[Program, float] = {"the reduction": 1e-11, "colloc-flow": 1e-7}


class Sight(Model):
    """One rank's."""

    node: str
    listed: str | None  # CUDA_VISIBLE_DEVICES
    gpus: tuple[Gpu, ...]


class Comparison(Model):
    """It has the `difference` from the CPU's result, or else the `obstacle` to getting one."""

    program: Program
    where: str
    difference: float | None = None
    obstacle: str = ""

    @property
    def is_wrong(self) -> bool:
        return self.difference is not None and self.difference > _TOLERANCES[self.program]

    def __str__(self) -> str:
        if self.difference is None:
            return f"Warning: {self.program} did not run on {self.where}: {self.obstacle}"
        verb = "DIFFERS from" if self.is_wrong else "agrees with"
        by = f"{'by' if self.is_wrong else 'to'} {self.difference:.0e}"
        return f"On {self.where}, {self.program} {verb} the CPU {by} of the largest value"


class Findings(Model):
    sights: tuple[Sight, ...] = ()
    comparisons: tuple[Comparison, ...] = ()

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            sights=self.sights + other.sights, comparisons=self.comparisons + other.comparisons
        )

    @property
    def all_agree(self) -> bool:
        agree = [each.difference is not None and not each.is_wrong for each in self.comparisons]
        return bool(agree) and all(agree)

    def lines(self, gpus_per_node: int) -> Iterator[str]:
        """`gpus_per_node` is what the job asked for."""
        for node in sorted({each.node for each in self.sights}):
            sights = [each for each in self.sights if each.node == node]
            gpus = {gpu for each in sights for gpu in each.gpus}
            kinds = Counter(gpu.name for gpu in gpus)
            seen = ", ".join(f"{count} x {name}" for name, count in sorted(kinds.items()))
            listed = sorted({"unset" if each.listed is None else each.listed for each in sights})
            yield (
                f"On {node}, {len(sights)} rank(s) saw {seen or 'no GPU'} "
                f"(CUDA_VISIBLE_DEVICES: {' and '.join(each or 'empty' for each in listed)})"
            )
            if len(gpus) < gpus_per_node:
                yield f"Warning: the job asked for {gpus_per_node}, and pays for them."
            elif 0 < gpus_per_node < len(gpus):
                yield (
                    f"Warning: the job asked for {gpus_per_node}. Nothing keeps it from the "
                    "others, so jobs that share this node may all take the same GPU."
                )
        yield from dict.fromkeys(sorted(map(str, self.comparisons)))


def difference(ours: Mapping[str, NDArray[Any]], truth: Mapping[str, NDArray[Any]]) -> float:
    """The largest, relative to each array's largest value. 1 for other shapes or other gaps."""
    largest = 0.0
    for name, expected in truth.items():
        found, has_value = ours[name], np.isfinite(expected)
        if not np.array_equal(np.isfinite(found), has_value):
            return 1.0
        size = np.abs(expected[has_value]).max() or math.ulp(0)
        largest = max(largest, min(np.abs(found - expected)[has_value].max(), size) / size)
    return float(largest)
