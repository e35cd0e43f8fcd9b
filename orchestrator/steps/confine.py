"""Keeping a process to its share of a node, without the scheduler's help."""

import errno
import itertools
import os
import socket
from collections.abc import Mapping
from pathlib import Path

from orchestrator.common.errors import CollocError
from orchestrator.steps.gpus import listed_gpus, narrowed, selecting
from orchestrator.steps.places import Node, Share
from orchestrator.study.launcher import Placement

_claims: list[socket.socket] = []  # kept open until this process ends


def confine(share: Share) -> Placement:
    """Limit this process and its children to the share's cores and GPUs, and say which they are."""
    variables = gpu_variables(share, os.environ)
    os.environ.update(variables)
    allowed = os.sched_getaffinity(0)
    cores = cores_of(share, {core: _first_sibling(core) for core in allowed})
    # If we are allowed more cores than the job has, we cannot tell which ones are the job's.
    if len(allowed) == share.node.cores:
        os.sched_setaffinity(0, cores)
    _, gpus = listed_gpus(variables) or ("", [])
    return Placement((share.node.name,), cores, tuple(gpus))


def cores_of(share: Share, siblings: Mapping[int, int]) -> tuple[int, ...]:
    """Linux's numbers of the share's cores. `siblings` maps each hardware thread to its core.

    The threads of one core go to the same sample. They count as one if the job has enough cores.
    """
    threads = sorted(siblings, key=lambda thread: (siblings[thread], thread))
    one_per_core = [next(group) for _, group in itertools.groupby(threads, siblings.get)]
    in_order = one_per_core if len(one_per_core) >= share.node.cores else threads
    if len(in_order) < share.node.cores:
        return ()
    return tuple(in_order[index] for index in share.cores)


def gpu_variables(share: Share, environment: Mapping[str, str]) -> dict[str, str]:
    listed = listed_gpus(environment)
    if listed is None:  # the scheduler only counts GPUs
        return selecting([str(_claim_gpu(share.node)) for _ in share.gpus])
    variable, ids = listed
    if share.gpus and len(ids) < share.node.gpus:
        raise CollocError(
            f"the job has {share.node.gpus} GPUs on {share.node.name}, but {variable} "
            f"is '{environment[variable]}' there: leave that variable to the scheduler"
        )
    return narrowed(environment, share.gpus)


def _claim_gpu(node: Node) -> int:
    """Take the first GPU that no attempt on this node has, in this job or any other.

    The lock is the name of an abstract socket, which Linux frees when its process ends.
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


def _first_sibling(thread: int) -> int:
    try:
        listed = Path(f"/sys/devices/system/cpu/cpu{thread}/topology/thread_siblings_list")
        return int(listed.read_text().replace("-", ",").split(",")[0])
    except (OSError, ValueError):
        return thread
