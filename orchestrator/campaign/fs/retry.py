"""A shared file system that is away for a while, as in a Lustre eviction or an NFS failover.

Only ENOENT is news about a file. The errors here say nothing of it, so we ask again.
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
_AWAY = (errno.EIO, errno.ESTALE, errno.ESHUTDOWN, errno.ENOTCONN, errno.ETIMEDOUT, errno.EHOSTDOWN)
# About 12 minutes: longer than a failover, and short beside the solve that a job may hold.
PAUSES = (0.05, 0.2, 1, 2, 5, 10, *[30] * 24)


class LastingOutageError(OSError):
    """It has been waited for, so that callers further up need not wait again."""


def is_outage(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _AWAY


def mentions_outage(words: str) -> bool:
    """For what another program has printed."""
    return any(os.strerror(number) in words for number in _AWAY[:3])  # the others suit MPI too


def retry_on_io_error(function: Callable[P, T]) -> Callable[P, T]:
    """Calls `function` again while the file system is away, so it must be safe to repeat."""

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
    """`Path.exists` raises in an outage or, from Python 3.14 on, says no."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True
