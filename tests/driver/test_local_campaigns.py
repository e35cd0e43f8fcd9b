import re
import signal
import ssl
import subprocess
import sys
import urllib.error
import urllib.request

import psutil
import pytest
from distributed import Client, Security

from orchestrator import Campaign, CollocError, InputError, Profile, Study, run
from orchestrator.driver.cluster import dask_cluster
from tests.command_line import QUICK, colloc, driver, shell_study, solves
from tests.slurm_cluster import wait_until
from tests.stored_campaign import empty_campaign, take_up

pytestmark = pytest.mark.slow
BROWSER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
ONE_WORKER = "--set", "profile.max_jobs=1"


def test_a_script_without_a_main_guard_runs_a_function_that_once_crashes_its_worker(tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, pathlib\n"
        "def solve(p):\n"
        "    if p['a'] == 0.25 and not (flag := pathlib.Path(__file__).with_name('x')).exists():\n"
        "        flag.touch(), os._exit(1)\n"
        "    return {'square': p['a'] ** 2}\n"
    )
    (tmp_path / "study.toml").write_text(
        'name = "f"\nsamples = 16\nsolver.function = "model.py:solve"\n'
        'parameters.a = { distribution = "uniform", low = 0, high = 1 }'
    )
    (tmp_path / "go.py").write_text(
        "import orchestrator as o\no.run(o.Study.load('study.toml'), profile='local', out='run')"
    )
    subprocess.run([sys.executable, "go.py"], cwd=tmp_path, check=True)
    campaign = Campaign.open(tmp_path / "run")
    assert campaign.status().state == "complete" and (tmp_path / "x").exists()
    assert float(campaign.statistics.square_mean) == pytest.approx(1 / 3, abs=1e-4)


def test_failures_are_reported_retried_on_request_and_damage_is_read_again(tmp_path):
    faults = "case $i in 1) echo diverged; exit 3;; 2) echo nan > drag.txt;; 3) exit 0;; esac"
    study = shell_study(tmp_path, f'test -e "$top/fixed" || {faults}', 5, "resources.retries = 1")
    out = tmp_path / "run"
    assert "diverged" in colloc("run", study, *QUICK, *ONE_WORKER, "--out", out, code=1)
    status = Campaign.open(out).status().to_json()
    assert (status["state"], status["statistics_samples"]) == ("incomplete", 2)
    for sample, message in {"1": "status 3", "2": "NaN", "3": "drag.txt"}.items():
        assert message in status["failures"][sample]["message"]

    (tmp_path / "fixed").touch()
    (out / "records/0.json").write_text("{")
    colloc("resume", out, "--retry-failed", "--samples", 6)
    assert solves(tmp_path) == [0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 5]
    study.write_text(study.read_text().replace("echo diverged", "echo lost"))
    with pytest.raises(InputError, match=r"what changed: solver\.commands"):
        take_up(study)


def test_the_dashboard_shows_samples_and_no_solver_outlives_a_killed_driver(tmp_path):
    study = shell_study(tmp_path, 'echo $$ > "$top/pid"; sleep 600', 1)
    with driver("run", study, *QUICK, "--out", tmp_path / "run") as process:
        url = next(line.split()[1] for line in process.stdout if line.startswith("Dashboard"))
        pid = wait_until(lambda: (f := tmp_path / "pid").exists() and f.read_text(), "the solver")
        solver = psutil.Process(int(pid))
        assert (
            b"sample-0" in BROWSER.open(url.replace("campaign", "info/task/sample-0.html")).read()
        )
    wait_until(lambda: not solver.is_running() or solver.status() == "zombie", "the solver's end")


def test_a_client_without_the_campaigns_key_cannot_connect(tmp_path):
    folder = empty_campaign(tmp_path)
    with dask_cluster(folder, Profile(scheduler="local", dashboard_port=0), 0) as client:
        assert (folder.driver / "tls.key").stat().st_mode & 0o077 == 0
        # It trusts the scheduler, so only the scheduler can be the one that refuses.
        stranger = Security.temporary()
        stranger.tls_ca_file = str(folder.driver / "tls.crt")
        with pytest.raises((OSError, ssl.SSLError)):
            Client(client.scheduler.address, security=stranger, timeout=1)


def test_a_submitted_campaign_outlives_its_command_and_refuses_a_second_driver(tmp_path):
    study = shell_study(tmp_path, 'echo hello; until test -e "$top/go"; do sleep 0.2; done', 2)
    out = tmp_path / "run"
    try:
        token = "--set", "profile.dashboard_token=true"
        said = colloc("submit", study, *QUICK, *ONE_WORKER, *token, "--out", out)
        assert said.count('points = "optimized"') == 1
        address = re.search(r"Dashboard: (http://127\.0\.0\.1:\d+/campaign\?token=\S+)", said)[1]
        assert BROWSER.open(address).status == 200
        with pytest.raises(urllib.error.HTTPError, match="403"):
            BROWSER.open(address.partition("?")[0])
        assert "already has a driver" in colloc("resume", out, "--detach", code=1)
    finally:
        (tmp_path / "go").touch()
    assert "shell is complete" in colloc("status", out, "--watch")
    assert "hello" in colloc("logs", out, 1)


def test_ctrl_c_says_how_to_go_on(tmp_path):
    with driver(
        "run", shell_study(tmp_path, "sleep 600", 1), *QUICK, "--out", tmp_path / "run"
    ) as process:
        wait_until(lambda: solves(tmp_path), "the solver")
        process.send_signal(signal.SIGINT)
        assert "colloc resume" in process.stdout.read()
        assert process.wait() == 130


def test_a_broken_study_lets_running_solves_end_and_starts_no_more(tmp_path):
    """Sample 0 runs until the driver has stopped. The other worker fails at every sample."""
    command = """if [ $i = 0 ]; then until test -e "$top/run/hold"; do sleep 0.1; done
        elif [ $i -le 5 ]; then echo "no license"; exit 7
        else until test -e "$top/run/hold"; do sleep 0.1; done; exit 7; fi"""
    study = Study.load(shell_study(tmp_path, command, 50, "resources.retries = 0"))
    profile = Profile(scheduler="local", dashboard_port=0, max_jobs=2)
    with pytest.raises(CollocError, match=r"(?s)the first 5 samples all failed.*no license"):
        run(study, profile, tmp_path / "run")
    assert set(range(6)) <= set(solves(tmp_path)) <= set(range(7))
    assert Campaign.open(tmp_path / "run").status().statistics_samples == 1
