"""Processes for work that holds the GIL.

They do not use `multiprocessing`, which would either fork a driver that has threads, or run the
user's script again. A helper exits when its input closes, so it cannot outlive its parent.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from orchestrator.common.cores import usable_cores

Result = TypeVar("Result")
_MOST_HELPERS = 3  # each takes 130 MB, often on a login node


class Helpers:
    """A process starts only when there is work for it. Leaving the context kills all of them."""

    def __init__(self) -> None:
        self.count = min(usable_cores(), _MOST_HELPERS)
        self._threads = ThreadPoolExecutor(self.count, "helper")
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # by the thread that feeds each
        self._lock = threading.Lock()
        self._is_over = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._is_over = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes.values():
            process.kill()
        self._threads.shutdown()
        for process in self._processes.values():
            with contextlib.suppress(BrokenPipeError), process:  # closes its pipes, and reaps it
                pass

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result | None]:
        """The result is None after any failure. The caller then repeats the work, and sees why."""
        return self._threads.submit(self._call, function, arguments)

    def _call(self, function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result | None:
        try:
            with self._lock:
                if self._is_over:
                    return None
                if (thread := threading.get_ident()) not in self._processes:
                    self._processes[thread] = _start()
            process = self._processes[thread]
            assert process.stdin and process.stdout
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)  # type: ignore[no-any-return]
        except (OSError, EOFError, pickle.PickleError):
            return None


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    )


def _serve() -> None:
    with contextlib.suppress(EOFError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
