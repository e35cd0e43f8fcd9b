"""Slow work that must not keep the driver from noticing `colloc cancel` or its job's end."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")
TICK_SECONDS = 0.1  # between two checks for a reason to stop


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Run `work` in a thread. Unlike a pool's threads, it does not delay the program's exit."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="background", daemon=True).start()
    return future


def wait_for(future: Future[Result], check_stop: Callable[[], None]) -> Result:
    """Return the result. Meanwhile, `check_stop` may raise an error to stop the wait."""
    while not wait([future], TICK_SECONDS).done:
        check_stop()
    return future.result()
