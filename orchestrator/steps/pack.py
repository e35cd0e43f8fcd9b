"""What a batch job of several samples runs.

Its arguments: campaign, SAMPLE.ATTEMPT for each sample, and when the job began in Unix time.
"""

import contextlib
import functools
import gc
import math
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt, Cause, Failure, read_ledger
from orchestrator.campaign.attempts.needs import needs_of
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.sample.job import report
from orchestrator.sample.launch import GRACE_SECONDS
from orchestrator.steps.node import Task, run_task, step_name
from orchestrator.steps.own_job import OwnJob, retry
from orchestrator.steps.places import Node, Place, Pool, no_room
from orchestrator.steps.registry import own_job

LEFT_OUT = "its job's nodes had no room for it"


def main(folder: Folder, numbers: Mapping[int, int], started: float) -> int:
    manifest = read_manifest(folder)
    job, timeout = own_job(manifest.profile), manifest.profile.visibility_timeout
    attempts = {
        sample: retry(functools.partial(_noted, folder, sample, number), timeout)
        for sample, number in numbers.items()
    }
    needs = needs_of(manifest.study, *next(iter(attempts.items())))
    nodes = retry(lambda: job.nodes_of_pack(needs, len(attempts)))
    if needs.walltime and job.kills_solvers_at_once:
        walltime = min(needs.walltime, _time_for_solvers(job))
        attempts = {sample: replace(each, walltime=walltime) for sample, each in attempts.items()}
    pool, status = Pool(nodes, job.spans_whole_nodes), 0
    by_node: dict[Node, dict[int, tuple[Attempt, Place]]] = defaultdict(dict)
    for sample, attempt in attempts.items():
        if place := pool.take_gathered(needs):
            by_node[place[0].node][sample] = attempt, place
        else:  # it goes into another job, at no cost unless none found room
            failure = Failure(Cause.INTERRUPTED, LEFT_OUT)
            if not by_node:
                failure = Failure(Cause.LOST, no_room(needs, nodes))
            status = report(folder, sample, attempt.number, failure)

    tasks = {node: Task(attempts=some, started=started) for node, some in by_node.items()}
    with contextlib.ExitStack() as stack:
        others = []
        for node in [each for each in tasks if not job.is_here(each)]:
            program = tasks.pop(node).command(folder)
            command = job.on_node(node, step_name(manifest), program, folder.logs)
            others.append(subprocess.Popen(stack.enter_context(command), stdin=subprocess.DEVNULL))
        signal.signal(signal.SIGTERM, lambda *_: None)  # the job lasts as long as this process
        for task in tasks.values():
            status |= run_task(folder, task)
        return max([status, *(bool(process.wait()) for process in others)])


def _noted(folder: Folder, sample: int, number: int) -> Attempt:
    """The driver has written it before it submitted the job."""
    for attempt in read_ledger(folder, sample).attempts:
        if attempt.number == number:
            return attempt
    raise FileNotFoundError(f"{folder.ledger(sample)} does not show attempt {number}")


def _time_for_solvers(job: OwnJob) -> float:
    """We stop them ourselves, so that the job still has time for their checkpoints."""
    clock = retry(job.clock)
    return max(clock.left - min(GRACE_SECONDS + 10, clock.limit / 10), 1) if clock else math.inf


if __name__ == "__main__":
    campaign, *members, began = sys.argv[1:]
    pairs = (each.split(".") for each in members)
    gc.freeze()  # or each runner copies the modules' pages, and this process walks them as it ends
    sys.exit(main(Folder(Path(campaign)), {int(s): int(n) for s, n in pairs}, float(began)))
