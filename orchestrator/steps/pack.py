"""The program that a pack runs. A pack is a batch job that holds several samples.

Arguments: the campaign, SAMPLE.ATTEMPT for each sample, and the job's start in Unix time.
"""

import contextlib
import functools
import gc
import math
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, Obstacle, read_ledger
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import Manifest, read_manifest
from orchestrator.campaign.samples.states import Work
from orchestrator.common.errors import CollocError
from orchestrator.sample.job import report
from orchestrator.sample.launch import GRACE_SECONDS
from orchestrator.steps.node import CLEANUP_SECONDS, NodeTask, await_removal, run_task, step_name
from orchestrator.steps.own_job import Clock, OwnJob, retry_while_busy
from orchestrator.steps.places import Node, Place, Pool, no_room
from orchestrator.steps.registry import own_job

_LARGEST_MARGIN = 0.1  # the share of a short job that is kept for checkpoints


def main(folder: Folder, numbers: Mapping[int, int], started: float) -> int:
    manifest = read_manifest(folder)
    job = own_job(manifest.profile)
    timeout = manifest.profile.visibility_timeout
    attempts = {
        sample: retry_while_busy(functools.partial(_from_ledger, folder, sample, number), timeout)
        for sample, number in numbers.items()
    }
    needs = needs_of(manifest.study, *next(iter(attempts.items())))
    nodes = retry_while_busy(lambda: job.nodes_of_pack(needs, len(attempts)))
    if manifest.study.solver.commands:  # a function writes no checkpoint
        seconds = _time_for_solvers(job, needs.walltime, started)
        attempts = {
            sample: attempt if attempt.work is Work.READ else replace(attempt, walltime=seconds)
            for sample, attempt in attempts.items()
        }
    pool, status = Pool(nodes, job.spans_whole_nodes), 0
    by_node: dict[Node, dict[int, tuple[Attempt, Place]]] = defaultdict(dict)
    for sample, attempt in attempts.items():
        if place := pool.take_gathered(needs):
            by_node[place[0].node][sample] = attempt, place
        elif by_node:  # it goes into another job, and that costs no retry
            message = "its job's nodes had no room for it"
            failure = Failure(Cause.INTERRUPTED, message, obstacle=Obstacle.NO_ROOM)
            status = report(folder, sample, attempt.number, failure)
        else:
            failure = Failure(Cause.LOST, no_room(needs, nodes))
            status = report(folder, sample, attempt.number, failure)
    tasks = {node: NodeTask(attempts=placed, started=started) for node, placed in by_node.items()}
    return status | _run_on_all_nodes(folder, manifest, job, tasks)


def _run_on_all_nodes(
    folder: Folder, manifest: Manifest, job: OwnJob, tasks: Mapping[Node, NodeTask]
) -> int:
    """The job ends with this process, so we must outlive the attempts on the other nodes."""
    status, launchers, stop_files = 0, [], []
    with contextlib.ExitStack() as stack:
        for node in [node for node in tasks if not job.is_here(node)]:
            stop_files.append(_new_stop_file(folder, stack))
            task = tasks[node].model_copy(update={"stop_file": stop_files[-1]})
            on_node = job.on_node(node, step_name(manifest), task.command(folder), folder.logs)
            # PBS signals the job's session, and pbsdsh would pass on a second SIGTERM.
            launcher = subprocess.Popen(
                stack.enter_context(on_node), stdin=subprocess.DEVNULL, start_new_session=True
            )
            launchers.append(launcher)
        signal.signal(signal.SIGTERM, lambda *_: None)
        for node in filter(job.is_here, tasks):
            status |= run_task(folder, tasks[node])
        for launcher in launchers:
            status |= bool(launcher.wait())
        # A launcher that gets SIGTERM exits at once, while its solvers write their checkpoints.
        await_removal(stop_files, GRACE_SECONDS + CLEANUP_SECONDS)
    return status


def _new_stop_file(folder: Folder, stack: contextlib.ExitStack) -> Path:
    with tempfile.NamedTemporaryFile(prefix=".running-", dir=folder.logs, delete=False) as file:
        path = Path(file.name)
    stack.callback(path.unlink, missing_ok=True)
    return path


def _from_ledger(folder: Folder, sample: int, number: int) -> Attempt:
    """The driver wrote the attempt before it submitted the job, but NFS may show it late."""
    if attempt := read_ledger(folder, sample).find(number):
        return attempt
    raise FileNotFoundError(f"{folder.ledger(sample)} does not show attempt {number}")


def _time_for_solvers(job: OwnJob, walltime: float | None, started: float) -> float | None:
    """We stop the solvers before the job's limit, so that they have time for a checkpoint.

    At the limit, srun would kill its step at once, and PBS would give only a few seconds. If the
    study has no `walltime`, the job may still have a limit from a directive or from its queue.
    """
    try:
        clock = job.clock()
    except CollocError:  # at some sites, compute nodes cannot reach the server
        clock = Clock(walltime, walltime - (time.time() - started)) if walltime else None
    if clock is None:
        return walltime
    margin = min(GRACE_SECONDS + CLEANUP_SECONDS, _LARGEST_MARGIN * clock.limit)
    return min(walltime or math.inf, max(clock.left - margin, 1))


if __name__ == "__main__":
    campaign, *members, began = sys.argv[1:]
    pairs = (member.split(".") for member in members)
    gc.freeze()  # else the garbage collector makes each forked runner copy the modules' memory
    sys.exit(main(Folder(Path(campaign)), {int(s): int(n) for s, n in pairs}, float(began)))
