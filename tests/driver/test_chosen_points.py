"""Coarse samples and adaptive points through whole campaigns."""

import json
import math

import numpy as np
import pytest

from orchestrator import Campaign, CollocError, InputError, Profile, Study, run
from orchestrator.campaign.manifest import read_points
from orchestrator.commands.analyze import analyze
from orchestrator.commands.exclude import exclude
from orchestrator.driver.run import study_to_resume
from orchestrator.report.usage import Meter
from orchestrator.status.warnings import warnings
from tests.command_line import edit

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_threads")]
LOCAL = Profile(scheduler="local", dashboard_port=0, max_jobs=1)
STUDY = """
name = "front"
samples = 16
[parameters]
a = { distribution = "uniform", low = 0, high = 1 }
b = { distribution = "uniform", low = 0, high = 1 }
[constants]
cells = 600
log = "LOG"
[solver]
function = "model.py:solve"
[resources]
retries = 0
"""
COARSE = "[coarse]\nsamples = 48\nconstants = { cells = 60 }\n"
MODEL = """
import numpy as np

def solve(p):
    a, b, cells = p["a"], p["b"], p["cells"]
    with open(p["log"], "a") as file:
        print(cells, a, b, file=file)
    if FAILS:
        raise ValueError("diverged")
    x = (np.arange(cells) + 0.5) / cells
    front = np.tanh(8 * (x - a * b))
    noise = np.sin(1e4 * (a + 3 * b))
    results = {
        "front": front,
        "drag": np.exp(a * b) * (1.1 if cells < 100 else 1),
        "lift": noise if cells < 100 else a - b,
    }
    return {name: results[name] for name in OUTPUTS}
"""
IS_FIRST = 'len(open(p["log"]).readlines()) == 1'
MEAN_DRAG = sum(1 / (k * math.factorial(k)) for k in range(1, 15))


def write(folder, extra, fails="False", outputs=("drag",)):
    """Each output costs a search for its kernel in every refresh."""
    (folder / "model.py").write_text(MODEL.replace("FAILS", fails).replace("OUTPUTS", str(outputs)))
    (folder / "study.toml").write_text(STUDY.replace("LOG", str(folder / "solves")) + extra)
    return folder / "study.toml"


def solves(folder, cells):
    rows = [tuple(map(float, row.split())) for row in (folder / "solves").read_text().splitlines()]
    return [row[1:] for row in rows if row[0] == cells]


def said(campaign):
    return "\n".join(warnings(campaign.status()))


def test_a_guided_campaign_from_its_start_through_every_change(tmp_path):
    file, out = write(tmp_path, COARSE, outputs=("front", "drag", "lift")), tmp_path / "run"
    campaign = run(Study.load(file), LOCAL, out)
    status, statistics = campaign.status(), campaign.statistics
    assert status.state == "complete"
    assert len(set(solves(tmp_path, 600))) == 16 and len(solves(tmp_path, 60)) == 48
    assert set(solves(tmp_path, 600)) < set(solves(tmp_path, 60))
    assert not list((out / "coarse").rglob("c.*")) and not list(out.glob("coarse/forms/*/0.*"))

    # The coarse drag is a tenth too large, and none of that enters.
    assert float(statistics.drag_mean) == pytest.approx(MEAN_DRAG, abs=5e-4)
    assert float(statistics.lift_mean) == pytest.approx(0, abs=1e-3)
    assert float(statistics.lift_std) == pytest.approx(6**-0.5, rel=0.02)
    np.testing.assert_allclose(statistics.drag_sobol_total, statistics.drag_sobol_total[::-1], 0.05)
    summed = (statistics.front_weight * campaign.samples.front).sum("sample")
    np.testing.assert_allclose(statistics.front_mean, summed, atol=1e-12)
    front = np.tanh(8 * ((np.arange(600) + 0.5) / 600 - 0.18))
    np.testing.assert_allclose(campaign.predict({"a": 0.3, "b": 0.6}).front, front, atol=0.02)

    reported = json.loads(json.dumps(status.to_json()))["coarse"]
    assert reported["samples"]["done"] == 48
    assert reported["outputs"]["front"]["guided"] and not reported["outputs"]["lift"]["guided"]
    assert reported["outputs"]["drag"]["difference"] == pytest.approx(0.1)
    assert reported["outputs"]["front"]["difference"] is None
    assert "misleading for lift" in said(campaign) and "misleading for front" not in said(campaign)
    assert "drag differ by 10% at the 16 points" in said(campaign)
    records = [*status.snapshot.records.values(), *status.coarse.snapshot.records.values()]
    hours = Meter(campaign.folder).read(status).core_hours
    assert hours == pytest.approx(sum(record.seconds for record in records) / 3600)

    first = read_points(campaign.folder)
    edit(file, "samples = 48", "samples = 56")
    run(study_to_resume(campaign.folder, 20), LOCAL, out)
    assert (read_points(campaign.folder)[:16] == first).all()
    assert len(solves(tmp_path, 600)) == 20 and len(solves(tmp_path, 60)) == 56

    exclude(campaign.folder, [3], "", undo=False)
    analyze(campaign.folder, {"parameters.a.high": 0.5})
    halved = sum(0.5 ** (k - 1) / (k * math.factorial(k)) for k in range(1, 15))
    assert float(campaign.statistics.drag_mean) == pytest.approx(halved, abs=1e-3)
    assert campaign.statistics.front_weight[3] == 0
    status_before = campaign.status()
    exclude(campaign.folder.coarse, [5], "", undo=False)
    assert campaign.status().guided["front"]["samples"] < status_before.guided["front"]["samples"]
    with pytest.raises(InputError, match="holds coarse samples"):
        run(Study.load(file), LOCAL, out / "coarse")


