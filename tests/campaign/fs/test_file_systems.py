"""What a cluster's shared file system does to a campaign: outages, and project groups."""

import errno
import os
import stat

import pytest

from orchestrator import Campaign, Profile, Study, run
from orchestrator.campaign.attempts.ledger import Attempt, Cause, note, read_ledger
from orchestrator.campaign.fs import retry
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.fs.paths import Folder
from orchestrator.sample.attempt import Runner
from tests.command_line import QUICK, colloc, shell_study, solves
from tests.stored_campaign import take_up

# From the first solve on, each line of colloc that reaches for the campaign fails once with EIO.
EVICTIONS = """
import errno, io, os, re, sys
from orchestrator.campaign.fs import retry
retry.PAUSES = [0] * 500
OURS = "/orchestrator/(?!campaign/fs/retry)"
TOP, FLAG = {top!r}, {flag!r}
real_stat, real_open = os.stat, io.open

def has_failed_before(path):
    frame = sys._getframe(2)
    while frame and not re.search(OURS, file := frame.f_code.co_filename):
        frame = frame.f_back
    if not frame:
        return True
    try:
        real_stat(FLAG)
        if path == TOP + "/stop":
            real_open(TOP + "-polled", "w").close()
        real_open(f"{{TOP}}-faults/{{os.path.basename(file)}}:{{frame.f_lineno}}", "x").close()
    except (FileNotFoundError, FileExistsError):
        return True

def failing(real):
    def call(*arguments, **options):
        path = str(arguments[0]) if arguments else ""
        if path.startswith(TOP + "/") and not has_failed_before(path):
            raise OSError(errno.EIO, os.strerror(errno.EIO), path)
        return real(*arguments, **options)
    return call

for name in "stat listdir scandir mkdir rename replace unlink".split():
    setattr(os, name, failing(getattr(os, name)))
io.open = failing(io.open)
"""
NO_RETRY = "resources.retries = 0"
FUNCTION = """
import os, time, numpy
def solve(given):
    with open({solves!r}, "a") as file:
        file.write("0\\n")
    while not os.path.exists({polled!r}):
        time.sleep(0.05)
    return {{"drag": given["a"], "field": numpy.ones(3)}}
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["commands in a job", "a function here"])
def test_an_outage_at_any_line_costs_no_solve_and_no_retry(kind, pbs, tmp_path, monkeypatch):
    """The solve lasts until the driver's loop has looked for a request to stop."""
    out, polled = tmp_path / "run", str(tmp_path / "run-polled")
    file = shell_study(tmp_path, f"until test -e {polled}; do sleep 0.05; done", 1, NO_RETRY)
    if "function" in kind:
        (tmp_path / "model.py").write_text(
            FUNCTION.format(solves=str(tmp_path / "solves"), polled=polled)
        )
        file.write_text(file.read_text().split("outputs")[0] + 'solver.function = "model.py:solve"')
    (faults := tmp_path / "run-faults").mkdir()
    (site := tmp_path / "site").mkdir()
    script = EVICTIONS.format(top=str(out), flag=str(tmp_path / "solves"))
    (site / "sitecustomize.py").write_text(script)
    monkeypatch.setenv("PYTHONPATH", str(site))
    options = []
    if "job" in kind:
        options = ["--profile", "pbs", "--set", f'profile.prologue=["export PYTHONPATH={site}"]']

    output = colloc("run", file, "--out", out, *QUICK, *options)

    assert "Waiting for the file system" in output and len(list(faults.iterdir())) > 15
    assert solves(tmp_path) == [0] and not read_ledger(Folder(out), 0).last_failure
    assert Campaign.open(out).statistics.drag_mean == pytest.approx(0.5)


def test_an_outage_that_lasts_is_waited_for_once_and_other_errors_not_at_all(monkeypatch):
    monkeypatch.setattr(retry, "PAUSES", (0, 0))
    calls = []

    @retry.retry_on_io_error
    @retry.retry_on_io_error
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


@pytest.mark.slow
def test_a_solver_that_dies_of_an_outage_keeps_its_checkpoint(tmp_path):
    dies = 'test -e saved || { touch saved; echo "write: Input/output error"; exit 1; }'
    folder = take_up(shell_study(tmp_path, dies, 1))
    failure = Runner(folder).run(0, Attempt(1))
    assert failure.cause is Cause.LOST
    note(folder, 0, Attempt(1, failure=failure))
    assert Runner(folder).run(0, Attempt(2)) is None


@pytest.mark.slow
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
