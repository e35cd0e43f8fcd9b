import re
import shutil
import sys

import numpy as np
import pytest

from orchestrator import Campaign
from tests.command_line import QUICK, colloc
from tests.jobs import nast3d_stand_in

pytestmark = pytest.mark.slow


def settings(*pairs):
    return [word for pair in pairs for word in ("--set", pair)]


def test_a_nast3dgpf_campaign_leaves_out_the_run_that_did_not_finish(tmp_path, monkeypatch):
    monkeypatch.setenv("NAV_BIN", "/elsewhere")
    program = f"{sys.executable} {nast3d_stand_in.__file__}"
    programs = settings(f"constants.navsetup={program}", f"constants.navcalc={program}")
    small = settings("constants.cells=[7,5,3]", "resources.ranks=1", "resources.retries=0")
    text = colloc(
        "run", "nast3dgpf", "--samples", 4, *QUICK, *programs, *small, "--out", tmp_path, code=1
    )
    campaign = Campaign.open(tmp_path)
    unfinished = np.flatnonzero(campaign.samples.reynolds.values > 105)
    assert f"Sample {unfinished[0]} failed" in text and "reached 0.2 of 0.5" in text
    assert not campaign.statistics.velocity_weight.values[unfinished].any()
    reynolds = float((campaign.statistics.velocity_weight * campaign.samples.reynolds).sum())
    expected = [reynolds * nast3d_stand_in.at_centers(name, (7, 5, 3)) for name in "uvw"]
    np.testing.assert_allclose(campaign.statistics.velocity_mean, expected, rtol=1e-5, atol=1e-4)


@pytest.mark.slurm
def test_an_openfoam_campaign_has_the_mean_of_the_solvers_own_files(slurm, tmp_path, monkeypatch):
    if not shutil.which("interFoam"):
        pytest.skip("OpenFOAM is not installed")
    open_mpi = {"ALLOW_RUN_AS_ROOT": "1", "ALLOW_RUN_AS_ROOT_CONFIRM": "1", "MCA_btl": "self,vader"}
    open_mpi |= {"MCA_oob_tcp_if_include": "lo", "MCA_mpi_yield_when_idle": "1"}
    for name, value in open_mpi.items():
        monkeypatch.setenv(f"OMPI_{name}", value)
    study, out = tmp_path / "study", tmp_path / "run"
    colloc("init", "openfoam-bubble", study)
    small = settings("constants.grid=8", "constants.end_time=0.1", "solver.keep_folder=true")
    colloc("run", study, "--samples", 3, "--profile", "slurm", *QUICK, *small, "--out", out)

    assert "nProcs : 2" in (out / "logs/0.log").read_text()
    texts = [(out / f"work/{sample}/0.1/U").read_text() for sample in range(3)]
    fields = np.array(
        [re.findall(r"^\((\S+) (\S+) (\S+)\)$", t, re.MULTILINE) for t in texts], float
    )
    statistics = Campaign.open(out).statistics
    expected = np.tensordot(statistics.velocity_weight.values, fields, 1).T
    assert expected[1].max() > 0.01 and np.ptp(fields, axis=0).max() > 1e-4
    np.testing.assert_allclose(statistics.velocity_mean, expected, rtol=0, atol=1e-6)
    assert statistics.mesh_points.shape == (9 * 17 * 9, 3)
