"""Let earlier releases write campaigns, upgrade under them, and check that they go on."""

import contextlib
import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray

from benchmarks.measuring import run_parts
from benchmarks.release import COMMITS, release_colloc, release_python
from orchestrator import Campaign
from orchestrator.campaign.fs.paths import numbered
from orchestrator.campaign.manifest import FORMAT
from tests.command_line import QUICK, colloc, counts, edit, solves
from tests.formats.duct import write_study
from tests.slurm_cluster import private_slurm, wait_until

LIFT = '[outputs]\nlift.pattern = "lift = {number}"'
# Each solve notes its sample, waits while the sample is held, and has an error of 1 / cells².
MODEL = """
import json, pathlib, sys, time
import numpy as np

def solve(given):
    top, a, b, cells = pathlib.Path(TOP), given["a"], given["b"], given["cells"]
    with open(top / f"solves-{cells}", "a") as log:
        print(a, b, file=log)
    while (top / "hold").exists():
        time.sleep(0.2)
    error = a / cells**2
    return {"drag": a + b * b + error, "wake": (a * b + error) * np.linspace(0, 1, 600)}

if __name__ == "__main__":
    given = zip(("a", "b", "cells"), map(json.loads, sys.argv[1:]))
    np.savez("result.npz", **solve(dict(given)))
"""
STUDY = """
name = "wake"
samples = 8
parameters.a = { distribution = "uniform", low = 0, high = 1 }
parameters.b = { distribution = "uniform", low = 0, high = 1 }
constants.cells = 32
"""
FUNCTION = 'solver.function = "model.py:solve"\n'
COMMAND = f"""
solver.inputs = ["model.py"]
solver.commands = ["{sys.executable} model.py {{{{ a }}}} {{{{ b }}}} {{{{ cells }}}}"]
outputs.drag = {{ file = "result.npz", variable = "drag" }}
outputs.wake = {{ file = "result.npz", variable = "wake" }}
"""
COARSE = "[coarse]\nsamples = 24\nconstants.cells = 8\n"
GRID = "[[grids]]\nconstants.cells = 64\ncell_size = 0.5\nsamples = 3\n"


