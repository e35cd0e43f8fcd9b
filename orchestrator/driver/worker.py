"""A local Dask worker that solves samples. Its arguments: campaign, scheduler address."""

import asyncio
import sys
from pathlib import Path

import dask
from distributed import Worker

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import read_manifest
from orchestrator.driver.cluster import DASK_SETTINGS, LOOPBACK, equip, security
from orchestrator.sample.attempt import Runner
from orchestrator.sample.solve import local_launcher


async def serve(folder: Folder, address: str) -> None:
    manifest = read_manifest(folder)
    runner = Runner(folder, local_launcher(manifest.profile, manifest.study.resources))
    worker = Worker(
        address,
        nthreads=1,
        security=security(folder),
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,
        death_timeout=60,
    )
    equip(worker, runner.run)
    await worker
    await worker.finished()


if __name__ == "__main__":
    with dask.config.set(DASK_SETTINGS):
        asyncio.run(serve(Folder(Path(sys.argv[1])), sys.argv[2]))
