"""The Dask cluster. Every connection is mutual TLS, with a key that lives as long as the driver."""

import contextlib
import logging
import socket
import stat
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import dask
from distributed import Client, Scheduler, Security, SpecCluster, Worker, get_worker
from distributed.utils import get_ip_interface, silence_logging_cmgr

from orchestrator.campaign.attempts.ledger import Attempt, Failure
from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import InputError
from orchestrator.study.profile import Profile

LOOPBACK = "127.0.0.1"
OWN_REDUCER = "reducer-driver"
WAITER = "batch-jobs"  # the worker whose threads each wait for an attempt
DASK_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.allowed-failures": 0,  # retries are ours to count
    "distributed.scheduler.worker-saturation": 1.0,  # samples start in order
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.worker-ttl": None,  # a solver function may hold the GIL for hours
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [
        f"distributed.http.{name}"
        for name in ("scheduler.info", "scheduler.json", "health", "statics")
    ],
    "distributed.worker.http.routes": [],
    # A waiting driver shares a login node.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
}
Solver = Callable[[int, Attempt], Failure | None]


class AttemptFailedError(Exception):
    """Dask keeps an exception on its scheduler, while a result would die with its worker."""

    @property
    def failure(self) -> Failure:
        failure: Failure = self.args[0]
        return failure


def register(worker: Worker, solver: Solver) -> None:
    worker.extensions["colloc"] = solver


def attempt_sample(sample: int, attempt: Attempt) -> None:
    """The Dask task. Fields go to the store, never through the scheduler."""
    solver: Solver = get_worker().extensions["colloc"]
    if failure := solver(sample, attempt):
        raise AttemptFailedError(failure)


class CampaignScheduler(Scheduler):  # type: ignore[misc]
    """Holds samples in its queue until a solving worker is free. Reducers never get one.

    Dask's resources would keep them apart too, but would hand out all samples at once.
    """

    def is_rootish(self, ts: Any) -> bool:
        return not ts.worker_restrictions

    def check_idle_saturated(self, ws: Any, *arguments: Any, **options: Any) -> None:
        # Workers get very quick samples ahead of time, or they would mostly wait for the next.
        # Not the last ones, which might then be stuck behind a slow one while a worker is idle.
        samples = self.task_prefixes.get("sample")
        are_quick = samples and 0 < samples.duration_average < 0.05
        self.WORKER_SATURATION = 16.0 if are_quick and len(self.queued) > 100 else 1.0
        super().check_idle_saturated(ws, *arguments, **options)
        if str(ws.name).startswith("reducer"):
            self.idle_task_count.discard(ws)


def security(folder: Folder) -> Security:
    key, certificate = str(folder.driver / "tls.key"), str(folder.driver / "tls.crt")
    roles = ("client", "scheduler", "worker")
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        **{f"tls_{role}_key": key for role in roles},
        **{f"tls_{role}_cert": certificate for role in roles},
    )


def worker_options(folder: Folder) -> dict[str, Any]:
    return {"security": security(folder), "dashboard_address": f"{LOOPBACK}:0", "memory_limit": 0}


@contextlib.contextmanager
def dask_cluster(folder: Folder, profile: Profile, job_slots: int = 0) -> Iterator[Client]:
    """In this process: a scheduler, a reducer, and a worker whose threads each wait for a job."""
    from orchestrator.report.dashboard import add_campaign_page  # workers need no Bokeh

    _write_key(folder)
    scheduler = {
        "host": _host(profile),
        "port": 0,
        "protocol": "tls://",
        "security": security(folder),
        "dashboard": True,
        "dashboard_address": f"{profile.dashboard_host}:{profile.dashboard_port}",
        "http_prefix": profile.dashboard_prefix,
    }
    own = {"host": LOOPBACK, "protocol": "tls://", **worker_options(folder)}
    workers = {
        name: {"cls": Worker, "options": {"nthreads": threads, **own}}
        for name, threads in {OWN_REDUCER: 1, WAITER: job_slots}.items()
        if threads
    }
    # Every fault reaches the driver as a result. The cluster's own silence ends before its
    # connections have, which would print a harmless traceback now and then.
    with dask.config.set(DASK_SETTINGS), silence_logging_cmgr(logging.CRITICAL):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")  # Dask takes a free one
            cluster = SpecCluster(
                workers,
                {"cls": CampaignScheduler, "options": scheduler},
                security=security(folder),
                silence_logs=logging.CRITICAL,
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            add_campaign_page(cluster.scheduler, folder, profile.dashboard_prefix)
            yield client


def dashboard_address(client: Client, profile: Profile) -> str:
    cluster: Any = client.cluster
    everywhere = profile.dashboard_host in ("0.0.0.0", "")
    host = socket.gethostname() if everywhere else profile.dashboard_host
    path = "/".join(filter(None, [profile.dashboard_prefix.strip("/"), "campaign"]))
    return f"http://{host}:{cluster.scheduler.http_server.port}/{path}"


def _host(profile: Profile) -> str:
    """Where workers reach the driver. Unless some are jobs, nothing else need reach it."""
    if not profile.has_worker_jobs:
        return LOOPBACK
    try:
        if profile.interface:
            return str(get_ip_interface(profile.interface))
        address = socket.gethostbyname(profile.host or socket.gethostname())
        socket.create_server((address, 0)).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"the profile's host or interface is not one of this machine's: {error}"
        ) from None
    return address


def _write_key(folder: Folder) -> None:
    folder.driver.mkdir(exist_ok=True)
    # With its setgid bit, or its files would count against another group's quota.
    folder.driver.chmod(folder.driver.stat().st_mode & stat.S_ISGID | 0o700)
    fresh = Security.temporary()
    for name, content in {"tls.key": fresh.tls_client_key, "tls.crt": fresh.tls_ca_file}.items():
        (folder.driver / name).touch(0o600)
        (folder.driver / name).write_text(content)
