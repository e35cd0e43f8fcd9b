"""Writes that survive crashes and rival writers, from nothing but rename and fsync."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Self

from orchestrator.campaign.fs.retry import retry_on_io_error
from orchestrator.common.errors import CollocError

Pieces = bytes | Iterable[bytes | memoryview]


def write_synced(path: Path, content: Pieces) -> None:
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
        file.flush()
        os.fsync(file.fileno())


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


class SupersededError(CollocError):
    """A newer writer has taken over."""


class Stage:
    """A private folder from which one writer renames its files into place.

    Entering removes every other stage in `parent`. A writer that was taken for dead and wakes up
    then has nothing left to rename, so it cannot overwrite the work of its successor.
    """

    def __init__(self, parent: Path) -> None:
        self.path = parent / secrets.token_hex(6)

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
        """A solve of hours is ended on this answer, so in doubt it is no."""
        try:
            self.path.stat()
        except OSError as error:
            return isinstance(error, FileNotFoundError)
        return False

    def publish(self, destination: Path, content: Pieces) -> None:
        with self._staged(destination) as staged:
            write_synced(staged, content)

    @contextlib.contextmanager
    def writing(self, destination: Path) -> Iterator[BinaryIO]:
        """Like `publish`, for content that is too large to hold."""
        with self._staged(destination) as staged, staged.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())

    def move(self, staged: Path, destination: Path) -> None:
        """Publish a file that was written and synced in the stage."""
        with self._staged(destination, staged.name):
            pass

    @contextlib.contextmanager
    def _staged(self, destination: Path, name: str = "staged") -> Iterator[Path]:
        staged = self.path / name
        try:
            yield staged
            destination.parent.mkdir(parents=True, exist_ok=True)
            staged.replace(destination)
        except OSError:
            if self.revoked:
                raise SupersededError(f"a newer writer has taken over {destination}") from None
            raise


@retry_on_io_error
def revoke_stages(parent: Path, spare: Path | None = None) -> None:
    """Stop every writer with a stage in `parent` from publishing anything more."""
    with contextlib.suppress(FileNotFoundError):
        for stage in list(parent.iterdir()):
            if stage != spare:
                # Renamed first, since removing a tree is not atomic.
                tombstone = parent / f"revoked-{secrets.token_hex(6)}"
                with contextlib.suppress(FileNotFoundError):
                    stage.rename(tombstone)
                shutil.rmtree(tombstone, ignore_errors=True)
    if spare is None:
        with contextlib.suppress(OSError):
            parent.rmdir()
