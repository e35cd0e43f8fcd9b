import locale
import logging
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests import cuda_stand_in
from tests.schedulers.pbs_stand_in import Server
from tests.slurm_cluster import missing_programs, private_slurm, wait_until

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")

# Tests start `colloc` and `mpiexec` by name, as users do in an activated environment.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
# Idle BLAS threads would spin on the cores that the other tests need.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
# Without a root handler, importing Dask detaches its loggers. pytest then adds caplog's handler to
# them, and Dask silences that handler along with its own.
logging.root.addHandler(logging.NullHandler())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("gpu"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure under CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def own_locale():
    """Older VTK leaves the process in the C locale, where later tests read text as ASCII."""
    before = locale.setlocale(locale.LC_CTYPE)
    yield
    locale.setlocale(locale.LC_CTYPE, before)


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


@pytest.fixture
def pbs(tmp_path, monkeypatch):
    """The stand-in for a PBS server, whose programs are now first on PATH."""
    server = Server(tmp_path / "pbs")
    server.install()
    monkeypatch.setenv("PATH", str(server.home), prepend=os.pathsep)
    yield server
    server.configure(mom_down=False)
    server.qdel(*server.live_jobs())
    wait_until(lambda: not server.live_jobs(), "an empty queue")


@pytest.fixture(params=["slurm", "pbs", "pbs without history", "torque"])
def any_scheduler(request):
    """Sets up each scheduler in turn, and returns the name of its bundled profile."""
    name = request.param.split()[0]
    server = request.getfixturevalue("slurm" if name == "slurm" else "pbs")
    if name != "slurm":
        server.configure(history="without" not in request.param, torque=name == "torque")
    return name


@pytest.fixture(scope="session")
def cuda_environment(tmp_path_factory):
    return cuda_stand_in.environment(tmp_path_factory.mktemp("cuda"))


@pytest.fixture
def pretended_gpus(cuda_environment, monkeypatch):
    """New processes find two GPUs. A file `used-N` in this folder shows each use."""
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    for name, value in cuda_environment.items():
        monkeypatch.setenv(name, value)
    return Path(cuda_environment["CUPY_CACHE_DIR"])
