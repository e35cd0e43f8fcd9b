"""What the batch job of a sample runs.

Its arguments: campaign, sample, attempt, launcher, and when the job began, in Unix time.
"""

import signal
import sys
from pathlib import Path

from orchestrator.campaign.attempts import Attempt, leave_failure
from orchestrator.campaign.folder import Folder
from orchestrator.sample.attempt import Runner


def main(campaign: str, sample: int, number: int, launcher: str, started: float) -> int:
    folder = Folder(Path(campaign))
    runner = Runner(folder, launcher)
    signal.signal(signal.SIGTERM, lambda *_: runner.stop())
    folder.failure(sample, number).unlink(missing_ok=True)  # left by this job before a requeue
    failure = runner.run(sample, Attempt(number), started)
    if failure is None:
        return 0
    # Printed first: on a full disk the scheduler's log may be the only place that takes it.
    print(f"colloc: {failure.cause}: {failure.message}", flush=True)
    leave_failure(folder, sample, number, failure)
    return 1


if __name__ == "__main__":
    campaign, sample, number, launcher, started = sys.argv[1:]
    sys.exit(main(campaign, int(sample), int(number), launcher, float(started)))
