"""A solver gets exactly one SIGTERM, and does not outlive the process that started it."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from orchestrator.sample.launch import GuardedScript, Launch
from tests.slurm_cluster import wait_until

pytestmark = pytest.mark.slow
# It notes each SIGTERM, and ends at the signal whose number is its argument.
SOLVER = """\
trap 'echo TERM >> signals; test $(wc -l < signals) = $1 && exit' TERM
echo $$ > draft; mv draft pid
while true; do sleep 0.02; done
"""


def solver_in(folder):
    wait_until((folder / "pid").exists, "the solver")
    return psutil.Process(int((folder / "pid").read_text()))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "solver.sh").write_text(SOLVER)
    return tmp_path


def guarded(folder, last_signal, grace):
    with (folder / "log").open("ab") as log:
        script = f"bash solver.sh {last_signal}; true"
        return GuardedScript(script, folder, log, os.environ, Launch(grace=grace))


def test_a_solver_that_we_stop_gets_sigterm_and_its_time(folder):
    with guarded(folder, last_signal=1, grace=300):
        solver = solver_in(folder)
    assert (folder / "signals").read_text() == "TERM\n" and has_ended(solver)


@pytest.mark.parametrize("within", [(), ("env",)])
def test_a_solver_gets_its_time_although_its_wrapper_script_dies_at_once(folder, within):
    (folder / "solver.sh").write_text(SOLVER.replace("echo TERM", "sleep 0.3; echo TERM"))
    script, launch = "sh -c 'bash solver.sh 1; true'", Launch(within=within, grace=300)
    with (folder / "log").open("ab") as log, GuardedScript(script, folder, log, os.environ, launch):
        solver_in(folder)
    assert (folder / "signals").read_text() == "TERM\n"


def test_commands_can_wait_for_their_own_background_programs(folder):
    with (
        (folder / "log").open("ab") as log,
        GuardedScript("true & wait; exit 3", folder, log, os.environ) as script,
    ):
        assert script.wait(300) == 3
    assert not (folder / "log").read_text()


def test_a_solver_that_the_scheduler_has_signalled_gets_no_second_sigterm(folder):
    with guarded(folder, last_signal=2, grace=0.3):
        solver = solver_in(folder)
        os.killpg(os.getpgid(solver.pid), signal.SIGTERM)
        wait_until((folder / "signals").exists, "the first signal")
    wait_until(lambda: has_ended(solver), "SIGKILL after the grace")
    assert (folder / "signals").read_text() == "TERM\n"


def test_a_solver_that_ignores_sigterm_is_killed_once_its_runner_has_died(folder):
    program = (
        "import os, sys, time; from orchestrator.sample.launch import GuardedScript;"
        "GuardedScript('bash solver.sh 2; true', '.', sys.stdout, os.environ); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", program], cwd=folder) as runner:
        solver = solver_in(folder)
        runner.kill()
    wait_until(lambda: has_ended(solver), "the solver's end")
