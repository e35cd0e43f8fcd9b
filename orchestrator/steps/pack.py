"""What a batch job of several samples runs.

Its arguments: campaign, when the job began in Unix time, and SAMPLE.ATTEMPT for each sample.
"""

import contextlib
import functools
import signal
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from orchestrator.campaign.attempts import Attempt, Cause, Failure, read_ledger
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.campaign.needs import needs_of
from orchestrator.sample.job import report
from orchestrator.schedulers.job import SchedulerBusyError
from orchestrator.steps.choice import own_job
from orchestrator.steps.node import Errand, run_errand, step_name
from orchestrator.steps.places import Node, Place, Pool

Answer = TypeVar("Answer")
_PATIENCE_SECONDS = 120  # with a silent scheduler, while the job's nodes stand idle


def main(folder: Folder, numbers: Mapping[int, int], started: float) -> int:
    manifest = read_manifest(folder)
    job, timeout = own_job(manifest.profile), manifest.profile.visibility_timeout
    attempts = {
        sample: _insist(functools.partial(_noted, folder, sample, number), timeout)
        for sample, number in numbers.items()
    }
    needs = needs_of(manifest.study, *next(iter(attempts.items())))
    nodes = _insist(lambda: job.nodes_of_pack(needs, len(attempts)), _PATIENCE_SECONDS)
    pool, status = Pool(nodes, job.spans_whole_nodes), 0
    by_node: dict[Node, dict[int, tuple[Attempt, Place]]] = defaultdict(dict)
    for sample, attempt in attempts.items():
        if place := pool.take_gathered(needs):
            by_node[place[0].node][sample] = attempt, place
        else:  # it goes into another job, at no cost unless none found room
            cause = Cause.INTERRUPTED if by_node else Cause.LOST
            message = f"its job has no room for it, with {'; '.join(map(str, nodes))}"
            status = report(folder, sample, attempt.number, Failure(cause, message))

    errands = {node: Errand(attempts=some, started=started) for node, some in by_node.items()}
    with contextlib.ExitStack() as stack:
        others = []
        for node in [each for each in errands if not job.is_here(each)]:
            program = errands.pop(node).command(folder)
            command = job.on_node(node, step_name(manifest), program, folder.logs)
            others.append(subprocess.Popen(stack.enter_context(command), stdin=subprocess.DEVNULL))
        signal.signal(signal.SIGTERM, lambda *_: None)  # the job lasts as long as this process
        for errand in errands.values():
            status |= run_errand(folder, errand)
        return max([status, *(bool(process.wait()) for process in others)])


def _noted(folder: Folder, sample: int, number: int) -> Attempt:
    """The driver has written it before it submitted the job."""
    for attempt in read_ledger(folder, sample).attempts:
        if attempt.number == number:
            return Attempt(number, attempt.walltime, attempt.memory, work=attempt.work)
    raise FileNotFoundError(f"{folder.ledger(sample)} does not show attempt {number}")


def _insist(ask: Callable[[], Answer], seconds: float) -> Answer:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(SchedulerBusyError, OSError):
            return ask()
        time.sleep(2)
    return ask()


if __name__ == "__main__":
    campaign, began, *members = sys.argv[1:]
    pairs = (each.split(".") for each in members)
    sys.exit(main(Folder(Path(campaign)), {int(s): int(n) for s, n in pairs}, float(began)))
