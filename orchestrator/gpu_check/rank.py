"""Each rank of a check prints the GPUs that it sees, and tests the reduction. It uses no MPI."""

import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orchestrator.campaign.arrays.shards import Shard, ShardLayout
from orchestrator.common.cuda import gist, visible_gpus, why_no_gpu
from orchestrator.gpu_check.findings import CpuComparison, Findings, RankView, difference
from orchestrator.reduction.moments import weighted_moments

MARK = "colloc findings: "
_SAMPLES, _SHAPE = 5, (100, 100, 100)  # as large as a real field, so that a race can show


def check_rank(scratch: Path) -> Iterator[Findings]:
    """All ranks share the folder `scratch`. The first rank that sees a GPU tests it."""
    node, gpus = os.environ.get("SLURMD_NODENAME") or socket.gethostname(), visible_gpus()
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    yield Findings(views=(RankView(node=node, listed=listed, gpus=tuple(gpus)),))
    if not gpus:
        obstacle = why_no_gpu() or "the CUDA driver lists no device"
        yield _found(node, obstacle=obstacle)
    for index, gpu in enumerate(gpus):
        try:
            (scratch / f"{node}-{gpu.uuid}").mkdir()
        except FileExistsError:
            continue
        where = f"GPU-{gpu.uuid[:8]} of {node}"
        if unusable := why_no_gpu(index):  # this also selects the GPU
            yield _found(node, obstacle=unusable)
            continue
        try:
            yield _found(where, max(_reduce_on_both(scratch, dtype) for dtype in ("<f4", "<f8")))
        except Exception as error:
            yield _found(where, obstacle=gist(error))


def _found(where: str, distance: float | None = None, obstacle: str = "") -> Findings:
    found = CpuComparison(
        program="the reduction", where=where, difference=distance, obstacle=obstacle
    )
    return Findings(comparisons=(found,))


def _reduce_on_both(scratch: Path, dtype: str) -> float:
    """Compare the GPU with the CPU. As in a campaign, there are negative weights and masks."""
    random, layout = np.random.default_rng(0), ShardLayout.choose(_SHAPE, dtype)
    weights = np.array([[0.4, -0.1, 0.3, 0.25, 0.15], [1 / _SAMPLES] * _SAMPLES])
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        shards = []
        for sample in range(_SAMPLES):
            field = random.random(_SHAPE, dtype=np.dtype(dtype))
            field[sample, 0] = np.nan
            pieces, digest = layout.encode(field)
            (path := Path(folder, str(sample))).write_bytes(b"".join(pieces))
            shards.append(Shard(sample, path, layout, digest))
        gpu = weighted_moments(shards, weights, "gpu", weights[1])
        cpu = weighted_moments(shards, weights, "cpu", weights[1])
    return difference(vars(gpu), vars(cpu))


if __name__ == "__main__":
    for findings in check_rank(Path(sys.argv[1])):  # one by one, since CUDA may crash the process
        print(MARK + findings.model_dump_json() + "\n", end="", flush=True)  # in one write
