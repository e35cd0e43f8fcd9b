import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.slurm_cluster import missing_programs, private_slurm

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")

# Tests start `colloc` and `mpiexec` by name, as users do in an activated environment.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("gpu"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure under CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def slurm_cluster():
    if missing := missing_programs():
        pytest.skip(f"Slurm is not installed: {', '.join(missing)} not found")
    if os.geteuid() != 0:
        pytest.skip("the private Slurm cluster needs root")
    with private_slurm() as cluster:
        yield cluster


@pytest.fixture
def slurm(slurm_cluster, monkeypatch):
    """A real two-node Slurm, which `sbatch` and the rest now talk to. Its queue is left empty."""
    monkeypatch.setenv("SLURM_CONF", str(slurm_cluster.conf))
    yield slurm_cluster
    slurm_cluster.cancel_all()
