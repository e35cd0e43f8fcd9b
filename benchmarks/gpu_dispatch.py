"""What a step of colloc-flow on a GPU costs the host, against the whole step on one CPU core.

The real CuPy runs on the tests' pretended device, whose launches and copies do nothing. The sums
that steer a step are replayed from the CPU's run, so that both take the same iterations.
"""

import os
import statistics
import tempfile
import time
import timeit
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import print_table
from tests import cuda_stand_in

CENTER = {"y1": 0.0, "y2": 0.0, "y3": 0.0}
WARM_UP, STEPS = 3, 10


def step_seconds(cells: int, device: Any) -> float:
    from benchmarks.flow_cases import at_rest, bundled

    flow = at_rest(bundled("bubble-force", CENTER, grid=cells), device)
    for _ in range(WARM_UP):
        flow.step()
    return statistics.median(timeit.repeat(flow.step, "gc.enable()", time.thread_time, STEPS, 1))


def compare(cells: int) -> list[object]:
    from orchestrator.flow.cpu import Cpu
    from orchestrator.flow.gpu import Gpu

    answers: deque[Any] = deque()

    class Recording(Cpu):
        def reduce(self, *arguments: Any) -> Any:
            answers.append(super().reduce(*arguments))
            return answers[-1]

        def layer_sums(self, box: Any) -> Any:
            answers.append(super().layer_sums(box))
            return answers[-1]

    class Replaying(Gpu):
        def reduce(self, *arguments: Any) -> Any:
            super().reduce(*arguments)
            return answers.popleft()

        def layer_sums(self, box: Any) -> Any:
            super().layer_sums(box)
            return answers.popleft()

    cpu, host = step_seconds(cells, Recording()), step_seconds(cells, Replaying(0))
    assert not answers, "the two runs have parted"
    return [f"{cells}³", 1e3 * cpu, 1e3 * host, cpu / host]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, np.errstate(all="ignore"):  # nothing is copied
        os.environ["CUPY_CACHE_DIR"] = scratch
        cuda_stand_in.install(Path(scratch), runs_kernels=False)
        header = ["Cells", "A step on one core, ms", "The host's part on a GPU, ms", "Ratio"]
        print_table(header, [compare(cells) for cells in (32, 100)])
