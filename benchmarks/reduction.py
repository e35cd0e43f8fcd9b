"""Mean and standard deviation of 64 stored 3 × 100³ float64 fields, beside NumPy and xarray."""

import functools
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray
import zarr

from benchmarks.measuring import print_table
from orchestrator import Campaign
from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.readers.variable import Variable
from orchestrator.reduction.moments import add_up, weighted_moments
from orchestrator.reduction.refresh import refresh
from tests.stored_campaign import empty_campaign, fill

SAMPLES, SHAPE, DIMS = 64, (3, 100, 100, 100), ("component", "x", "y", "z")
WEIGHTS = np.random.default_rng(0).dirichlet(np.ones(SAMPLES))
RULES = np.stack([WEIGHTS, np.full(SAMPLES, 1 / SAMPLES)])  # two, as in a refresh
REPEATS = 3
Result = tuple[np.ndarray, np.ndarray]


def shards(folder: Folder) -> list[Shard]:
    return Snapshot(folder).shards("u")


def colloc(folder: Folder) -> Result:
    moments = weighted_moments(shards(folder), RULES, "cpu")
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
    others = ["a", "b", "done", "u_done"]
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


def cpu_seconds(function: Callable[[], object]) -> float:
    """The least of a few tries, for all threads together. Other work on the machine adds little."""
    return min(timeit.repeat(function, number=1, repeat=REPEATS, timer=time.process_time))


def main(folder: Folder) -> None:
    base = np.random.default_rng(1).random(SHAPE)
    fill(folder, range(SAMPLES), lambda p: {"u": Variable(base * p["a"] + p["b"], DIMS)})
    refresh(folder, "cpu")
    expected, stored = colloc(folder), shards(folder)
    array = zarr.open_array(folder.store / "samples/u", mode="r")
    contenders = {
        "colloc": lambda: colloc(folder),
        "colloc's pass alone, keeping no result": lambda: add_up(stored, RULES, "cpu", discard),
        "Only reading the files, one thread": lambda: read_files(folder),
        "xarray `weighted()` on Dask": lambda: xarray_on_dask(folder),
        "NumPy loop, reading through zarr": lambda: numpy_loop(array.__getitem__),
        "NumPy loop, with colloc's reader": lambda: numpy_loop(lambda i: stored[i].read()),
    }
    seconds = {}
    for name, contender in contenders.items():
        if result := contender():
            np.testing.assert_allclose(result, expected, rtol=1e-9)
        seconds[name] = cpu_seconds(contender)
    interpolant = Campaign(folder).interpolant()
    predict = functools.partial(interpolant.predict_output, "u", np.array([0.3, 0.6]))
    np.testing.assert_allclose(predict().value, 0.3 * base + 0.6, atol=1e-5)
    seconds["A prediction with its error"] = cpu_seconds(predict)
    size = SAMPLES * base.nbytes / 1e9
    rows = [(name, own, size / own, own / seconds["colloc"]) for name, own in seconds.items()]
    print_table(["Method", "CPU seconds", "GB for each", "Time over colloc's"], rows)


def discard(*sums: object) -> None:
    pass


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(empty_campaign(Path(scratch), SAMPLES))
