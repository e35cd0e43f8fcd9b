"""What the batch job of a sample runs. Its arguments: campaign, sample, attempt, launcher."""

import signal
import sys
from pathlib import Path

from orchestrator.campaign.attempts import Attempt, leave_failure
from orchestrator.campaign.folder import Folder
from orchestrator.sample.attempt import Runner


def main(campaign: str, sample: int, number: int, launcher: str) -> int:
    folder = Folder(Path(campaign))
    runner = Runner(folder, launcher)
    signal.signal(signal.SIGTERM, lambda *_: runner.stop())
    folder.failure(sample, number).unlink(missing_ok=True)  # left by this job before a requeue
    failure = runner.run(sample, Attempt(number))
    if failure is None:
        return 0
    # Printed first: on a full disk the scheduler's log may be the only place that takes it.
    print(f"colloc: {failure.cause}: {failure.message}", flush=True)
    if not folder.record(sample).exists():
        leave_failure(folder, sample, number, failure)
    return 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]))
