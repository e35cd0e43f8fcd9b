"""What statistics cost beside release 1.0.0, and how long maps take and how right they are."""

import argparse
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray
from scipy.stats import qmc

from benchmarks import refresh_models as models
from benchmarks.measuring import measure, print_table
from benchmarks.release import release_colloc, release_python

COLLOC = {"1.0.0": release_colloc(), "now": [sys.executable, "-m", "orchestrator.cli.main"]}
PYTHON = {"1.0.0": release_python(), "now": [sys.executable]}
QUANTILES, THRESHOLDS, CHECKED_CELLS = [0.05, 0.95], [1.0], 300
# `colloc analyze`, which then prints the most opens of any shard, and its own peak in kB.
COUNTING = """
import atexit, collections, runpy, sys
opens = collections.Counter()
def count(event, arguments):
    if event == "open" and "/samples/u/c." in str(arguments[0]):
        opens[str(arguments[0])] += 1
def tell():
    print(max(opens.values()), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.addaudithook(count)
atexit.register(tell)
runpy.run_module("orchestrator.cli.main", run_name="__main__")
"""


def run(version: str, folder: Path, function: str, size: int, samples: int) -> list[object]:
    """The command that solves a study, into the campaign named like the version."""
    shutil.copy(models.__file__, folder / "models.py")
    lines = ['name = "cost"', f"samples = {samples}", f'solver.function = "models.py:{function}"']
    distribution = '{ distribution = "uniform", low = 0, high = 1 }'
    lines += [f"parameters.{name} = {distribution}" for name in models.PARAMETERS[function]]
    lines.append(f"constants.size = {size}")
    (folder / "study.toml").write_text("\n".join(lines))
    quiet = "--set", "profile.dashboard_port=0"
    return [*COLLOC[version], "run", "study.toml", "--out", version, *quiet]


def tuning(folder: Path, options: argparse.Namespace) -> None:
    costs, means = {}, {}
    for version in options.versions:
        before = os.times()
        solving = measure(run(version, folder, "scalars", options.scalars, 128), folder)
        report = measure([*COLLOC[version], "report", version], folder)
        used = sum(np.subtract(os.times(), before)[2:4])
        costs[version] = solving.seconds, report.seconds, solving.seconds + report.seconds, used
        statistics = xarray.open_zarr(folder / version / "store.zarr", "statistics", chunks=None)
        means[version] = [float(statistics[f"s{i}_mean"]) for i in range(options.scalars)]
    rows = [[version, *map(float, each)] for version, each in costs.items()]
    if len(costs) > 1:
        rows.append(["1.0.0 over now", *np.divide(costs["1.0.0"], costs["now"]).tolist()])
        print(f"The means differ by at most {np.abs(np.subtract(*means.values())).max():.1e}")
    print_table([f"{options.scalars} scalars", "run, s", "report, s", "Both", "CPU s"], rows)


def fields(folder: Path, options: argparse.Namespace) -> None:
    """Both refresh the same campaign, which 1.0.0 made."""
    rows = []
    for cells, samples in ((100, 16), (options.cells, 4)):
        measure(run("1.0.0", folder, "field", cells, samples), folder)
        for version in options.versions:
            cost = measure([*PYTHON[version], "-c", COUNTING, "analyze", "1.0.0"], folder)
            opens, peak = map(int, cost.output.split()[-2:])
            rows.append([f"{samples} of 3 × {cells}³", version, round(peak * 1.024e-3), opens])
        shutil.rmtree(folder / "1.0.0")
    print_table(["Samples", "Release", "Peak MB", "Opens of a shard"], rows)


def maps(folder: Path, options: argparse.Namespace) -> None:
    cells = options.map_cells
    measure(run("now", folder, "field", cells, 64), folder)
    keys = {"sobol_maps": True, "quantiles": QUANTILES, "thresholds": THRESHOLDS}
    asked = [f"--set=outputs.u.{key}={json.dumps(value)}" for key, value in keys.items()]
    rows = []
    for label, settings in (("without maps", []), ("with all maps", asked)):
        before = os.times()
        cost = measure([*COLLOC["now"], "analyze", "now", *settings], folder)
        used = float(sum(np.subtract(os.times(), before)[2:4]))
        rows.append([label, cost.seconds, used, round(cost.megabytes)])
    print_table([f"analyze, 64 samples of 3 × {cells}³", "Seconds", "CPU s", "Peak MB"], rows)

    places = np.random.default_rng(0).integers([3, cells, cells, cells], size=(CHECKED_CELLS, 4)).T
    where = places[0], *places[1:] / (cells - 1)
    store = folder / "now/store.zarr"
    statistics = xarray.open_zarr(store, "statistics", chunks=None)
    found = {
        kind: statistics[f"u_{kind}"].values[(slice(None), *places)]
        for kind in ("sobol_first_map", "sobol_total_map", "quantile", "exceedance")
    }
    samples = xarray.open_zarr(store, "samples", chunks=None)
    solved = models.wake(*(samples[name].values[:, None] for name in "abc"), *where)
    print_table(
        ["Largest error", "The maps", "From the samples alone"], errors(found, solved, where)
    )


def errors(found: dict, solved: np.ndarray, where: tuple) -> list[list[object]]:
    """Against the formula itself: 24³ Gauss nodes for indices, 2¹⁶ Sobol points for the rest."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    u = models.wake(*(each[..., None] for each in np.ix_(*[(nodes + 1) / 2] * 3)), *where)

    def mean(values: np.ndarray, *axes: int) -> np.ndarray:
        for axis in axes:
            values = np.average(values, axis, weights, keepdims=True)
        return values

    u = u - mean(u, 0, 1, 2)
    variance = mean(u**2, 0, 1, 2).ravel()
    first = [mean(mean(u, *{0, 1, 2} - {i}) ** 2, i).ravel() / variance for i in range(3)]
    total = [mean((u - mean(u, i)) ** 2, 0, 1, 2).ravel() / variance for i in range(3)]
    drawn = models.wake(*qmc.Sobol(3, rng=1).random_base2(16).T[..., None], *where)

    def of_quantiles(levels: np.ndarray) -> float:
        pairs = zip(levels, QUANTILES, strict=True)
        return max(float(np.abs((drawn < level).mean(axis=0) - p).max()) for level, p in pairs)

    def of_exceedance(shares: np.ndarray) -> float:
        return float(np.abs(shares - (drawn > THRESHOLDS[0]).mean(axis=0)).max())

    plain = np.quantile(solved, QUANTILES, axis=0), (solved > THRESHOLDS[0]).mean(axis=0)
    return [
        ["First-order index", float(np.abs(found["sobol_first_map"] - first).max()), ""],
        ["Total index", float(np.abs(found["sobol_total_map"] - total).max()), ""],
        ["Probability below a quantile", of_quantiles(found["quantile"]), of_quantiles(plain[0])],
        ["Exceedance", of_exceedance(found["exceedance"]), of_exceedance(plain[1])],
    ]


if __name__ == "__main__":
    parts = {each.__name__: each for each in (tuning, fields, maps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--versions", nargs="+", choices=COLLOC, default=COLLOC)
    parser.add_argument("--scalars", type=int, default=50, help="for tuning")
    parser.add_argument("--cells", type=int, default=215, help="along an edge, for fields")
    parser.add_argument("--map-cells", type=int, default=100, help="the same for maps")
    chosen = parser.parse_args()
    for part in chosen.only:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch), chosen)
