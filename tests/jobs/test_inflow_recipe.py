"""The manual's recipe for a random inflow profile, with its own commands and its own lines."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy

from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.modes import realization
from orchestrator.random_fields.places import read_places
from tests.readers.datasets import block, cell_values, openfoam_by_vtk
from tests.stored_campaign import run_without_driver
from tests.test_manual import ROOT, blocks

pytestmark = pytest.mark.slow
PAGE = ROOT / "docs/random-fields.md"


def replace_line(file, start, line):
    text, count = re.subn(rf"(?m)^ *{start} .*\n", lambda _: line, file.read_text())
    assert count == 1
    file.write_text(text)


def shell(script, folder):
    script = re.sub(r"(?m)^colloc check .*", r"\g<0> --set profile.dashboard_port=0", script)
    done = subprocess.run(["bash", "-ec", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_openfoam_gets_each_sample_s_realization_on_the_right_faces(tmp_path):
    if not shutil.which("pimpleFoam"):
        pytest.skip("OpenFOAM is not installed")
    meshing = blocks(PAGE, "sh")[-2]
    init, rest = meshing.split("\n", 1)
    shell(init, tmp_path)
    replace_line(tmp_path / "inflow/study.toml", "grid =", "grid = 6\n")
    shell(rest, tmp_path)
    replace_line(tmp_path / "inflow/study.toml", "inflow =", blocks(PAGE, "toml")[-1])
    replace_line(tmp_path / "inflow/0/U.j2", "inlet", blocks(PAGE, "text")[-1])
    replace_line(tmp_path / "inflow/study.toml", "samples =", "samples = 2\n")

    campaign = run_without_driver(tmp_path / "inflow/study.toml")
    assert campaign.statistics.parameter.values.tolist() == ["step_height", "inflow"]
    shutil.unpack_archive(campaign.folder.archive(1), tmp_path / "kept")
    inlet = block(openfoam_by_vtk(tmp_path / "kept", 1.5), "boundary", "inlet")
    study, point = read_manifest(campaign.folder).study, read_points(campaign.folder)[1]
    given = realization(campaign.folder, study, "inflow", point)
    assert np.ptp(given.values) > 0.002
    # VTK reads the solver's own result, so the faces are matched by their heights.
    heights = [vtk_to_numpy(inlet.GetCell(n).GetPoints().GetData())[:, 1].mean() for n in range(6)]
    corners = given.coordinates["mesh_connectivity"].values.reshape(6, 4)
    own_heights = given.coordinates["mesh_points"].values[corners, 1].mean(axis=1)
    found = cell_values(inlet, "U")[0][np.argsort(heights)]
    np.testing.assert_allclose(found, given.values[np.argsort(own_heights)], rtol=1e-6)

    # The same mesh serves a field in the cells, whose sizes add up to the channel's volume.
    cells = read_places({"file": "mesh/case.foam"}, tmp_path / "inflow")
    assert (cells.sizes.shape, list(cells.spacing)) == ((9 * 6 * 6,), ["x", "y"])
    assert cells.sizes.sum() == pytest.approx((20 * 10 + 100 * 20) * 1e-9)
