"""The Dask cluster. Every connection is mutual TLS, with a key that lives as long as the driver."""

import contextlib
import logging
import socket
import stat
import warnings
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, Scheduler, Security, SpecCluster, Worker
from distributed.utils import get_ip_interface, silence_logging_cmgr

from orchestrator.campaign.fs.paths import Folder
from orchestrator.common.errors import InputError
from orchestrator.report.access import new_token, require_token, with_token
from orchestrator.study.profile import Profile

LOOPBACK = "127.0.0.1"
OWN_REDUCER = "reducer-driver"
WAITER = "batch-jobs"  # the worker whose threads each wait for an attempt
DASK_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.allowed-failures": 0,  # colloc counts retries itself
    "distributed.scheduler.worker-saturation": 1.0,  # samples start in order
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.worker-ttl": None,  # a solver function may hold the GIL for hours
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [
        f"distributed.http.{name}"
        for name in ("scheduler.info", "scheduler.json", "health", "statics")
    ],
    "distributed.worker.http.routes": [],
    # The driver shares a login node, so it should use little CPU time while it waits.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
}


class CampaignScheduler(Scheduler):  # type: ignore[misc]
    """Keeps each sample in its queue until a solving worker is free, and gives none to a reducer.

    Dask's resources could also keep samples from reducers, but would assign all samples at once.
    """

    def __init__(self, *arguments: Any, dashboard_token: str | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.dashboard_token = dashboard_token
        if dashboard_token:  # the event loop has not run since the port opened, so nothing got in
            require_token(self.http_server, self.http_server.port, dashboard_token)

    def is_rootish(self, ts: Any) -> bool:
        return not ts.worker_restrictions

    def check_idle_saturated(self, ws: Any, *arguments: Any, **options: Any) -> None:
        # Very quick samples are sent ahead of time, so that workers do not mostly wait for them.
        # The last 100 are not, since they could wait behind a slow sample while a worker is idle.
        send_ahead = (
            len(self.queued) > 100 and 0 < self.queued.peek().prefix.duration_average < 0.05
        )
        self.WORKER_SATURATION = 16.0 if send_ahead else 1.0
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
    """Start a scheduler, a reducer and a worker that waits for jobs, all in this process."""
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
        "dashboard_token": new_token() if profile.dashboard_token else None,
    }
    own = {"host": LOOPBACK, "protocol": "tls://", **worker_options(folder)}
    workers = {
        name: {"cls": Worker, "options": {"nthreads": threads, **own}}
        for name, threads in {OWN_REDUCER: 1, WAITER: job_slots}.items()
        if threads
    }
    # Dask's log is not needed, since every fault reaches the driver as a task's result. The
    # cluster's `silence_logs` ends before its connections close, which can print a traceback.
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
    address = f"http://{host}:{cluster.scheduler.http_server.port}/{path}"
    return with_token(address, cluster.scheduler.dashboard_token)


def _host(profile: Profile) -> str:
    """The address at which workers reach the driver. It is loopback unless some are batch jobs."""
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
    # The setgid bit stays, so that the folder's files count against the right group's quota.
    folder.driver.chmod(folder.driver.stat().st_mode & stat.S_ISGID | 0o700)
    fresh = Security.temporary()
    for name, content in {"tls.key": fresh.tls_client_key, "tls.crt": fresh.tls_ca_file}.items():
        (folder.driver / name).touch(0o600)
        (folder.driver / name).write_text(content)
