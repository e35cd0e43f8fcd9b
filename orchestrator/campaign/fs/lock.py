"""One driver for each campaign, without `flock`, which is not safe on NFS or Lustre."""

import contextlib
import getpass
import json
import os
import secrets
import socket
import threading
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import psutil

from orchestrator.campaign.fs.atomic import write_atomically, write_synced
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.common.errors import CollocError

HEARTBEAT_SECONDS = 5.0
# A driver on another host counts as dead after this long without a heartbeat.
SILENCE_SECONDS = 120.0


class LockedError(CollocError):
    """Another driver holds the campaign."""


@dataclass(frozen=True)
class Holder:
    host: str
    pid: int
    born: float  # seconds after boot: tells the process from a later one with the same id
    user: str
    dashboard: str | None = None

    def __str__(self) -> str:
        return f"process {self.pid} of {self.user} on {self.host}"

    @property
    def is_on_this_host(self) -> bool:
        return self.host == socket.gethostname()


@retry_on_io_error
def live_holder(folder: Folder) -> Holder | None:
    try:
        with folder.lock.open("rb") as file:
            holder = Holder(**json.load(file))
            heartbeat = os.fstat(file.fileno()).st_mtime
    except (FileNotFoundError, ValueError, TypeError):
        return None
    if holder.is_on_this_host:
        born = _birth(holder.pid)
        return holder if born is not None and abs(born - holder.born) < 1 else None
    return holder if _file_system_time(folder) - heartbeat < SILENCE_SECONDS else None


class Lock:
    """Held by whoever writes ledgers or statistics. `lost` is set if another takes it over."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._holder = Holder(socket.gethostname(), os.getpid(), _birth(os.getpid()) or 0, _user())
        self._released = threading.Event()
        self.lost = threading.Event()

    def __enter__(self) -> Self:
        while not self._create():
            self._clear_if_dead()
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()
        return self

    @retry_on_io_error
    def __exit__(self, *exception: object) -> None:
        self._released.set()
        if self._is_ours():
            self._folder.lock.unlink()

    def announce(self, dashboard: str | None) -> Holder:
        self._holder = replace(self._holder, dashboard=dashboard)
        write_atomically(self._folder.lock, self._content())
        return self._holder

    def _content(self) -> bytes:
        return json.dumps(asdict(self._holder)).encode()

    def _create(self) -> bool:
        draft = _scratch_path(self._folder)
        try:
            write_synced(draft, self._content())
            with contextlib.suppress(FileExistsError):
                self._folder.lock.hardlink_to(draft)
            # NFS can report a link as failed although it was made; the count does not lie.
            return draft.stat().st_nlink == 2
        finally:
            draft.unlink(missing_ok=True)

    def _clear_if_dead(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            seen = self._folder.lock.read_bytes()
            if holder := live_holder(self._folder):
                raise LockedError(
                    f"{self._folder.root} already has a driver: {holder}. "
                    "Watch it with `colloc status`, or stop it with `colloc cancel`."
                )
            tombstone = self._folder.lock.rename(_scratch_path(self._folder))
            if tombstone.read_bytes() != seen:  # a rival cleared it first, and this one is theirs
                with contextlib.suppress(FileExistsError):
                    self._folder.lock.hardlink_to(tombstone)
            tombstone.unlink()

    def _is_ours(self) -> bool:
        try:
            holder = json.loads(self._folder.lock.read_bytes())
        except (FileNotFoundError, ValueError):
            return False
        return (holder["host"], holder["pid"]) == (self._holder.host, self._holder.pid)

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):  # a file server may be away for a moment
                if not self._is_ours():
                    self.lost.set()
                    return
                os.utime(self._folder.lock)


def _birth(pid: int) -> float | None:
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return process.create_time() - psutil.boot_time()
    except psutil.NoSuchProcess:
        return None


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def _scratch_path(folder: Folder) -> Path:
    return folder.root / f".lock-{secrets.token_hex(6)}"


def _file_system_time(folder: Folder) -> float:
    """Now by the file server's clock, which also dates the heartbeats."""
    probe = _scratch_path(folder)
    try:
        probe.touch()
        now = probe.stat().st_mtime
        probe.unlink()
    except OSError:
        return time.time()
    return now
