"""A trial's check of the GPUs, with the real CuPy on pretended devices."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator import CollocError, Profile, Study
from orchestrator.commands.gpu_check import try_gpus
from orchestrator.common.cuda import CudaDevice
from orchestrator.gpu_check.findings import CpuComparison, Findings, RankView, difference
from tests.command_line import shell_study
from tests.cuda_stand_in import FAULT


def view(study, tmp_path, **settings):
    settings = {"scheduler": "local", "dashboard_port": 0, "poll_interval": "0.2s", **settings}
    return try_gpus(study, Profile(**settings), tmp_path / "run")


@pytest.mark.slow
def test_a_gpu_that_is_slightly_wrong_stops_the_trial(pretended_gpus, tmp_path, monkeypatch):
    """This test comes first, since two ranks would each compile all kernels."""
    monkeypatch.setenv(FAULT, "rounding")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "1")
    study, lines = Study.load("bubble-force", {"resources.gpus_per_node": 1}), []
    with pytest.raises(CollocError, match="wrong results, so nothing was solved"):
        lines.extend(view(study, tmp_path))
    text = "\n".join(lines)
    assert re.search(r"GPU-01010101 of \S+ the reduction DIFFERS from the CPU by \de-03", text)
    assert "colloc-flow DIFFERS from the CPU by 1e-03" in text and "agrees" not in text


@pytest.mark.slurm
def test_each_nodes_gpus_are_named_and_both_programs_agree_on_them(slurm, pretended_gpus, tmp_path):
    size = {"resources.nodes": 2, "resources.ranks": 2, "resources.gpus_per_node": 1}
    study = Study.load("bubble-force", size)
    text = "\n".join(view(study, tmp_path, scheduler="slurm"))
    for node in ("n1", "n2"):
        assert f"On {node}, 1 rank saw 1 x Pretended (CUDA_VISIBLE_DEVICES: 0)" in text
        assert f"On GPU-00000000 of {node}, the reduction agrees with the CPU" in text
    assert "On 2 ranks with a GPU, colloc-flow agrees with the CPU" in text
    assert "Warning" not in text

    jobs = slurm.jobs("all")
    assert "an earlier trial" in "\n".join(view(study, tmp_path, scheduler="slurm"))
    assert slurm.jobs("all").keys() <= jobs.keys()


@pytest.mark.slow
def test_the_reducers_job_is_tried_where_the_solves_have_no_gpu(pbs, tmp_path):
    study = Study.load(shell_study(tmp_path))
    prologue, reducer = ["export CUDA_VISIBLE_DEVICES="], {"where": "job"}
    text = "\n".join(view(study, tmp_path, scheduler="pbs", prologue=prologue, reducer=reducer))
    assert "The GPUs of the reducer's job" in text and len(pbs.jobs()) == 1
    assert "saw no GPU (CUDA_VISIBLE_DEVICES: empty)\nWarning: the job asked for 1" in text
    assert "Warning: the reduction did not run" in text and "agrees" not in text
    assert "colloc-flow" not in text  # which this study never runs

    # The fault may have been fixed since, so the check runs again. It deletes nothing for that.
    (folder,) = tmp_path.glob("run-trial-gpus-*")
    (folder / "notes.txt").touch()
    text = "\n".join(view(study, tmp_path, scheduler="pbs", prologue=prologue, reducer=reducer))
    assert "earlier trial" not in text and len(pbs.jobs()) == 2 and (folder / "notes.txt").exists()


def test_the_gpus_are_tried_also_if_only_a_level_asks_for_them(tmp_path):
    grid = "{ constants.cells = 4, cell_size = 0.5, resources.gpus_per_node = 1 }"
    file = shell_study(tmp_path, "echo {{ cells }}", extra=f"constants.cells = 2\ngrids = [{grid}]")
    first_line = next(view(Study.load(file), tmp_path, scheduler="slurm"))
    assert first_line.startswith("The GPUs of a solve of the level cells = 4")


def test_a_program_that_the_campaign_does_not_use_need_not_run():
    skipped = CpuComparison(program="the reduction", where="g1", obstacle="CuPy is not installed")
    findings = Findings(comparisons=[skipped], launch_failure="it exited with status 1")
    assert list(findings.lines(1, used=[])) == [
        "Warning: the check did not run on every rank: it exited with status 1"
    ]
    assert "CuPy is not installed" in list(findings.lines(1, used=["the reduction"]))[1]


def test_a_job_that_sees_more_gpus_than_it_asked_for_is_warned_of():
    gpus = CudaDevice("A100", "a"), CudaDevice("A100", "b")
    findings = Findings(views=[RankView(node="g1", listed=None, gpus=gpus)] * 2)
    assert list(findings.lines(2, used=[])) == [
        "On g1, 2 ranks saw 2 x A100 (CUDA_VISIBLE_DEVICES: unset)"
    ]
    assert "may all take the same GPU" in list(findings.lines(1, used=[]))[1]


@given(st.integers(0, 5), st.sampled_from([np.nan, np.inf, 1e300, 0.5]))
def test_no_fault_in_any_cell_hides_from_the_comparison(cell, value):
    truth = np.array([np.nan, 0, 1, -2, 3, 4])
    found = truth.copy()
    assert difference({"a": found}, {"a": truth}) == 0
    assert difference({"a": found[1:]}, {"a": truth}) == 1
    found[cell] = value if cell else 0
    assert 0.1 < difference({"a": found}, {"a": truth}) <= 1
