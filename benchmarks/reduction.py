"""Mean and standard deviation of 64 stored 3 × 100³ float64 fields, against xarray and NumPy."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray
import zarr

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.shards import Shard
from orchestrator.readers.variable import Variable
from orchestrator.reduction.moments import weighted_moments
from orchestrator.reduction.refresh import refresh
from tests.stored_campaign import empty_campaign, fill

SAMPLES, SHAPE, DIMS = 64, (3, 100, 100, 100), ("component", "x", "y", "z")
WEIGHTS = np.random.default_rng(0).dirichlet(np.ones(SAMPLES))
Result = tuple[np.ndarray, np.ndarray]


def shards(folder: Folder) -> list[Shard]:
    return Inventory(folder).shards("u")


def colloc(folder: Folder) -> Result:
    # Two rules, as in a refresh.
    weights = np.stack([WEIGHTS, np.full(SAMPLES, 1 / SAMPLES)])
    moments = weighted_moments(shards(folder), weights, "cpu")
    return moments.mean[0], np.sqrt(moments.variance[0])


def numpy_loop(read: Callable[[int], np.ndarray]) -> Result:
    first, second = np.zeros(SHAPE), np.zeros(SHAPE)
    for sample, weight in enumerate(WEIGHTS):
        field = read(sample)
        weighted = weight * field
        first += weighted
        second += weighted * field
    return first, np.sqrt(second - first**2)


def xarray_on_dask(folder: Folder) -> Result:
    # One task for each shard; xarray's default of one for each inner chunk is slower.
    chunks = {"sample": 1, **dict.fromkeys(DIMS, -1)}
    others = ["a", "b", "done"]
    fields = xarray.open_zarr(folder.store, "samples", chunks=chunks, drop_variables=others).u
    weighted = fields.weighted(xarray.DataArray(WEIGHTS, dims="sample"))
    both = xarray.Dataset({"m": weighted.mean("sample"), "s": weighted.std("sample")}).compute()
    return both.m.values, both.s.values


def read_files(folder: Folder) -> None:
    buffer = bytearray(2**20)
    for shard in shards(folder):
        with shard.path.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass


def peak_of_a_refresh(folder: Folder) -> float:
    refresh(folder, "cpu")
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def main(folder: Folder) -> None:
    base = np.random.default_rng(1).random(SHAPE)
    for samples in (range(16), range(16, SAMPLES)):
        fill(folder, samples, lambda point: {"u": Variable(base * point["a"] + point["b"], DIMS)})
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            peak = fresh.submit(peak_of_a_refresh, folder).result()
        print(f"Peak memory of a refresh of {samples.stop} samples: {peak:.0f} MB")

    expected, stored = colloc(folder), shards(folder)
    array = zarr.open_array(folder.store / "samples/u", mode="r")
    contenders = {
        "colloc": lambda: colloc(folder),
        "xarray `weighted()` on Dask": lambda: xarray_on_dask(folder),
        "NumPy loop, reading through zarr": lambda: numpy_loop(array.__getitem__),
        "NumPy loop, with colloc's reader": lambda: numpy_loop(lambda i: stored[i].read()),
        "Only reading the files, one thread": lambda: read_files(folder),
    }
    print("\n| Method | Seconds | GB/s | Time over colloc's |\n|---|---|---|---|")
    ours = 0.0
    for name, contender in contenders.items():
        start = time.perf_counter()
        result = contender()
        seconds = time.perf_counter() - start
        ours = ours or seconds
        if result:
            np.testing.assert_allclose(result, expected, rtol=1e-9)
        rate = SAMPLES * base.nbytes / seconds / 1e9
        print(f"| {name} | {seconds:.2f} | {rate:.2f} | {seconds / ours:.1f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(empty_campaign(Path(scratch), SAMPLES))
