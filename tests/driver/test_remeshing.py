"""A solver whose cell count and time steps change with every sample."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import vtk
from numpy.testing import assert_allclose

from orchestrator import Campaign
from tests.command_line import solves
from tests.readers import meshes
from tests.stored_campaign import run_without_driver

pytestmark = pytest.mark.slow
STUDY = """
name = "remeshed"
samples = 6
parameters.height = { distribution = "discrete", values = [1, 1.5, 2] }
parameters.speed = { distribution = "discrete", values = [1, 3] }
[solver]
inputs = ["solver.py"]
keep = ["*.vtk"]
commands = [
    'echo {{ sample }} >> "{{ study_dir }}/solves"',
    "python solver.py {{ sample }} {{ height }} {{ speed }}",
]
[outputs]
force = { file = "history.csv", variable = "force", reduce = "mean", window = [0.5, 1.5] }
"""
AS_WRITTEN = """
grid = { file = "flow_*.vtk", variable = "U" }
probe = { file = "history.csv", variable = "probe" }
"""
INTERPOLATED = """
grid = { file = "flow_*.vtk", variable = "U", onto = { x = [0, 0.7, 2], y = [0.3, 1.2, 2.5] } }
probe = { file = "history.csv", variable = "probe", onto = { time = [0, 0.4, 1.5] } }
wake = { file = "flow_*.vtk", variable = "U", onto = "common.vtu" }
shear = { file = "wall.vtk", variable = "shear", onto = { x = { from = 0, to = 2, count = 5 } } }
[outputs.movie]
file = "flow_*.vtk"
variable = "U"
times = "all"
onto = { from = [1, 0], to = [1, 1], count = 3 }
"""


def common_mesh(home, counts):
    mesh = meshes.blocks(vtk.VTK_TRIANGLE, counts)
    meshes.write(home / "common.vtu", mesh)
    return meshes.points_of(mesh).T


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("remeshed")


@pytest.fixture(scope="module")
def first_run(home):
    shutil.copy(Path(__file__).with_name("remeshing") / "solver.py", home)
    (home / "study.toml").write_text(STUDY + AS_WRITTEN)
    failures = run_without_driver(home / "study.toml").status().failures
    return " ".join(failure.message for failure in failures.values())


@pytest.fixture(scope="module")
def statistics(home, first_run):
    (home / "study.toml").write_text(STUDY + INTERPOLATED)
    common_mesh(home, (2, 2, 1))
    run_without_driver(home / "study.toml")
    return Campaign.open(home / "run").statistics


def test_the_messages_about_other_grids_name_onto(first_run):
    words = " ".join(first_run.split())
    assert "Add `onto` to interpolate all samples to the same points" in words
    assert "Add `onto = { time =" in words


def test_a_volume_goes_onto_a_grid_as_far_as_every_geometry_reaches(statistics):
    own = statistics.grid_mean.values
    assert_allclose(own[:, :, 0], [[2 * 0.3 * 1.5] * 3, [0, 0.7, 2], [0, 0, 0]], atol=1e-12)
    assert np.isnan(own[:, :, 1:]).all()
    assert_allclose(statistics.grid_coverage[0], [[1, 2 / 3, 0]] * 3)


def test_walls_times_series_and_forces_share_the_campaign(statistics):
    assert_allclose(statistics.shear_mean, [4, 3, 2, 1, 0], atol=1e-12)
    assert_allclose(statistics.shear_std, [2, 1.5, 1, 0.5, 0], atol=1e-12)
    along_x = statistics.movie_mean.isel(component=0)
    assert_allclose(along_x, 2 * np.outer([0.5, 1, 1.5], [0, 0.5, 1]), atol=1e-12)
    assert_allclose(statistics.probe_mean, [0, 0.8, 3], atol=1e-12)
    assert float(statistics.force_mean) == pytest.approx(2.5)


def test_another_common_mesh_is_read_again_and_costs_no_solve(home, statistics):
    assert statistics.wake_mean.shape == (3, 9)
    x, y, z = common_mesh(home, (3, 1, 1))
    run_without_driver(home / "study.toml")
    wake = Campaign.open(home / "run").statistics.wake_mean
    assert_allclose(wake, [2 * y * 1.5, x, z], atol=1e-12)
    assert solves(home) == list(range(6))
