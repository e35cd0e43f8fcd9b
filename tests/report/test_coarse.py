from types import SimpleNamespace

import numpy as np
import pytest

from orchestrator import Campaign, Profile, Study
from orchestrator.analysis.coarse_comparison import CoarseComparison
from orchestrator.campaign.create import create_campaign
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_points, write_points
from orchestrator.campaign.store.summary import CorrectionSummary, Summary
from orchestrator.driver.resume.level_folders import reconcile_levels
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.report.content.coarse_pairs import coarse_pairs, coarse_table
from orchestrator.report.content.scalar_samples import scalars_of
from orchestrator.report.document import write_report
from tests.report.cases import SOLVER
from tests.stored_campaign import UNIT, fill


def solver(cells, bias):
    def solve(point):
        a, b = point["a"], point["b"]
        front = np.tanh(8 * (np.linspace(0, 1, cells) - a * b))
        return {"drag": Variable(np.array(bias * np.exp(a * b))), "front": Variable(front, ("x",))}

    return solve


def report(folder):
    write_report(Campaign(folder), folder.root / "report.html")
    return (folder.root / "report.html").read_text()


@pytest.mark.slow
def test_coarse_samples_are_counted_and_compared_from_before_any_point_is_chosen(tmp_path):
    table = {"name": "guided", "samples": 10, "parameters": {"a": UNIT, "b": UNIT}}
    table |= {"solver": SOLVER, "coarse": {"samples": 24, "constants": {"cells": 20}}}
    study, folder = Study.model_validate(table | {"constants": {"cells": 40}}), Folder(tmp_path)
    manifest = create_campaign(folder, study, Profile(scheduler="local"), np.zeros((0, 2)))
    reconcile_levels(folder, manifest)
    fill(folder.coarse, range(23), solver(20, 1.1))
    early = report(folder)
    assert 'id="coarse-done">23<' in early and 'id="pending">10<' in early

    write_points(folder, read_points(folder.coarse)[19::-2])
    fill(folder, range(10), solver(40, 1))
    refresh(folder, "cpu")
    status, html = Campaign(folder).status(), report(folder)
    answers = {name: "yes" if name in status.guided else "no" for name in ("drag", "front")}
    assert f"<td>drag</td><td>{answers['drag']}</td><td>10%</td><td>1.00</td><td>10</td>" in html
    assert f"<td>front</td><td>{answers['front']}</td><td>not comparable</td>" in html
    (pairs,) = coarse_pairs(status, scalars_of(status)[0])
    assert len(pairs.fine) == 10 and pairs.coarse == pytest.approx(1.1 * pairs.fine)
    assert ">Coarse and fine</h2>" in html


def test_the_table_gives_the_factor_by_which_the_correction_changes_the_error():
    summary = Summary(None, [], [], [], correction=CorrectionSummary(True, 3e12, 4e12))
    status = SimpleNamespace(
        statistics_samples=8,
        comparisons={"lift": CoarseComparison(8, 0.1, 0.9)},
        summaries={"lift": summary},
        guided=[],
    )
    assert "yes: it multiplies the sampling error by 0.75" in coarse_table(status)
