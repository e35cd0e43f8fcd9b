"""Let release 1.0.0 write campaigns, upgrade under them, and check that they go on."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray

from benchmarks.measuring import run_parts
from benchmarks.release import release_colloc, release_python
from orchestrator import Campaign
from tests.command_line import QUICK, colloc, counts, edit, solves
from tests.formats.duct import write_study
from tests.slurm_cluster import private_slurm, wait_until

LIFT = '[outputs]\nlift.pattern = "lift = {number}"'


def released(*arguments: object, code: int = 0) -> str:
    command = [*release_colloc(), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def opened_whole(out: Path) -> Campaign:
    """It shows what 1.0.0 stored, and looking at it writes nothing."""
    before = {file: file.stat().st_mtime_ns for file in out.rglob("*")}
    campaign = Campaign.open(out)
    stored = xarray.open_zarr(out / "store.zarr", group="statistics").load()
    xarray.testing.assert_identical(campaign.statistics, stored)
    assert "is complete" in colloc("status", out)
    colloc("report", out, "--out", out.with_name("report.html"))
    colloc("export", out, out.with_name("all.nc"))
    assert np.isclose(campaign.predict({"a": 0.5, "b": 0.5}).drag, 0.75, atol=0.02)
    assert before == {file: file.stat().st_mtime_ns for file in out.rglob("*")}
    return campaign


def assert_right(campaign: Campaign, count: int) -> None:
    samples = campaign.samples
    assert campaign.status().state == "complete", colloc("status", campaign.path)
    assert int(samples.done.sum()) == count
    np.testing.assert_allclose(samples.drag, samples.a + samples.b**2)
    np.testing.assert_allclose(campaign.statistics.drag_mean, 5 / 6, atol=0.01)
    if "p" in samples:
        np.testing.assert_allclose(samples.p, np.column_stack([samples.a, samples.b]))
    assert "upgrade colloc" in released("resume", campaign.path, code=2)


def finished(scratch: Path) -> None:
    study, out = write_study(scratch), scratch / "run"
    released("run", study, *QUICK, "--out", out)
    campaign = opened_whole(out)
    colloc("export", out, scratch / "mean.vtu")
    edit(study, "[outputs]", LIFT)
    colloc("resume", out, "--samples", 10)
    assert_right(campaign, 10)
    assert solves(scratch) == list(range(10)) and counts(campaign)["lift"] == 10
    print("Finished, on an unstructured mesh: opens, gains an output and samples.")


def imported(scratch: Path) -> None:
    study, out = write_study(scratch), scratch / "run"
    study.write_text(study.read_text().partition("p = { file")[0])
    rows = (f"{a},{b},{a + b * b}\n" for a, b in np.random.default_rng(1).random((12, 2)))
    (scratch / "runs.csv").write_text("".join(["a,b,drag\n", *rows]))
    released("import", study, scratch / "runs.csv", "--out", out)
    campaign = opened_whole(out)
    colloc("resume", out, "--samples", 14)
    assert_right(campaign, 14)
    assert solves(scratch) == [12, 13]
    print("Imported: opens, and gains samples.")


def upgraded_in_place(scratch: Path) -> None:
    _half_finished(scratch, is_in_place=True)
    print("Half finished, on Slurm: its running and queued jobs commit, each solved once.")


def installed_beside(scratch: Path) -> None:
    _half_finished(scratch, is_in_place=False)
    print("The same, with 1.0.0 still installed: its queued jobs are replaced, at no retry.")


def _half_finished(scratch: Path, is_in_place: bool) -> None:
    """Two jobs run the old code across the upgrade, and two wait in the queue."""
    study, out, python = write_study(scratch), scratch / "run", scratch / "python"
    python.write_text(f'#!/bin/sh\nexec {shlex.join(release_python())} "$@"\n')
    python.chmod(0o755)
    holds = [scratch / f"hold-{sample}" for sample in range(2, 8)]
    for hold in holds:
        hold.touch()
    settings = ["profile.max_jobs=4", "resources.threads=4"]
    settings += [f"profile.python={python}"] * is_in_place
    options = [*QUICK, "--profile", "slurm", *(f"--set={each}" for each in settings)]
    with private_slurm() as cluster:
        os.environ["SLURM_CONF"] = str(cluster.conf)
        command = [*release_colloc(), "run", str(study), *options, "--out", str(out)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as driver:
            try:
                wait_until(lambda: solves(scratch) == [0, 1, 2, 3], "two running solves", 600)
                wait_until(lambda: len(cluster.jobs("PD")) == 2, "two queued jobs")
            finally:
                driver.kill()
        if is_in_place:
            python.write_text(f'#!/bin/sh\nPYTHONPATH= exec {shlex.quote(sys.executable)} "$@"\n')
        edit(study, "[outputs]", LIFT)
        colloc("resume", out, "--detach")
        wait_until(lambda: '"format": 2' in (out / "campaign.json").read_text(), "the migration")
        for hold in holds:
            hold.unlink()
        colloc("status", out, "--watch")
    assert_right(campaign := Campaign.open(out), 8)
    assert solves(scratch) == list(range(8)) and counts(campaign)["lift"] == 8
    attempts = [campaign.status().snapshot.records[sample].provenance.attempt for sample in (4, 5)]
    assert attempts == [1 if is_in_place else 2] * 2


if __name__ == "__main__":
    run_parts(__doc__, finished, imported, upgraded_in_place, installed_beside)
