"""What a cluster's shared file system does to a campaign: outages, and project groups."""

import errno
import os
import stat

import pytest

from orchestrator import Campaign, Profile, Study, run
from orchestrator.campaign.attempts.ledger import Cause, read_ledger
from orchestrator.campaign.fs import retry as outages
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from tests.command_line import QUICK, colloc, shell_study, solves

# From the first solve on, each line of colloc that reaches for the campaign fails once with EIO.
EVICTIONS = """
import errno, io, os, re, sys
from orchestrator.campaign.fs import retry as outages
outages.PAUSES = [0] * 500
TOP, FLAG = {top!r}, {flag!r}
real_stat, real_open = os.stat, io.open

def has_failed_before():
    frame = sys._getframe(2)
    while frame and not re.search("/orchestrator/(?!.*outages)", file := frame.f_code.co_filename):
        frame = frame.f_back
    if not frame:
        return True
    try:
        real_stat(FLAG)
        real_open(f"{{TOP}}-faults/{{os.path.basename(file)}}:{{frame.f_lineno}}", "x").close()
    except (FileNotFoundError, FileExistsError):
        return True

def failing(real):
    def call(*arguments, **options):
        if arguments and str(arguments[0]).startswith(TOP + "/") and not has_failed_before():
            raise OSError(errno.EIO, os.strerror(errno.EIO), str(arguments[0]))
        return real(*arguments, **options)
    return call

for name in "stat listdir scandir mkdir rename replace unlink".split():
    setattr(os, name, failing(getattr(os, name)))
io.open = failing(io.open)
"""
FUNCTION = """
import time, numpy
def solve(given):
    with open({solves!r}, "a") as file:
        file.write("0\\n")
    time.sleep(1)
    return {{"drag": given["a"], "field": numpy.ones(3)}}
"""


@pytest.mark.parametrize("kind", ["commands in a job", "commands here", "a function here"])
def test_an_outage_at_any_line_costs_no_solve_and_no_retry(kind, pbs, tmp_path, monkeypatch):
    out, file = tmp_path / "run", shell_study(tmp_path, "sleep 2", 1, "resources.retries = 0")
    if "function" in kind:
        (tmp_path / "model.py").write_text(FUNCTION.format(solves=str(tmp_path / "solves")))
        file.write_text(file.read_text().split("outputs")[0] + 'solver.function = "model.py:solve"')
    (faults := tmp_path / "run-faults").mkdir()
    (site := tmp_path / "site").mkdir()
    script = EVICTIONS.format(top=str(out), flag=str(tmp_path / "solves"))
    (site / "sitecustomize.py").write_text(script)
    monkeypatch.setenv("PYTHONPATH", str(site))
    in_a_job = "--profile", "pbs", "--set", f'profile.prologue=["export PYTHONPATH={site}"]'

    output = colloc("run", file, "--out", out, *QUICK, *in_a_job * ("job" in kind))

    assert "Waiting for the file system" in output and len(list(faults.iterdir())) > 15
    assert solves(tmp_path) == [0] and not read_ledger(Folder(out), 0).last_failure
    assert Campaign.open(out).statistics.drag_mean == pytest.approx(0.5)


def test_an_outage_that_lasts_is_waited_for_once_and_other_errors_not_at_all(monkeypatch):
    monkeypatch.setattr(outages, "PAUSES", (0, 0))
    calls = []

    @outages.retry_on_io_error
    @outages.retry_on_io_error
    def fail(number):
        calls.append(number)
        raise OSError(number, os.strerror(number))

    with pytest.raises(OSError, match="Stale"):
        fail(errno.ESTALE)
    with pytest.raises(PermissionError):
        fail(errno.EACCES)
    assert calls == [errno.ESTALE] * 3 + [errno.EACCES]


@pytest.mark.parametrize("number", [errno.EIO, errno.EACCES, errno.ENOENT])
def test_only_a_stage_that_is_known_to_be_gone_ends_a_solve(tmp_path, monkeypatch, number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", fail)
        is_revoked = Stage(tmp_path).revoked
    assert is_revoked is (number == errno.ENOENT)


def test_a_solver_that_dies_of_an_outage_keeps_its_checkpoint(tmp_path):
    dies = 'test -e saved || { touch saved; echo "write: Input/output error"; exit 1; }'
    study = Study.load(shell_study(tmp_path, dies, 1, "resources.retries = 1"))
    campaign = run(study, Profile(scheduler="local", dashboard_port=0), tmp_path / "run")
    assert campaign.status().state == "complete"
    assert read_ledger(campaign.folder, 0).last_failure.cause is Cause.LOST


def test_every_folder_keeps_the_projects_group(tmp_path):
    (tmp_path / "case/system").mkdir(parents=True)
    (tmp_path / "case/system/controlDict").touch()
    (project := tmp_path / "project").mkdir()
    project.chmod(0o2770)
    study = Study.load(shell_study(tmp_path, samples=1, extra='solver.inputs = ["case"]'))
    run(study, Profile(scheduler="local", dashboard_port=0), project / "run")
    folders = [each for each in project.rglob("*") if each.is_dir()]
    assert {"driver", "system"} <= {each.name for each in folders}
    assert [each for each in folders if not each.stat().st_mode & stat.S_ISGID] == []
    assert stat.S_IMODE((project / "run/driver").stat().st_mode) == 0o2700
