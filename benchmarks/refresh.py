"""The cost of a refresh beside release 1.1.0, and the time and accuracy of the maps."""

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
from benchmarks.release import release_python

PYTHON = {"1.1.0": release_python("1.1.0"), "now": [sys.executable]}
COLLOC = {version: [*python, "-m", "orchestrator.cli.main"] for version, python in PYTHON.items()}
QUANTILES, THRESHOLDS, CHECKED_CELLS = [0.05, 0.95], [1.0], 300
# Runs `colloc`, and then prints the most opens of any shard, and the peak memory in kB.
COUNTING = """
import atexit, collections, runpy, sys
opens = collections.Counter()
def count(event, arguments):
    if event == "open" and "/samples/u/c." in str(arguments[0]):
        opens[str(arguments[0])] += 1
def report():
    print(max(opens.values()), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.addaudithook(count)
atexit.register(report)
runpy.run_module("orchestrator.cli.main", run_name="__main__")
"""


def run(version: str, folder: Path, function: str, size: int, samples: int) -> list[object]:
    """Write a study, and return the command that solves it in a folder named after the version."""
    shutil.copy(models.__file__, folder / "models.py")
    lines = ['name = "cost"', f"samples = {samples}", f'solver.function = "models.py:{function}"']
    distribution = '{ distribution = "uniform", low = 0, high = 1 }'
    lines += [f"parameters.{name} = {distribution}" for name in models.PARAMETERS[function]]
    lines.append(f"constants.size = {size}")
    (folder / "study.toml").write_text("\n".join(lines))
    quiet = "--set", "profile.dashboard_port=0"
    return [*COLLOC[version], "run", "study.toml", "--out", version, *quiet]


def timed(command: list[object], folder: Path) -> tuple[float, float]:
    """The seconds on the clock, and the CPU seconds of the command and its children."""
    before = os.times()
    seconds = measure(command, folder).seconds
    return seconds, float(sum(np.subtract(os.times(), before)[2:4]))


def tuning(folder: Path, options: argparse.Namespace) -> None:
    costs, means = {}, {}
    for version in options.versions:
        solving = timed(run(version, folder, "scalars", options.scalars, 128), folder)
        costs[version] = *solving, *timed([*COLLOC[version], "report", version], folder)
        statistics = xarray.open_zarr(folder / version / "store.zarr", "statistics", chunks=None)
        means[version] = [float(statistics[f"s{i}_mean"]) for i in range(options.scalars)]
    rows = [[version, *cost] for version, cost in costs.items()]
    if len(costs) == 2:
        older, newer = costs
        rows.append([f"{newer} over {older}", *np.divide(costs[newer], costs[older]).tolist()])
        print(f"The means differ by at most {np.abs(np.subtract(*means.values())).max():.1e}")
    print_table([f"{options.scalars} scalars", "run, s", "CPU s", "report, s", "CPU s"], rows)


def fields(folder: Path, options: argparse.Namespace) -> None:
    rows = []
    for cells, samples in ((100, 16), (options.cells, 4)):
        measure(run("now", folder, "field", cells, samples), folder)
        cost = measure([*PYTHON["now"], "-c", COUNTING, "analyze", "now"], folder)
        opens, peak = map(int, cost.output.split()[-2:])
        rows.append([f"{samples} of 3 × {cells}³", round(peak * 1.024e-3), opens])
        shutil.rmtree(folder / "now")
    print_table(["Samples", "Peak MB", "Opens of a shard"], rows)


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
    u = models.wake(*(axis[..., None] for axis in np.ix_(*[(nodes + 1) / 2] * 3)), *where)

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
    parts = {part.__name__: part for part in (tuning, fields, maps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--versions", nargs="+", choices=COLLOC, default=list(COLLOC), help="for tuning"
    )
    parser.add_argument("--scalars", type=int, default=50, help="for tuning")
    parser.add_argument("--cells", type=int, default=215, help="along an edge, for fields")
    parser.add_argument("--map-cells", type=int, default=100, help="the same for maps")
    chosen = parser.parse_args()
    for part in chosen.only:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch), chosen)
