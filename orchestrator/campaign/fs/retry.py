"""Waiting for a shared file system during an outage, such as a Lustre eviction or NFS failover.

Only ENOENT means that a file is missing. The I/O errors of an outage are retried.
"""

import errno
import functools
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")
_OF_FILES_ONLY = (errno.EIO, errno.ESTALE, errno.ESHUTDOWN)
_OUTAGE = (*_OF_FILES_ONLY, errno.ENOTCONN, errno.ETIMEDOUT, errno.EHOSTDOWN)
# About 12 minutes: longer than a failover, and short compared with the solve that is at stake.
PAUSES = (0.05, 0.2, 1, 2, 5, 10, *[30] * 24)


class LastingOutageError(OSError):
    """An outage that outlasted all retries. Callers further up do not wait for it again."""


def is_outage(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _OUTAGE


def mentions_outage(words: str) -> bool:
    """True if another program's output shows an outage. The other errors may come from MPI."""
    return any(os.strerror(number) in words for number in _OF_FILES_ONLY)


def retry_on_io_error(function: Callable[P, T]) -> Callable[P, T]:
    """Call `function` again during an outage. It must be safe to repeat."""

    @functools.wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        pauses = list(PAUSES)
        while True:
            try:
                return function(*arguments, **options)
            except OSError as error:
                if not is_outage(error) or isinstance(error, LastingOutageError):
                    raise
                if not pauses:
                    raise LastingOutageError(error.errno, error.strerror, error.filename) from None
                if len(pauses) == len(PAUSES):
                    log.warning("Waiting for the file system: %s", error)
            time.sleep(pauses.pop(0))

    return call


@retry_on_io_error
def is_there(path: Path) -> bool:
    """Like `Path.exists`, which raises in an outage, or returns False from Python 3.14 on."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True
