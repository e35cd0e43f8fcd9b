"""Writes that survive crashes and rival writers. They need nothing but rename and fsync."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Self

from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.common.errors import CollocError

Pieces = bytes | Iterable[bytes | memoryview]
# Some file systems cannot sync a directory, and one that we may not list cannot be opened for it.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES)


def write_synced(path: Path, content: Pieces) -> None:
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
        file.flush()
        os.fsync(file.fileno())


@retry_on_io_error
def sync_path(path: Path) -> None:
    """Make a file's content, or a directory's entries, survive a power loss.

    Syncing a file does not sync its name: that belongs to its directory.
    """
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def make_directory(directory: Path) -> None:
    """Make a directory and its parents, so that they survive a power loss."""
    if not directory.is_dir():
        make_directory(directory.parent)
        directory.mkdir(exist_ok=True)
        sync_path(directory.parent)


@retry_on_io_error
def write_atomically(path: Path, content: Pieces) -> None:
    """Readers see the old file or the new one, also after a crash."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        write_synced(temporary, content)
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
    sync_path(path.parent)


class SupersededError(CollocError):
    """A newer writer has taken over."""


class Stage:
    """A private folder from which one writer renames its files into place.

    Entering removes every other stage in `parent`. A writer that was taken for dead and wakes up
    then has nothing left to rename, so it cannot overwrite the work of its successor.
    """

    def __init__(self, parent: Path) -> None:
        self.path = parent / secrets.token_hex(6)
        self._unsynced: set[Path] = set()

    def __enter__(self) -> Self:
        self.path.mkdir(parents=True)
        revoke_stages(self.path.parent, spare=self.path)
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.path.parent.rmdir()

    @property
    def revoked(self) -> bool:
        """True only if the stage is known to be gone, because True ends a solve of hours."""
        try:
            self.path.stat()
        except OSError as error:
            return isinstance(error, FileNotFoundError)
        return False

    def publish(self, destination: Path, content: Pieces) -> None:
        with self._staged(destination) as staged:
            write_synced(staged, content)

    def commit(self, destination: Path, content: Pieces) -> None:
        """Publish the file that makes the earlier ones count, such as a record.

        If this file survives a power loss, so does everything that was published before it.
        """
        self.sync()
        self.publish(destination, content)
        self.sync()

    @contextlib.contextmanager
    def writing(self, destination: Path) -> Iterator[BinaryIO]:
        """Like `publish`, for content that is too large to hold in memory."""
        with self._staged(destination) as staged, staged.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())

    def move(self, staged: Path, destination: Path) -> None:
        """Publish a file that was written and synced in the stage."""
        with self._staged(destination, staged.name):
            pass

    def sync_later(self, directory: Path) -> None:
        """Include a directory in the next `sync`, which then syncs it once for all its changes."""
        self._unsynced.add(directory)

    def sync(self) -> None:
        for directory in sorted(self._unsynced):
            with contextlib.suppress(FileNotFoundError):
                sync_path(directory)
            self._unsynced.discard(directory)

    @contextlib.contextmanager
    def _staged(self, destination: Path, name: str = "staged") -> Iterator[Path]:
        staged = self.path / name
        try:
            yield staged
            make_directory(destination.parent)
            staged.replace(destination)
        except OSError:
            if self.revoked:
                raise SupersededError(f"a newer writer has taken over {destination}") from None
            raise
        self.sync_later(destination.parent)


@retry_on_io_error
def revoke_stages(parent: Path, spare: Path | None = None) -> None:
    """Stop every writer with a stage in `parent` from publishing anything more."""
    with contextlib.suppress(FileNotFoundError):
        for stage in list(parent.iterdir()):
            if stage != spare:
                # The stage is renamed first, since removing a tree is not atomic.
                tombstone = parent / f"revoked-{secrets.token_hex(6)}"
                with contextlib.suppress(FileNotFoundError):
                    stage.rename(tombstone)
                shutil.rmtree(tombstone, ignore_errors=True)
    if spare is None:
        with contextlib.suppress(OSError):
            parent.rmdir()
