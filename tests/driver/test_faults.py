"""Faults of files and processes, brought about at the worst moment."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from orchestrator import Campaign, CollocError, Profile, Study, run
from orchestrator.campaign.fs.lock import SILENCE_SECONDS, Lock
from orchestrator.campaign.manifest import read_manifest
from orchestrator.driver.resume.reconcile import reconcile
from orchestrator.reduction.refresh import refresh
from tests.command_line import shell_study
from tests.stored_campaign import empty_campaign, fill, run_without_driver, take_up

pytestmark = pytest.mark.slow
LOCAL = Profile(scheduler="local", dashboard_port=0)


def test_a_driver_on_another_host_is_refused_by_name_until_it_falls_silent(tmp_path):
    folder = empty_campaign(tmp_path)
    folder.lock.write_text(json.dumps({"host": "login7", "pid": 42, "born": 1.0, "user": "me"}))
    with pytest.raises(CollocError, match="process 42 of me on login7"), Lock(folder):
        pass
    os.utime(folder.lock, (time.time() - SILENCE_SECONDS - 1,) * 2)
    with Lock(folder):
        assert Campaign.open(tmp_path).status().driver.pid == os.getpid()


def test_a_jobs_record_that_shows_after_its_end_is_waited_for(pbs, tmp_path):
    folder, hidden = take_up(shell_study(tmp_path, samples=1)), tmp_path / "hidden"
    python = tmp_path / "python"
    python.write_text(
        f'#!/bin/bash\n{sys.executable} "$@"; mv {folder.record(0)} {hidden}\n'
        f"(sleep 1; mv {hidden} {folder.record(0)}) &\n"
    )
    python.chmod(0o755)
    profile = Profile(scheduler="pbs", python=str(python), poll_interval="0.2s", dashboard_port=0)
    assert run(read_manifest(folder).study, profile, folder.root).status().state == "complete"
    assert len(pbs.jobs()) == 1


@pytest.mark.usefixtures("in_threads")
def test_damaged_shards_are_solved_again_and_another_shape_fails(tmp_path):
    (tmp_path / "m.py").write_text(
        "import numpy as np\ndef f(p):\n    return {'u': np.full(1000 + (p['a'] == 0.625), p['a'])}"
    )
    table = {"name": "s", "samples": 4, "solver": {"function": f"{tmp_path}/m.py:f"}}
    table["parameters"] = {"a": {"distribution": "uniform", "low": 0, "high": 1}}
    folder = run(Study.model_validate(table), LOCAL, tmp_path / "run").folder
    cut, altered, missing = (folder.shard("u", sample, 1) for sample in range(3))
    cut.write_bytes(cut.read_bytes()[:-9])
    altered.write_bytes(b"x" + altered.read_bytes()[1:])
    missing.unlink()
    campaign = run(Study.model_validate(table | {"samples": 5}), LOCAL, folder.root)
    np.testing.assert_array_equal(campaign.samples.u[:4, 0], [0.5, 0.25, 0.75, 0.125])
    assert "has the shape (1001,)" in campaign.status().failures[4].message
    left = [file for file in folder.root.rglob("*") if file.name.split(".")[0] == "3"]
    assert len(left) <= 4 and folder.work(4).exists() and not folder.work(3).exists()


def test_changed_inputs_are_refused_by_name_but_other_resources_are_not(tmp_path):
    (tmp_path / "mesh").write_text("fine")
    study = shell_study(tmp_path, samples=1, extra='solver.inputs = ["mesh"]')
    folder = run_without_driver(study).folder
    allowed = {"samples": 2, "resources.threads": 2, "method.kernel": "gaussian"}
    assert (
        reconcile(folder, Study.load(study, allowed), Profile.load("pbs"), False).study.samples == 2
    )
    (tmp_path / "mesh").write_text("coarse")
    with pytest.raises(CollocError, match="what changed: mesh"):
        reconcile(folder, Study.load(study), LOCAL, False)


def test_a_moved_campaign_is_read_without_a_write(tmp_path):
    folder = empty_campaign(tmp_path / "here")
    fill(folder, range(8))
    refresh(folder, "cpu")
    moved = folder.root.rename(tmp_path / "there")
    script = f"""
import os, sys, orchestrator
def read_only(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event in ("os.mkdir", "os.rename", "os.remove")) and "there" in str(arguments[0]):
        os._exit(30)
sys.addaudithook(read_only)
c = orchestrator.Campaign.open({str(moved)!r})
print(c.status().state, c.statistics.velocity_mean.ndim, float(c.samples.velocity[0, 0, -1, 0, 0]))
c.predict({{"a": 0.5, "b": 0.5}})
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"complete 4 0.5\n"


def test_local_samples_that_run_together_have_their_own_gpus(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,6,7,9")
    wait = 'until test $(wc -l < "$top/solves") -gt 1; do sleep 0.1; done'
    command = f'touch "$top/gpus=$CUDA_VISIBLE_DEVICES"; {wait}'
    study = Study.load(shell_study(tmp_path, command, 3, "resources.gpus_per_node = 2"))
    run(study, LOCAL.model_copy(update={"max_jobs": 3}), tmp_path / "run")
    assert sorted(file.name for file in tmp_path.glob("gpus=*")) == ["gpus=4,5", "gpus=6,7"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4")
    with pytest.raises(CollocError, match="needs 2 GPUs, and this machine shows 1"):
        run(study, LOCAL, tmp_path / "other")
