import numpy as np
import pytest

from orchestrator import Campaign, InputError, Profile, Study
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import ResumeOptions
from orchestrator.commands.analyze import analyze
from orchestrator.commands.clean import clean
from orchestrator.commands.importing import import_runs
from orchestrator.driver.loop import work_to_do
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.driver.resume.reread import read_light
from orchestrator.driver.run import study_to_resume
from tests.command_line import colloc, edit, shell_study, solves
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow

BARE = 'name = "s"\nsamples = 1\nparameters.a = { distribution = "uniform", low = 0, high = 1 }'


def test_imported_scalars_get_a_solver_later_and_only_new_points_are_solved(tmp_path):
    (tmp_path / "study.toml").write_text(BARE)
    (tmp_path / "runs.csv").write_text("A ;drag [N]\n0,5;0,5\n0,1;0,1\n0,9;0,9\n", "utf-16")
    out = tmp_path / "run"
    import_runs(Study.load(tmp_path / "study.toml", solvable=False), tmp_path / "runs.csv", out)
    assert float(Campaign.open(out).statistics.drag_mean) == pytest.approx(0.5)
    assert study_to_resume(Folder(out), None).samples == 3
    with pytest.raises(InputError, match="solver"):
        study_to_resume(Folder(out), 5)
    shell_study(tmp_path)
    colloc("resume", out, "--samples", 5)
    assert solves(tmp_path) == [3, 4]
    samples = Campaign.open(out).samples
    assert (samples.drag.values.tolist(), samples.drag.units) == ([0.5, 0.1, 0.9, 0.25, 0.75], "N")


def test_folders_are_read_by_the_studys_outputs(tmp_path):
    for name, drag in {"run one": "3", "007": "5"}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "drag.txt").write_text(drag)
    (tmp_path / "runs.csv").write_text("folder,a\nrun one,0.2\n007,0.8\n")
    import_runs(Study.load(shell_study(tmp_path)), tmp_path / "runs.csv", tmp_path / "run")
    assert Campaign.open(tmp_path / "run").samples.drag.values.tolist() == [3, 5]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("a,drag\n0.1,1\n1.2,2\n", "a is 1.2 in row 3, outside"),
        ("a,drag\n0.1,1\n0.2,nan\n", "line 3: drag is nan"),
        ("a,folder\n0.1,nowhere\n", "line 2: there is no folder"),
    ],
)
def test_a_bad_row_is_named_and_leaves_no_campaign(tmp_path, table, words):
    (tmp_path / "runs.csv").write_text(table)
    with pytest.raises(InputError, match=words):
        import_runs(Study.load(shell_study(tmp_path)), tmp_path / "runs.csv", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_repeated_runs_of_a_point_all_count_and_show_the_noise(tmp_path):
    """Each of 8 points has the results a - 0.2 and a + 0.2, so the noise has the variance 0.04."""
    rows = [f"{a},{a + shift}" for a in (np.arange(8) + 0.5) / 8 for shift in (-0.2, 0.2)]
    (tmp_path / "runs.csv").write_text("\n".join(["a,drag", *rows]))
    study = shell_study(tmp_path, samples=18)
    campaign = Campaign(import_runs(Study.load(study), tmp_path / "runs.csv", tmp_path / "run"))
    statistics = campaign.statistics
    assert (statistics.drag_weight > 0).all() and statistics.sizes["sample"] == 16
    assert float(statistics.drag_mean) == pytest.approx(0.5, abs=1e-3)
    assert float(statistics.drag_std) == pytest.approx((0.04 + 1 / 12) ** 0.5, rel=0.05)
    assert float(statistics.drag_noise) == pytest.approx(0.04 / (0.04 + 1 / 12), abs=0.1)
    assert run_without_driver(study).status().state == "complete" and solves(tmp_path) == [16, 17]


def test_a_mapped_column_stays_with_its_output_and_never_stands_in_for_another(tmp_path):
    (tmp_path / "runs.csv").write_text("a,CL/CD,other\n0.5,0.5,7\n0.1,0.1,8\n0.9,0.9,9\n")
    study, out = tmp_path / "study.toml", tmp_path / "run"
    study.write_text(BARE + '\noutputs.drag.variable = "CL/CD"')
    folder = import_runs(Study.load(study, solvable=False), tmp_path / "runs.csv", out)

    def resumed():
        changed = Study.load(study, {"samples": 3}, solvable=False)
        snapshot = Snapshot(folder, reconcile(folder, changed, Profile.load("local"), False))
        read_light(snapshot, work_to_do(snapshot, ResumeOptions()))
        return Snapshot(folder)

    study.write_text(BARE + '\noutputs.drag.variable = "other"')
    assert "was not kept" in resumed().problems[0]["drag"].message
    shell_study(tmp_path)
    assert resumed().sketches("drag").ravel().tolist() == [0.5, 0.1, 0.9]


def test_imported_columns_join_the_solvers_readings_and_follow_a_change_of_names(tmp_path):
    force = 'outputs.force = { file = "f.csv", variable = ["x", "y"], row = "last" }'
    study = shell_study(tmp_path, "printf 'x,y\\n5,6\\n' > f.csv", 5, force)
    (tmp_path / "runs.csv").write_text("a,drag,force[0],force[1]\n0.5,0.5,1,2\n0.1,0.1,3,4\n")
    folder = import_runs(Study.load(study), tmp_path / "runs.csv", tmp_path / "run")

    def resumed():
        campaign = run_without_driver(study)
        assert analyze(folder, {}) == []
        return campaign.samples

    forces = [[1, 2], [3, 4], [5, 6], [5, 6], [5, 6]]
    assert resumed().force.values.tolist() == forces
    clean(folder)

    edit(study, "outputs.force", "outputs.load")
    edit(study, "outputs.drag", 'outputs.drag.pattern = "drag {number}"\noutputs.cd')
    samples = resumed()
    assert samples.cd[:2].values.tolist() == [0.5, 0.1] and not samples.drag_done.any()
    assert samples["load"].values.tolist() == forces and solves(tmp_path) == [2, 3, 4]
