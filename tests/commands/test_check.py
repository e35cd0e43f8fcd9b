"""What `colloc check` says before anything is solved."""

import numpy as np
import pytest

from orchestrator import Profile, Study
from orchestrator.campaign.manifest import write_points
from orchestrator.commands.check import describe_plan
from tests.command_line import shell_study
from tests.stored_campaign import take_up

UNIFORM = '{ distribution = "uniform", low = 0, high = 1 }'
TWELVE = "\n".join(f"parameters.p{number} = {UNIFORM}" for number in range(2, 13))


def plan(study):
    return describe_plan(Study.load(study), Profile(scheduler="local"), study.with_name("run"))


def lines_with(text, plan):
    return [line for line in plan.splitlines() if text in line]


def test_optimized_points_are_suggested_only_to_a_new_study_that_names_no_points(tmp_path):
    study = shell_study(tmp_path)
    assert len(lines_with('points = "optimized"', plan(study))) == 1
    take_up(study)
    assert "optimized" not in plan(study).replace(str(tmp_path), "")
    (other := tmp_path / "other").mkdir()
    said = plan(shell_study(other, extra='method.points = "halton"'))
    assert "optimized" not in said.replace(str(tmp_path), "")


@pytest.mark.slow
def test_it_says_when_optimized_points_replace_the_default(tmp_path):
    said = plan(shell_study(tmp_path, samples=30, extra=TWELVE))
    (line,) = lines_with('points = "optimized"', said)
    assert line.startswith("The campaign takes") and "Warning: the 30 points" not in said


def test_points_that_cannot_tell_parameters_apart_are_warned_of(tmp_path):
    said = plan(shell_study(tmp_path, samples=30, extra=f'{TWELVE}\nmethod.points = "halton"'))
    assert "Warning: the 30 points cannot tell p11 from p12" in said


def test_a_table_of_points_is_checked_too(tmp_path):
    (tmp_path / "points.csv").write_text("a,b\n" + "".join(f"0.{i},0.{i}5\n" for i in range(1, 9)))
    keys = f'parameters.b = {UNIFORM}\nmethod.points = "points.csv"'
    assert "the 8 points cannot tell a from b" in plan(shell_study(tmp_path, "true", 8, keys))


def test_the_first_sample_of_an_existing_campaign_is_shown_at_its_stored_point(tmp_path):
    study = shell_study(tmp_path)
    write_points(take_up(study), np.array([[0.123], [0.2], [0.3], [0.4]]))
    assert "Sample 0 is at a = 0.123," in plan(study)


def test_a_parameter_that_nothing_uses_is_named(tmp_path):
    said = plan(shell_study(tmp_path, extra=f"parameters.roughness = {UNIFORM}"))
    (line,) = lines_with("no template or command uses", said)
    assert "parameter roughness" in line


def test_the_levels_are_described_and_count_for_the_disk(tmp_path):
    keys = """constants.n = 8
        outputs.u = { file = "u.bin", dtype = "f8", shape = [131072] }
        solver.keep = []
    """
    grids = "grids = [{ constants.n = 16, cell_size = 0.5, samples = 2, shapes.u = [1048576] }]"

    def described(extra):
        study = shell_study(tmp_path, extra=extra)
        study.write_text(study.read_text().replace('outputs.drag = { file = "drag.txt" }', ""))
        return plan(study)

    assert "about 20 files, with 12 MB in all" in described(keys)
    said = described(keys + grids)
    assert "2 of them are then solved again on cells 0.5 times as large (n = 16)" in said
    assert "about 30 files, with 32 MB in all" in said


@pytest.mark.slow
def test_a_random_field_is_described_by_its_modes_and_does_not_flood_the_output(tmp_path):
    keys = """
        [parameters.k]
        distribution = "normal"
        mean = 1
        std = 1
        field.at.x = { from = 0, to = 1, count = 900 }
        field.covariance = "gaussian"
        field.length = 0.3
        field.modes = 3
    """
    said = plan(shell_study(tmp_path, "echo {{ k | join(' ') }}", extra=keys))
    assert "k is a random field at 900 places, with 3 modes" in said
    assert " and a realization of k, and runs" in said and "k[" not in said and len(said) < 2500


@pytest.mark.slurm
def test_a_grid_whose_request_would_be_refused_is_named_before_anything_runs(tmp_path, slurm):
    keys = """constants.n = 8
        coarse = { samples = 8, constants.n = 2 }
        grids = [{ constants.n = 16, cell_size = 0.5, resources.walltime = "2h" }]
    """
    study = Study.load(shell_study(tmp_path, extra=keys))
    with slurm.partition("short", "MaxTime=60"):
        said = describe_plan(study, Profile(scheduler="slurm", queue="short"), tmp_path / "run")
    (line,) = lines_with("For the resources of", said)
    assert "the grid with n = 16: Warning: Slurm would not run this job" in line
