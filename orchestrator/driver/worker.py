"""A Dask worker in a process of its own: a local worker, a pilot or a reducer.

The module's name and its arguments stay, since jobs of an earlier release may be in a queue.
"""

import argparse
import asyncio
import contextlib
import gc
import logging
import os
import signal
import threading
import time
from pathlib import Path

import dask
from distributed import Worker

from orchestrator.campaign.attempts.ledger import Attempt, Failure
from orchestrator.campaign.attempts.needs import needs
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.driver.cluster import DASK_SETTINGS, worker_options
from orchestrator.driver.executors.registry import executor_for
from orchestrator.driver.executors.task import register
from orchestrator.sample.attempt import Runner
from orchestrator.sample.launch import Launch


async def serve(options: argparse.Namespace) -> None:
    folder = Folder(options.campaign)
    manifest = read_manifest(folder)
    executor = executor_for(manifest.profile, manifest.study)
    runner = Runner(folder)
    solving, stopping = threading.Lock(), threading.Event()

    def say(text: str) -> None:
        # Printing fails on a full disk, and the driver must still get the attempt's failure.
        with contextlib.suppress(OSError):
            print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {options.name}: {text}", flush=True)

    def solve(sample: int, attempt: Attempt) -> Failure | None:
        with solving:
            resources = needs(manifest.study, sample)
            launcher = options.launcher or executor.launcher(resources)
            runner.launch = Launch(launcher, prologue=executor.prologue)
            failure = None if stopping.is_set() else runner.run(sample, attempt)
            if stopping.is_set():
                os._exit(0)  # Otherwise Dask would hand this worker the next sample
        if failure:
            say(f"sample {sample}, attempt {attempt.number}: {failure.cause}: {failure.message}")
        return failure

    def stop(*_: object) -> None:
        """The solver gets the scheduler's grace period to write its checkpoint."""
        stopping.set()
        runner.stop()
        if not solving.locked():
            os._exit(0)

    if options.name.startswith("pilot"):
        signal.signal(signal.SIGTERM, stop)
    worker = Worker(
        options.scheduler,
        name=options.name,
        nthreads=1,
        death_timeout=options.death_timeout,
        **worker_options(folder.top),  # where the driver's key is
    )
    register(worker, folder, solve)
    try:
        await worker
    except (OSError, RuntimeError) as error:
        say(f"cannot reach the driver at {options.scheduler}: {error.__cause__ or error}")
        os._exit(1)
    await worker.finished()
    os._exit(0)  # The driver is gone, so a running solve is not waited for.


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("scheduler")
    parser.add_argument("--campaign", type=Path, required=True)
    parser.add_argument("--name", required=True)
    parser.add_argument("--launcher", default="")
    parser.add_argument("--death-timeout", type=float, default=60)
    # Dask would log a traceback for each failed attempt and each closed connection.
    for library in ("distributed", "tornado", "asyncio"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    gc.freeze()
    with dask.config.set(DASK_SETTINGS):
        # dask-jobqueue adds options for memory and threads, which are ignored.
        asyncio.run(serve(parser.parse_known_args()[0]))
