"""A campaign on Slurm whose drivers and jobs are killed at random."""

import random
import subprocess
import time
from collections import Counter
from dataclasses import dataclass

import xarray

from orchestrator import Campaign
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.lock import live_holder
from tests.command_line import QUICK, colloc
from tests.slurm_cluster import wait_until

MODEL = """
import pathlib, time, numpy as np
def solve(p):
    top, sample = pathlib.Path(p["top"]), pathlib.Path.cwd().name
    if (pathlib.Path.cwd().parents[1] / "records" / f"{sample}.json").exists():
        (top / f"repeated-{sample}").touch()
    time.sleep(p["seconds"])
    x = np.linspace(0, 1, 60**3).reshape(60, 60, 60)
    return {"drag": p["a"] * p["b"], "wave": np.sin(3 * p["a"] * x + p["b"])}
"""
SETTINGS = *QUICK, "--set", "profile.command_timeout=3s", "--set", "profile.visibility_timeout=1s"


@dataclass
class Outcome:
    statistics: xarray.Dataset
    samples: int
    kills: Counter
    repeated: list[str]  # the samples that were solved although they had a record
    duplicates: list[str]  # the names of attempts that became more than one job


def write_study(folder, seconds):
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(f"""
        name = "chaos"
        samples = 1
        parameters.a = {{ distribution = "uniform", low = 0, high = 1 }}
        parameters.b = {{ distribution = "normal", mean = 0, std = 1 }}
        constants = {{ top = "{folder}", seconds = {seconds} }}
        solver.function = "model.py:solve"
        resources = {{ retries = 1000, threads = 2 }}
    """)
    return "run", folder, "--out", folder / "run", *SETTINGS


def undisturbed(folder, samples):
    colloc(*write_study(folder, 0), "--samples", samples)
    return Campaign.open(folder / "run").statistics


def run_with_chaos(slurm, folder, kills, samples, seed):
    """A campaign that ends before the last kill is extended."""
    rng, done, names = random.Random(seed), Counter(), {}
    arguments = *write_study(folder, 1), "--profile", "slurm", "--set", "profile.max_jobs=6"

    def start():
        command = map(str, ["colloc", *arguments, "--samples", samples])
        process = subprocess.Popen(list(command), stdout=subprocess.DEVNULL)

        def is_at_work():
            holder = live_holder(Folder(folder / "run"))
            return process.poll() is not None or (holder and holder.pid == process.pid)

        wait_until(is_at_work, "the driver")  # a kill during its imports would test nothing
        return process

    process = start()
    try:
        while done.total() < kills:
            time.sleep(rng.uniform(0, 3))
            names |= slurm.jobs("all")
            victim, jobs = rng.choice(["driver", "job", "job by SIGKILL"]), list(slurm.jobs("R"))
            if process.poll() is not None:
                assert process.returncode == 0
                samples += 8
                process = start()
            elif victim == "driver":
                process.kill()
                process.wait()
                process, done[victim] = start(), done[victim] + 1
            elif jobs:
                signal = ["--signal=KILL", "--full"] * (victim != "job")
                slurm.command("scancel", *signal, rng.choice(jobs))
                done[victim] += 1
        assert process.wait() == 0
    finally:
        process.kill()
    campaign = Campaign.open(folder / "run")
    ours = (name for name in (names | slurm.jobs("all")).values() if name.startswith("colloc-"))
    twice = [name for name, count in Counter(ours).items() if count > 1 and name[-1].isdigit()]
    repeated = [file.name for file in folder.glob("repeated-*")]
    return Outcome(campaign.statistics, samples, done, repeated, twice)
