import math
import re
import shutil
import tomllib

import numpy as np
import pytest

from orchestrator import Study, estimate
from orchestrator.flow.case import Case
from orchestrator.sample.functions import load_function
from orchestrator.sample.outputs import returned_outputs
from orchestrator.study.points import study_points
from orchestrator.study.templates import render, template_names


def case_at(job, sample):
    study = Study.load(job)
    point = dict(zip(study.parameters, study_points(study)[sample].tolist(), strict=True))
    text = (study.folder / "case.toml.j2").read_text()
    rendered = render(text, template_names(study, point, sample, ""), "case")
    return point, Case.model_validate(tomllib.loads(rendered))


@pytest.mark.parametrize(
    ("job", "index", "printed"),
    [
        ("bubble-force", 1, (0, -0.58, -1.04)),
        ("bubble-force", 12, (-1.08, -1.22, -0.07)),
        ("bubble-force", 411, (1.21, -0.93, -0.72)),
        ("bubble-fluid", 6, (0.09, 0.05, 0.07, 0.09, 772.73)),
        ("bubble-fluid", 33, (0.1, 0.05, 0.12, 0.08, 512.4)),
    ],
)
def test_points_are_those_the_paper_prints(job, index, printed):
    points = study_points(Study.load(job, {"samples": index}))
    np.testing.assert_allclose(points[-1], printed, rtol=0, atol=0.00501)


def test_the_force_follows_the_papers_formula():
    point, case = case_at("bubble-force", 6)
    y1, y2, y3 = point.values()
    angle = np.pi * np.array(case.gravity.height)
    decay = math.sqrt(2 * math.sqrt(math.pi)) * math.exp(-(math.pi**2) / 2)
    exponent = 1 + y1 * math.pi**0.25 + decay * (y2 * np.sin(angle) + y3 * np.cos(angle))
    np.testing.assert_allclose(case.gravity.value, np.exp(exponent) - 9.81, rtol=1e-13)


def test_templates_keep_every_digit():
    point, case = case_at("bubble-fluid", 5)
    assert (case.liquid.density, case.bubbles[0].center[1]) == (point["density"], point["start_y"])


def solved(study, points):
    solve = load_function(study, study.folder, study.solver.function)
    inputs = (study.constants | dict(zip(study.parameters, p, strict=True)) for p in points)
    return np.array(
        [returned_outputs(study, study.folder, solve(own), ["u"])["u"].values for own in inputs]
    )


def test_the_poisson_job_has_its_exact_mean():
    study = Study.load("poisson")
    points = study_points(study)
    mean = estimate(points, solved(study, points), study.parameters).mean
    exact = math.erf(math.sqrt(3)) * math.sqrt(3 * math.pi) / 6
    assert mean[16, 16] == pytest.approx(exact, abs=1e-6)


def test_plain_averaging_of_the_g_function_has_the_reference_error():
    study = Study.load("g-function", {"samples": 1024})
    assert abs(solved(study, study_points(study)).mean() - 1) == pytest.approx(5.0e-3, abs=5e-5)


@pytest.mark.parametrize("job", ["openfoam-step", "bubble-force"])
def test_the_grids_in_a_job_s_comments_work_and_have_the_right_cell_sizes(tmp_path, job):
    file = shutil.copytree(Study.load(job).folder, tmp_path / job) / "study.toml"
    file.write_text(re.sub(r"(?m)^# (?=\[\[grids|constants =|cell_size =)", "", file.read_text()))
    study = Study.load(file)
    sizes = [study.constants["grid"] / grid.constants["grid"] for grid in study.grids]
    assert len(sizes) == 2
    assert [grid.cell_size for grid in study.grids] == pytest.approx(sizes, rel=1e-3)