def test_a_widened_range_gets_samples_and_weight_though_no_coarse_sample_lies_there(tmp_path):
    file, out = write(tmp_path, COARSE), tmp_path / "run"
    run(Study.load(file, {"samples": 10, "parameters.a.high": 0.5}), LOCAL, out)
    campaign = run(Study.load(file, {"samples": 24}), LOCAL, out)
    assert len(solves(tmp_path, 60)) == 48
    assert (read_points(campaign.folder)[10:, 0] > 0.5).sum() >= 7
    assert float(campaign.statistics.drag_mean) == pytest.approx(MEAN_DRAG, abs=2e-3)


def test_failures_of_both_kinds_are_survived_and_reported(tmp_path):
    fails = "(cells < 100 and a > 0.8) or (cells > 100 and a == 0.5)"
    campaign = run(Study.load(write(tmp_path, COARSE, fails)), LOCAL, tmp_path / "run")
    assert campaign.status().samples["failed"] == 1
    assert "9 of 48 coarse samples failed" in said(campaign) and "diverged" in said(campaign)
    assert any(a > 0.8 for a, _ in solves(tmp_path, 600))
    assert float(campaign.statistics.drag_mean) == pytest.approx(MEAN_DRAG, abs=3e-3)


def test_a_broken_coarse_model_costs_no_fine_solve_and_its_correction_none_either(tmp_path):
    file, out = write(tmp_path, COARSE, fails="cells == 7"), tmp_path / "run"

    def with_cells(cells):
        settings = {"samples": 3, "coarse.samples": 8, "coarse.constants.cells": cells}
        return run(Study.load(file, settings), LOCAL, out)

    with pytest.raises(CollocError, match=r"(?s)coarse sample.*diverged"):
        with_cells(7)
    assert not solves(tmp_path, 600) and Campaign.open(out).status().state == "stopped"
    for cells in (60, 50, 60):
        assert with_cells(cells).status().state == "complete"
    assert [len(solves(tmp_path, cells)) for cells in (600, 60, 50)] == [3, 8, 8]


def test_adaptive_points_go_on_past_a_failure_and_stop_at_the_tolerance(tmp_path):
    file = write(tmp_path, '[method]\npoints = "adaptive"\ntolerance = 1e-3', fails=IS_FIRST)
    campaign = run(Study.load(file, {"samples": 200}), LOCAL, tmp_path / "run")
    status, solved = campaign.status(), solves(tmp_path, 600)
    assert status.converged and (status.samples["total"], status.samples["failed"]) == (200, 1)
    assert len(set(solved)) == len(solved) < 40
    assert float(campaign.statistics.drag_mean) == pytest.approx(MEAN_DRAG, rel=1e-3)


@pytest.mark.parametrize("how", ['method.points = "adaptive"', "coarse.samples = 50"])
def test_few_possible_points_are_each_solved_once(tmp_path, how):
    (tmp_path / "model.py").write_text("def solve(p): return {'u': p['n']**2 * len(p['kind'])}")
    (file := tmp_path / "study.toml").write_text(f"""
        name = "atoms"
        samples = 40
        parameters.n = {{ distribution = "discrete", values = [1, 2, 3, 4, 5] }}
        parameters.kind = {{ distribution = "discrete", values = ["a", "bbb"] }}
        solver.function = "model.py:solve"
        {how}
    """)
    campaign = run(Study.load(file), LOCAL, tmp_path / "run")
    assert campaign.status().state == "complete" and campaign.status().samples["total"] == 10
    assert len(np.unique(read_points(campaign.folder), axis=0)) == 10
    assert float(campaign.statistics.u_mean) == pytest.approx(22)
