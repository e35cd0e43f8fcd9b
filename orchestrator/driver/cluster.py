"""The Dask cluster. Every connection is mutual TLS, with a key that lives as long as the driver."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import dask
from distributed import Client, LocalCluster, Security, Worker, get_worker

from orchestrator.campaign.attempts import Attempt, Failure
from orchestrator.campaign.folder import Folder
from orchestrator.study.profile import Profile

LOOPBACK = "127.0.0.1"
DASK_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.allowed-failures": 0,  # retries are ours to count
    "distributed.scheduler.worker-saturation": 1.0,  # samples start in order
    "distributed.scheduler.worker-ttl": None,  # a solver function may hold the GIL for hours
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.http.routes": [],
    # A waiting driver shares a login node.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
}
Solver = Callable[[int, Attempt], Failure | None]


def equip(worker: Worker, solver: Solver) -> None:
    worker.extensions["colloc"] = solver


def attempt_sample(sample: int, attempt: Attempt) -> Failure | None:
    """The Dask task. Fields go to the store, never through the scheduler."""
    solver: Solver = get_worker().extensions["colloc"]
    return solver(sample, attempt)


def security(folder: Folder) -> Security:
    key, certificate = str(folder.driver / "tls.key"), str(folder.driver / "tls.crt")
    roles = ("client", "scheduler", "worker")
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        **{f"tls_{role}_key": key for role in roles},
        **{f"tls_{role}_cert": certificate for role in roles},
    )


@contextlib.contextmanager
def dask_cluster(folder: Folder, profile: Profile, threads: int) -> Iterator[Client]:
    """A scheduler and, if `threads` is not 0, a worker with so many, both in this process."""
    _write_key(folder)
    with dask.config.set(DASK_SETTINGS):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")  # Dask takes a free one
            cluster = LocalCluster(
                n_workers=min(threads, 1),
                threads_per_worker=threads or 1,
                processes=False,
                host=LOOPBACK,
                protocol="tls://",
                security=security(folder),
                dashboard_address=f"{profile.dashboard_host}:{profile.dashboard_port}",
                worker_dashboard_address=f"{LOOPBACK}:0",
                memory_limit=0,
                silence_logs=logging.CRITICAL,  # every fault reaches the driver as a result
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


def _write_key(folder: Folder) -> None:
    folder.driver.mkdir(exist_ok=True)
    folder.driver.chmod(0o700)
    fresh = Security.temporary()
    for name, content in {"tls.key": fresh.tls_client_key, "tls.crt": fresh.tls_ca_file}.items():
        (folder.driver / name).touch(0o600)
        (folder.driver / name).write_text(content)
