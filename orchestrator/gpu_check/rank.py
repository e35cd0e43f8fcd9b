"""What each rank of a check runs, with no MPI: it prints what it sees, and tries the reduction."""

import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orchestrator.campaign.arrays.shards import Shard, ShardLayout
from orchestrator.common.cuda import gist, visible_gpus, why_no_gpu
from orchestrator.gpu_check.findings import Comparison, Findings, Sight, difference
from orchestrator.reduction.moments import weighted_moments

MARK = "colloc findings: "
_SAMPLES, _SHAPE = 5, (100, 100, 100)  # copies as long as a real field's, for a race to show in


def look(scratch: Path) -> Iterator[Findings]:
    """`scratch` is shared by the ranks, of which the first to see a GPU tries it."""
    node, gpus = os.environ.get("SLURMD_NODENAME") or socket.gethostname(), visible_gpus()
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    yield Findings(sights=(Sight(node=node, listed=listed, gpus=tuple(gpus)),))
    if not gpus:
        obstacle = why_no_gpu() or "the CUDA driver lists no device"
        yield _found(node, obstacle=obstacle)
    for index, gpu in enumerate(gpus):
        try:
            (scratch / f"{node}-{gpu.uuid}").mkdir()
        except FileExistsError:
            continue
        where = f"GPU-{gpu.uuid[:8]} of {node}"
        if unusable := why_no_gpu(index):  # which also makes it the current one
            yield _found(node, obstacle=unusable)
            continue
        try:
            yield _found(where, max(_reduce_on_both(scratch, each) for each in ("<f4", "<f8")))
        except Exception as error:
            yield _found(where, obstacle=gist(error))


def _found(where: str, apart: float | None = None, obstacle: str = "") -> Findings:
    found = Comparison(program="the reduction", where=where, difference=apart, obstacle=obstacle)
    return Findings(comparisons=(found,))


def _reduce_on_both(scratch: Path, dtype: str) -> float:
    """With signed weights and masked cells, as in a campaign."""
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
        gpu, cpu = (weighted_moments(shards, weights, each, weights[1]) for each in ("gpu", "cpu"))
    return difference(vars(gpu), vars(cpu))


if __name__ == "__main__":
    for findings in look(Path(sys.argv[1])):  # one by one, since CUDA may crash the process
        print(MARK + findings.model_dump_json() + "\n", end="", flush=True)  # in one write
