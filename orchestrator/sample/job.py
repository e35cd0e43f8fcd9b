"""The program that a sample's batch job runs.

Its arguments are the campaign, the sample, the attempt, the launcher, and the job's start in Unix
time. They never change, since jobs of an earlier release may be waiting in a queue.
"""

import gc
import signal
import sys
from pathlib import Path

from orchestrator.campaign.attempts.ledger import Attempt, Failure, leave_failure
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.sample.attempt import Runner


def main(campaign: str, sample: int, number: int, launcher: str, started: float) -> int:
    folder = Folder(Path(campaign))
    return run_to_the_end(folder, Runner(folder, launcher), sample, Attempt(number), started)


def run_to_the_end(
    folder: Folder, runner: Runner, sample: int, attempt: Attempt, started: float
) -> int:
    """Run an attempt in a process of its own. It ends with a record or a note of failure."""
    signal.signal(signal.SIGTERM, lambda *_: runner.stop())
    # A job that was requeued may have left a note in its first run.
    retry_on_io_error(folder.failure(sample, attempt.number).unlink)(missing_ok=True)
    failure = runner.run(sample, attempt, started)
    return 0 if failure is None else report(folder, sample, attempt.number, failure)


def report(folder: Folder, sample: int, number: int, failure: Failure) -> int:
    # Printing comes first: if the disk is full, the scheduler's log may still be written.
    print(f"colloc: {failure.cause}: {failure.message}", flush=True)
    leave_failure(folder, sample, number, failure)
    return 1


if __name__ == "__main__":
    gc.freeze()  # Otherwise the garbage collector walks through all modules at the exit.
    campaign, sample, number, launcher, started = sys.argv[1:]
    sys.exit(main(campaign, int(sample), int(number), launcher, float(started)))
