"""bubble-force at the paper's 100³ cells, as 2-rank jobs on the private Slurm.

The reducer is a job too, and the driver is killed and resumed on the way. One job runs at a time.
"""

import contextlib
import os
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import RUNS, measure, print_table
from orchestrator import Campaign
from orchestrator.campaign.samples.snapshot import Snapshot
from tests.command_line import colloc
from tests.slurm_cluster import private_slurm

SAMPLES = 8
ROLES = {
    "cli.main": "driver",
    "reducer-job": "reducer",
    "sample.job": "job",
    "/colloc-flow": "solver",
}
SETTINGS = (
    "constants.grid=100",
    "resources.ranks=2",
    "profile.max_jobs=1",
    "profile.host=127.0.0.1",
)


def megabytes_by_role(out: Path) -> Counter[str]:
    found: Counter[str] = Counter()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            command = " ".join(process.cmdline())
            if "python" in command.partition(" ")[0] and str(out) in command + process.cwd():
                role = next((role for word, role in ROLES.items() if word in command), "other")
                found[role] += process.memory_info().rss // 10**6
    return found


def megabytes_in(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) // 10**6


def main(out: Path) -> None:
    settings = (word for setting in SETTINGS for word in ("--set", setting))
    start, peaks, killed = time.monotonic(), Counter[str](), False
    colloc(
        "submit",
        "bubble-force",
        "--samples",
        SAMPLES,
        "--profile",
        "slurm-gpu",
        *settings,
        "--out",
        out,
    )
    campaign = Campaign.open(out)
    while (status := campaign.status()).driver:
        peaks |= megabytes_by_role(out)
        if not killed and status.samples["done"] == 3 and status.samples["running"]:
            os.kill(status.driver.pid, signal.SIGKILL)
            time.sleep(5)
            colloc("resume", out, "--detach")
            killed = True
        time.sleep(2)
    print(colloc("status", out), colloc("logs", out)[-3000:])
    records = Snapshot(campaign.folder).records.values()
    seconds = [record.seconds for record in records]
    rows = [
        ["Whole campaign", f"{time.monotonic() - start:.0f} s"],
        [
            "Driver killed; attempts",
            f"{killed}; {[record.provenance.attempt for record in records]}",
        ],
        ["A sample", f"{np.mean(seconds):.0f} s, from {min(seconds):.0f} to {max(seconds):.0f}"],
        ["Peak memory in MB", dict(peaks)],
        ["A sample on disk", f"{megabytes_in(campaign.folder.store / 'samples') / SAMPLES:.0f} MB"],
        [
            "The rest on disk",
            f"{megabytes_in(out) - megabytes_in(campaign.folder.store / 'samples')} MB",
        ],
    ]
    for command in (["verify", out], ["report", out], ["export", out, out / "mean.vtr"]):
        cost = measure(["colloc", *command], out.parent)
        rows.append([f"colloc {command[0]}", f"{cost.seconds:.0f} s, {cost.megabytes:.0f} MB"])
    print_table(["What", "Measured"], rows)


if __name__ == "__main__":
    with private_slurm() as cluster:
        os.environ["SLURM_CONF"] = str(cluster.conf)
        RUNS.mkdir(parents=True, exist_ok=True)
        main(Path(tempfile.mkdtemp(prefix="full-size-", dir=RUNS), "bubble-force"))
