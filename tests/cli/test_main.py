import os
import subprocess
import sys

import pytest

from orchestrator import Campaign, __version__
from orchestrator.cli import display
from tests.command_line import QUICK, edit, shell_study
from tests.stored_campaign import empty_campaign, fill


def test_a_copied_job_is_valid_and_is_not_overwritten(colloc):
    assert "bubble-fluid" in colloc("init")[1]
    assert colloc("init", "bubble-fluid", "mine")[0] == 0
    code, text = colloc("check", "mine", "--samples", "7")
    assert code == 0 and "7 samples" in text
    assert colloc("init", "bubble-force", "mine")[0] == 2


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("sampels=3", ["study.toml", "sampels", "samples"]),
        ("samples=0", ["study.toml", "samples", "1"]),
        ("parameters.y1.hihg=3", ["study.toml", "parameters.y1.hihg", "high"]),
        ("parameters.y1.low=9", ["study.toml", "parameters.y1", "below"]),
        ("parameters.y1.distribution=gauss", ["study.toml", "parameters.y1", "normal"]),
        ("method.kernel=cubic", ["study.toml", "method.kernel", "gaussian", "auto"]),
        ("resources.walltime=30", ["study.toml", "resources.walltime", "30min"]),
        ("solver.inputs=['nothing']", ["study.toml", "solver.inputs", "nothing"]),
        ("solver.commands=['{{ gird }}']", ["study.toml", "solver.commands", "gird", "grid"]),
        ("profile.scheduler=lsf", ["local.toml", "scheduler", "slurm"]),
        ("profile.queue=a\nb", ["local.toml", "queue", "one line"]),
    ],
)
def test_bad_input_gets_one_message_with_file_key_and_fix(colloc, tmp_path, setting, words):
    code, text = colloc("run", "bubble-force", "--set", setting)
    assert code == 2 and text.count("\n") == 1
    assert [word for word in words if word not in text] == [], text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("module", ["sample.job", "flow.simulate", "cli.main"])
@pytest.mark.slow
def test_entry_points_start_without_dask(module):
    script = f"import sys, orchestrator.{module}; print({{'dask', 'zarr'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.slow
def test_analyze_keeps_a_good_method_and_verify_makes_damage_pending(colloc, tmp_path):
    folder = empty_campaign(tmp_path / "run")
    fill(folder, range(8))
    campaign = Campaign.open(folder.root)
    assert colloc("analyze", "run", "--set", "method.kernel=matern12")[0] == 0
    assert colloc("analyze", "run", "--set", "method.truncation=1e9")[0] == 2
    folder.shard("velocity", 3, 4).write_bytes(b"cut")
    code, text = colloc("verify", "run")
    assert code == 1 and "sample 3 is damaged" in text
    assert campaign.statistics.attrs["method"]["drag"]["kernel"] == "matern12"
    assert campaign.status().samples["pending"] == 1


def test_the_version_is_printed(colloc):
    assert colloc("--version") == (0, f"colloc {__version__}\n")


@pytest.mark.slow
def test_names_that_are_not_ascii_work_under_an_ascii_locale(tmp_path):
    study = shell_study(tmp_path, "echo 2 > größe.txt", 1, 'outputs.size.file = "größe.txt"')
    edit(study, '"shell"', '"düse"')
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run(["colloc", "run", study, *QUICK], env=ascii_only, cwd=tmp_path, check=True)
    assert Campaign.open(tmp_path / "runs/düse").statistics.size_mean == 2


@pytest.mark.slow
def test_statistics_that_lag_behind_say_of_how_many_samples_they_are(colloc, tmp_path):
    fill(folder := empty_campaign(tmp_path / "run"), range(4))
    colloc("analyze", "run")
    fill(folder, range(4, 7))
    status = Campaign.open(folder.root).status()
    line = display._progress_line(status)
    assert line.startswith("7 of 8 samples done") and line.endswith("from 4 samples)")
    with display.console.capture() as live:
        display.console.print(display._live_view(status))
    header, first = live.get().splitlines()[1:3]
    assert (header.split()[-1], first.split()[-1]) == ("samples", "4")