def released(version: str, *arguments: object, code: int = 0) -> str:
    command = [*release_colloc(version), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def wake_study(scratch: Path, keys: str) -> Path:
    (scratch / "model.py").write_text(MODEL.replace("TOP", repr(str(scratch))))
    (scratch / "study.toml").write_text(STUDY + keys)
    return scratch / "study.toml"


def solves_with(scratch: Path, cells: int) -> int:
    log = scratch / f"solves-{cells}"
    return len(log.read_text().splitlines()) if log.exists() else 0


def opened_whole(out: Path) -> Campaign:
    """Check that the campaign shows what was stored, and that looking at it writes nothing."""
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


def assert_right(version: str, campaign: Campaign, count: int) -> None:
    """Check the results, and that the earlier release now refuses the campaign."""
    samples, cells = campaign.samples, campaign.study.constants.get("cells", np.inf)
    assert campaign.status().state == "complete", colloc("status", campaign.path)
    assert int(samples.done.sum()) == count
    np.testing.assert_allclose(samples.drag, samples.a + samples.b**2 + samples.a / cells**2)
    np.testing.assert_allclose(campaign.statistics.drag_mean, 5 / 6, atol=0.01)
    if "p" in samples:
        np.testing.assert_allclose(samples.p, np.column_stack([samples.a, samples.b]))
    words = released(version, "resume", campaign.path, code=2)
    assert f"format {FORMAT}" in words and "upgrade colloc" in words and "Traceback" not in words


def finished(scratch: Path) -> None:
    for version in COMMITS:
        study, out = write_study(top := scratch / version), top / "run"
        released(version, "run", study, *QUICK, "--out", out)
        campaign = opened_whole(out)
        colloc("export", out, top / "mean.vtu")
        edit(study, "[outputs]", LIFT)
        colloc("resume", out, "--samples", 10)
        assert_right(version, campaign, 10)
        assert solves(top) == list(range(10)) and counts(campaign)["lift"] == 10
        print(f"{version}, finished, on an unstructured mesh: opens, gains an output and samples.")


def imported(scratch: Path) -> None:
    for version in COMMITS:
        study, out = write_study(top := scratch / version), top / "run"
        study.write_text(study.read_text().partition("p = { file")[0])
        rows = (f"{a},{b},{a + b * b}\n" for a, b in np.random.default_rng(1).random((12, 2)))
        (top / "runs.csv").write_text("".join(["a,b,drag\n", *rows]))
        released(version, "import", study, top / "runs.csv", "--out", out)
        campaign = opened_whole(out)
        colloc("resume", out, "--samples", 14)
        assert_right(version, campaign, 14)
        assert solves(top) == [12, 13]
        print(f"{version}, imported: opens, and gains samples.")


def coarse(scratch: Path) -> None:
    study, out = wake_study(scratch, COMMAND + COARSE), scratch / "run"
    released("1.1.0", "run", study, *QUICK, "--out", out)
    campaign = opened_whole(out)
    edit(study, COARSE, f"{COARSE}correction = true\ncell_size = 4\n{GRID}")
    colloc("resume", out, "--samples", 10)
    assert_right("1.1.0", campaign, 10)
    assert [solves_with(scratch, cells) for cells in (8, 32, 64)] == [24, 10, 3]
    assert len(campaign.status().snapshot.levels["coarse"].with_values("wake")) == 24
    assert np.isclose(campaign.status().to_json()["grids"]["wake"]["order"], 2, atol=0.1)
    print("1.1.0, with coarse samples: gains their whole fields with no solve, and a finer grid.")


def coarse_without_files(scratch: Path) -> None:
    study, out = wake_study(scratch, FUNCTION + COARSE), scratch / "run"
    released("1.1.0", "run", study, *QUICK, "--out", out)
    edit(study, COARSE, f"{COARSE}correction = true\n")
    words = colloc("resume", out)
    assert "--solve-again" in words and solves_with(scratch, 8) == 24, words
    colloc("resume", out, "--solve-again")
    assert_right("1.1.0", Campaign.open(out), 8)
    assert [solves_with(scratch, cells) for cells in (8, 32)] == [48, 8]
    print("1.1.0, with a function's coarse samples: solves them again only when it is asked to.")


def adaptive(scratch: Path) -> None:
    study, out = wake_study(scratch, FUNCTION + 'method.points = "adaptive"\n'), scratch / "run"
    released("1.1.0", "run", study, *QUICK, "--out", out)
    campaign = opened_whole(out)
    first = campaign.samples.a.values
    colloc("resume", out, "--samples", 12)
    assert_right("1.1.0", campaign, 12)
    np.testing.assert_array_equal(campaign.samples.a[:8], first)
    assert solves_with(scratch, 32) == 12
    print("1.1.0, adaptive: opens, keeps its points and chooses more.")


def packed(scratch: Path) -> None:
    """Two jobs with two samples each run 1.1.0 across the upgrade, and two wait in the queue.

    The solver is a function, so a job that could not commit would lose its solves.
    """
    for is_in_place, is_changed in [(True, False), (False, False), (True, True)]:
        (top := scratch / f"{is_in_place}-{is_changed}").mkdir()
        study, out = wake_study(top, FUNCTION + "resources.threads = 2\n"), top / "run"
        (top / "hold").touch()
        with private_slurm() as cluster:
            os.environ["SLURM_CONF"] = str(cluster.conf)
            with _old_driver("1.1.0", study, is_in_place, "profile.samples_per_job=2"):
                wait_until(lambda top=top: solves_with(top, 32) == 4, "four running solves", 600)
                wait_until(lambda: len(cluster.jobs("PD")) == 2, "two queued jobs")
            if is_changed:
                study.write_text(study.read_text() + GRID)
            colloc("resume", out, "--detach")
            (top / "hold").unlink()
            colloc("status", out, "--watch")
        assert_right("1.1.0", campaign := Campaign.open(out), 8)
        records = campaign.status().snapshot.records.values()
        assert solves_with(top, 32) == 8 and {record.attempt for record in records} == {1}
        assert solves_with(top, 64) == (3 if is_changed else 0)
        way = "upgraded in place" if is_in_place else "still installed"
        change = " and a new grid" if is_changed else ""
        print(f"1.1.0, {way}, with packed jobs on Slurm{change}: no job is queued again.")


def changed_with_jobs(scratch: Path) -> None:
    """Two jobs run the old code across the upgrade and a change of the study, and two wait."""
    for version, is_in_place in [("1.0.0", True), ("1.0.0", False), ("1.1.0", False)]:
        study, out = write_study(top := scratch / f"{version}-{is_in_place}"), top / "run"
        holds = [top / f"hold-{sample}" for sample in range(8)]
        for hold in holds:
            hold.touch()
        with private_slurm() as cluster:
            os.environ["SLURM_CONF"] = str(cluster.conf)
            with _old_driver(version, study, is_in_place, "resources.threads=4"):
                # The jobs are submitted side by side, so any two samples may start first.
                wait_until(lambda top=top: len(solves(top)) == 2, "the first two solves", 600)
                for sample in solves(top):
                    holds[sample].unlink()
                wait_until(lambda top=top: len(solves(top)) == 4, "two more solves", 600)
                wait_until(lambda: len(cluster.jobs("PD")) == 2, "two queued jobs")
            queued = numbered(out / "attempts", ".json") - set(solves(top))
            edit(study, "[outputs]", LIFT)
            colloc("resume", out, "--detach")
            assert json.loads((out / "campaign.json").read_text())["format"] == FORMAT
            for hold in holds:
                hold.unlink(missing_ok=True)
            colloc("status", out, "--watch")
        assert_right(version, campaign := Campaign.open(out), 8)
        assert solves(top) == list(range(8)) and counts(campaign)["lift"] == 8
        records = campaign.status().snapshot.records
        assert {records[sample].provenance.attempt for sample in queued} == {2 - is_in_place}
        way = "upgraded in place" if is_in_place else "still installed"
        print(f"{version}, {way}, with jobs on Slurm and a new output: each sample is solved once.")


@contextlib.contextmanager
def _old_driver(version: str, study: Path, is_in_place: bool, setting: str) -> Iterator[None]:
    """Run an earlier release on Slurm, and kill its driver when the block ends.

    For an upgrade in place, the jobs' Python then turns into that of this checkout.
    """
    python = study.with_name("python")
    python.write_text(f'#!/bin/sh\nexec {shlex.join(release_python(version))} "$@"\n')
    python.chmod(0o755)
    settings = ["profile.max_jobs=4", setting]
    if is_in_place:
        settings.append(f"profile.python={python}")
    options = [*QUICK, "--profile", "slurm", *(f"--set={text}" for text in settings)]
    out = str(study.with_name("run"))
    command = [*release_colloc(version), "run", str(study), *options, "--out", out]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as driver:
        try:
            yield
        finally:
            driver.kill()
    python.write_text(f'#!/bin/sh\nPYTHONPATH= exec {shlex.quote(sys.executable)} "$@"\n')


if __name__ == "__main__":
    parts = finished, imported, coarse, coarse_without_files, adaptive, packed, changed_with_jobs
    run_parts(__doc__, *parts)
