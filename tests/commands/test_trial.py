"""What `colloc check --trial` solves and says."""

import tomllib

import pytest

from orchestrator import CollocError, Profile, Study
from orchestrator.commands.trial import run_trial, trial_folder
from orchestrator.commands.trial_files import describe_deleted_files
from orchestrator.commands.trial_templates import describe_templates
from tests.command_line import edit, shell_study, solves
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow


def trial(study):
    profile = Profile(scheduler="local", dashboard_port=0)
    loaded = Study.load(study)
    return run_trial(loaded, profile, trial_folder(loaded, profile, study.with_name("run")))


def solved_with_folder(study):
    """The campaign's folder, with the solver's folder in it as a trial leaves it."""
    text = study.read_text()
    study.write_text(f"{text}\nsolver.keep_folder = true")
    folder = run_without_driver(study).folder
    study.write_text(text)
    return folder


def test_a_trial_names_every_problem_and_a_second_one_solves_nothing(tmp_path):
    command = "printf 't,Cl\\n1,0.25\\n' > forces.csv; echo 'mass = 3.5'; seq 9 > restart.bin"
    outputs = """outputs.lift = { file = "forces.csv", variable = "Cx", row = "last" }
        outputs.mass.pattern = 'weight = (\\S+)'"""
    study = shell_study(tmp_path, command, 4, outputs)
    with pytest.raises(CollocError, match=r"(?s)Output drag: 0\.5.*output lift: .*output mass: "):
        trial(study)
    edit(study, "Cx", "Cl")
    edit(study, "weight", "mass")
    said = trial(study)
    assert "Output lift: 0.25" in said and "Output mass: 3.5" in said and solves(tmp_path) == [0]
    assert '\nkeep = ["restart.bin"]' in said and not (tmp_path / "run").exists()


def test_deleted_files_are_listed_by_size_and_the_keep_line_saves_them_all(tmp_path):
    (tmp_path / "mesh.dat").write_text("an input, which the campaign has anyway")
    command = """mkdir 100 287.5 small; head -c 3000 /dev/zero | tee 100/U > 287.5/U
        head -c 4000 /dev/zero > 'a "b" [c].vtk'; echo 1 > kept.txt; ln -s mesh.dat link
        for name in a b c d e f g h i j k; do echo 1 > small/$name; done"""
    keys = 'solver.inputs = ["mesh.dat"]\nsolver.keep = ["kept.txt"]'
    study = shell_study(tmp_path, command, 1, keys)
    folder = solved_with_folder(study)
    _, *rows, _, keep = describe_deleted_files(Study.load(study).solver, folder)
    assert rows[0].endswith("  [0-9]*/U (2 files)") and rows[1].endswith('a "b" [c].vtk')
    assert rows[-1].endswith("in 3 more files") and len(rows) == 11
    assert not any(name in "".join(rows) for name in ("mesh.dat", "drag", "kept.txt", "link"))
    assert tomllib.loads(keep)["keep"][0] == "kept.txt"

    edit(study, 'keep = ["kept.txt"]', keep)
    assert not list(describe_deleted_files(Study.load(study).solver, folder))


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("processor3/1e-05/U", "processor*/[0-9]*/U"),
        ("RESU/20260101-1200/flow_2d.h5", "RESU/[0-9]*/flow_2d.h5"),
        ("step_0.25.vtu", "step_*.vtu"),
        ("fort.10", "fort.*"),
    ],
)
def test_the_keep_line_also_fits_samples_that_end_at_another_step(tmp_path, name, pattern):
    study = shell_study(tmp_path, f"mkdir -p $(dirname {name}); touch {name}", 1)
    *_, keep = describe_deleted_files(Study.load(study).solver, solved_with_folder(study))
    assert tomllib.loads(keep) == {"keep": [pattern]}


def test_only_the_lines_that_a_placeholder_changed_are_shown(tmp_path):
    fixed = "".join(f"setting{number} on;\n" for number in range(200))
    (tmp_path / "case.j2").write_text(fixed + "speed {{ a }};\n" + fixed)
    (tmp_path / "loop.j2").write_text("{% for i in range(50) %}\ncell {{ i }}\n{% endfor %}\n")
    study = shell_study(tmp_path, samples=1, extra='solver.inputs = ["case.j2", "loop.j2"]')
    lines = list(describe_templates(Study.load(study), solved_with_folder(study).work(0)))
    assert lines[:4] == ["--- case", "  201: speed 0.5;", "--- loop", "    2: cell 0"]
    assert lines[-1] == "... and 30 more changed lines"


def test_it_says_which_fields_of_a_level_cannot_be_compared(tmp_path):
    command = """echo {{ n }} >> "$top/grids"; test {{ n }} != 13 || exit 1; seq {{ n }} > bare.txt
        (echo x,u; for i in $(seq 0 {{ n }}); do echo $((48 * i / {{ n }})),$i; done) > line.csv"""
    keys = """constants.n = 8
        outputs.bare.file = "bare.txt"
        outputs.u = { file = "line.csv", variable = "u", dims = ["x"], coordinates.x = "x" }
        coarse = { samples = 64, constants.n = 2 }
        grids = [{ constants.n = 16, cell_size = 0.5 }]
    """
    study = shell_study(tmp_path, command, 8, keys)
    said = trial(study)
    assert (tmp_path / "grids").read_text().split() == ["2", "8", "16"]
    assert "A coarse sample gave every output.\nA sample with n = 16 gave every output." in said
    (warning,) = (line for line in said.splitlines() if "cannot be compared" in line)
    assert "bare will get no grid error" in warning

    edit(study, "n = 16", "n = 13")
    with pytest.raises(CollocError, match=r"(?s)with n = 13 failed: .*Fix \[\[grids\]\]"):
        trial(study)
    assert (tmp_path / "grids").read_text().split() == ["2", "8", "16", "13"]
