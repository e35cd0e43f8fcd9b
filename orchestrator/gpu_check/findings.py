"""The findings of a GPU check, and the lines that show them."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orchestrator.common.cuda import CudaDevice
from orchestrator.common.model import Model
from orchestrator.common.wording import counted

FILE = "findings.json"
Program = Literal["the reduction", "colloc-flow"]
# Sums in float64 differ only by rounding. The flow solver's time steps amplify rounding errors.
_TOLERANCES: dict[Program, float] = {"the reduction": 1e-11, "colloc-flow": 1e-7}


class RankView(Model):
    """The GPUs that one rank sees."""

    node: str
    listed: str | None  # CUDA_VISIBLE_DEVICES
    gpus: tuple[CudaDevice, ...]


class CpuComparison(Model):
    """A program's `difference` from the CPU's result, or the `obstacle` that stopped it."""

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
    views: tuple[RankView, ...] = ()
    comparisons: tuple[CpuComparison, ...] = ()
    launch_failure: str = ""  # how the launcher failed, if it did

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            views=self.views + other.views,
            comparisons=self.comparisons + other.comparisons,
            launch_failure=self.launch_failure or other.launch_failure,
        )

    @property
    def all_agree(self) -> bool:
        agree = [found.difference is not None and not found.is_wrong for found in self.comparisons]
        return bool(agree) and all(agree) and not self.launch_failure

    def lines(self, gpus_per_node: int, used: Collection[Program]) -> Iterator[str]:
        """`gpus_per_node` is what the job asked for. Only `used` programs are expected to run."""
        for node in sorted({view.node for view in self.views}):
            yield from _node_lines(
                [view for view in self.views if view.node == node], gpus_per_node
            )
        if self.launch_failure:
            yield f"Warning: the check did not run on every rank: {self.launch_failure}"
        shown = (
            found
            for found in self.comparisons
            if found.difference is not None or found.program in used
        )
        yield from dict.fromkeys(sorted(map(str, shown)))


def _node_lines(views: list[RankView], requested: int) -> Iterator[str]:
    gpus = {gpu for view in views for gpu in view.gpus}
    kinds = Counter(gpu.name for gpu in gpus)
    seen = ", ".join(f"{count} x {name}" for name, count in sorted(kinds.items()))
    listed = sorted({"unset" if view.listed is None else view.listed or "empty" for view in views})
    yield (
        f"On {views[0].node}, {counted(len(views), 'rank')} saw {seen or 'no GPU'} "
        f"(CUDA_VISIBLE_DEVICES: {' and '.join(listed)})"
    )
    asked = f"Warning: the job asked for {counted(requested, 'GPU')} on this node"
    if len(gpus) < requested:
        vendors = "" if gpus else " Ignore this for AMD or Intel GPUs, which CUDA cannot see."
        yield f"{asked}, and pays for what it does not see.{vendors}"
    elif 0 < requested < len(gpus):
        yield (
            f"{asked}. It can also use the others, so jobs that share this node may all take the "
            "same GPU."
        )


def difference(ours: Mapping[str, NDArray[Any]], truth: Mapping[str, NDArray[Any]]) -> float:
    """The largest difference, relative to each array's largest value.

    It is 1 if the shapes differ, or if the NaNs are in other cells.
    """
    largest = 0.0
    for name, expected in truth.items():
        found, has_value = ours[name], np.isfinite(expected)
        if not np.array_equal(np.isfinite(found), has_value):
            return 1.0
        size = np.abs(expected[has_value]).max() or math.ulp(0)
        largest = max(largest, min(np.abs(found - expected)[has_value].max(), size) / size)
    return float(largest)
