"""A lock that allows one driver for each campaign. `flock` is not safe on NFS or Lustre."""

import contextlib
import getpass
import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import BinaryIO, Self

import psutil

from orchestrator.campaign.fs.atomic import write_synced
from orchestrator.campaign.fs.damage import PARSE_ERRORS
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.common.errors import CollocError

HEARTBEAT_SECONDS = 5.0
# A driver on another host counts as dead after this long without a heartbeat.
SILENCE_SECONDS = 120.0
_LOCK_BYTES = 1024  # the file keeps this size, so that it can be rewritten in place


class LockedError(CollocError):
    """Another driver holds the campaign."""


class LockLostError(CollocError):
    """Another driver took this one for dead, and has taken over the campaign."""


@dataclass(frozen=True)
class Holder:
    host: str
    pid: int
    born: float  # seconds after boot, which tells the process from a later one with its id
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
    except (FileNotFoundError, *PARSE_ERRORS):
        return None
    if holder.is_on_this_host:
        born = _birth(holder.pid)
        return holder if born is not None and abs(born - holder.born) < 1 else None
    return holder if _file_system_time(folder) - heartbeat < SILENCE_SECONDS else None


class Lock:
    """Whoever writes ledgers or statistics holds this lock.

    A process that stalls for long can lose it. Then `lost` is set, and `check`, `announce` and
    leaving the `with` block raise `LockLostError`.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._holder = Holder(
            socket.gethostname(), os.getpid(), _birth(os.getpid()) or 0, user_name()
        )
        self._released = threading.Event()
        self.lost = threading.Event()

    def __enter__(self) -> Self:
        while not self._create():
            self._clear_if_dead()
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._released.set()
        if self.is_held():
            retry_on_io_error(self._folder.lock.unlink)(missing_ok=True)
        elif kind is None:
            raise self._lost_error()

    @retry_on_io_error
    def is_held(self) -> bool:
        """Look at the lock file now, and not at what the last heartbeat saw."""
        with self._own_file() as file:
            return file is not None

    def check(self) -> None:
        """Call this before each change that only the holder of the lock may make."""
        if not self.is_held():
            raise self._lost_error()

    @retry_on_io_error
    def announce(self, dashboard: str | None) -> Holder:
        """Note the dashboard's address in the lock file, where `colloc status` finds it."""
        self._holder = replace(self._holder, dashboard=dashboard)
        with self._own_file() as file:
            if file is None:
                raise self._lost_error()
            os.pwrite(file.fileno(), self._content(), 0)
        return self._holder

    @contextlib.contextmanager
    def _own_file(self) -> Iterator[BinaryIO | None]:
        """Open the lock file if it is still ours.

        A rival's lock is always another file, so nothing done through this one can reach it.
        """
        with contextlib.ExitStack() as stack:
            try:
                file = stack.enter_context(self._folder.lock.open("r+b"))
                holder = Holder(**json.load(file))
                is_ours = (holder.host, holder.pid) == (self._holder.host, self._holder.pid)
            except (FileNotFoundError, PermissionError, *PARSE_ERRORS):
                is_ours = False
            if not is_ours:
                self.lost.set()
            yield file if is_ours else None

    def _lost_error(self) -> LockLostError:
        return LockLostError(
            f"another driver has taken over {self._folder.root}, so this command has stopped. "
            "Use `colloc status` to see that driver, and repeat the command when it has ended."
        )

    def _content(self) -> bytes:
        return json.dumps(asdict(self._holder)).encode().ljust(_LOCK_BYTES)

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
            if tombstone.read_bytes() != seen:  # a rival was faster, and this is its new lock
                with contextlib.suppress(FileExistsError):
                    self._folder.lock.hardlink_to(tombstone)
            tombstone.unlink()

    def _beat(self) -> None:
        while not (self._released.wait(HEARTBEAT_SECONDS) or self.lost.is_set()):
            # A file server may be away for a moment. The next heartbeat tries again.
            with contextlib.suppress(OSError), self._own_file() as file:
                if file:
                    os.utime(file.fileno())


def _birth(pid: int) -> float | None:
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return process.create_time() - psutil.boot_time()
    except psutil.NoSuchProcess:
        return None


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def _scratch_path(folder: Folder) -> Path:
    return folder.root / f".lock-{secrets.token_hex(6)}"


def _file_system_time(folder: Folder) -> float:
    """Return the time on the file server's clock, which also dates the heartbeats."""
    probe = _scratch_path(folder)
    try:
        probe.touch()
        now = probe.stat().st_mtime
        probe.unlink()
    except OSError:
        return time.time()
    return now
