"""The flow solver against NaSt3DGPF and theory, at the corners of the studies, and its noise."""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.flow_cases import bundled, rising_bubble, solved
from benchmarks.measuring import print_table, save
from orchestrator import Study

# By case: (time, center height) at the end and (time, rise velocity) at the peak.
NAST3DGPF = {1: ((2.995, 1.4664), (0.885, 0.3587)), 2: ((3.0, 1.4518), (0.54, 0.3701))}
DROP = """
    size = [1, 1, 1]
    cells = [32, 32, 32]
    end_time = 1
    surface_tension = 10
    liquid = { density = 1000, viscosity = 10 }
    gas = { density = 1, viscosity = 0.01 }
    bubbles = [{ center = [0.5, 0.5, 0.5], radius = 0.25 }]
"""


def rising(pool: ProcessPoolExecutor, curves: Path | None) -> None:
    runs = list(itertools.product((1, 2), (32, 64)))
    figure, rows = Figure(figsize=(10, 6.5), layout="constrained"), []
    axes = figure.subplots(2, 2, sharex=True)
    results = pool.map(solved, itertools.starmap(rising_bubble, runs))
    for (case, cells), result in zip(runs, results, strict=True):
        time, height, rise = result["time"], result["center_history"][:, 1], result["rise_velocity"]
        (end, their_height), (_, their_peak) = NAST3DGPF[case]
        pairs = (np.interp(end, time, height), their_height), (rise.max(), their_peak)
        compared = [f"{ours:.4f} ({ours / theirs - 1:+.2%})" for ours, theirs in pairs]
        drift = np.abs(result["volume"] / result["volume"][0] - 1).max()
        grid = f"{cells} × {2 * cells} × {cells}"
        rows.append([case, grid, *compared, f"{drift:.0e}", len(time) - 1])
        for plot, values in zip(axes[:, case - 1], (height, rise), strict=True):
            plot.plot(time, values, "--" if cells == 32 else "-", label=f"colloc-flow, {grid}")
    for case, points in NAST3DGPF.items():
        if curves:
            table = np.genfromtxt(curves / f"case{case}.csv", delimiter=",", names=True)
            points = [(table["t"], table[name]) for name in ("center_of_mass", "rise_velocity")]
        for plot, (time, values) in zip(axes[:, case - 1], points, strict=True):
            plot.plot(time, values, "k.", label="NaSt3DGPF (Adelsberger et al.)")
        axes[0, case - 1].set(title=f"Case {case}", ylabel="center height")
        axes[1, case - 1].set(xlabel="time", ylabel="rise velocity")
    axes[0, 0].legend()
    save(figure, "rising-bubble")
    print_table(["Case", "Cells", "Center height", "Highest rise", "Volume drift", "Steps"], rows)


def drop(pool: ProcessPoolExecutor, _: object) -> None:
    result = pool.submit(solved, DROP).result()
    jump = result["pressure"][16, 16, 16] - result["pressure"][0, 0, 0]
    speed = np.linalg.norm(result["velocity"], axis=0).max()
    print(f"\nLaplace jump {jump / 80 - 1:+.2%}; spurious currents of capillary number {speed:.1e}")


def corners(pool: ProcessPoolExecutor, _: object) -> None:
    rows = []
    for job in ("bubble-force", "bubble-fluid"):
        parameters = Study.load(job).parameters
        box = itertools.product(*((bounds.low, bounds.high) for bounds in parameters.values()))
        cases = [bundled(job, dict(zip(parameters, at, strict=True)), end_time=0.35) for at in box]
        results = list(pool.map(solved, cases))
        steps = [len(result["time"]) - 1 for result in results]
        drift = max(np.abs(run["volume"] / run["volume"][0] - 1).max() for run in results)
        at_a_wall = sum(_meets_a_wall(result["gas_fraction"]) for result in results)
        rows.append([job, len(results), at_a_wall, f"{min(steps)} to {max(steps)}", f"{drift:.0e}"])
    print_table(["Study", "Corners run", "Ending at a wall", "Steps", "Volume drift"], rows)


def _meets_a_wall(gas: np.ndarray) -> bool:
    return any(gas.take([0, -1], axis).max() > 0.5 for axis in range(3))


def noise(pool: ProcessPoolExecutor, _: object) -> None:
    """The residual of a fit of degree 4, along a line so short that the rest is noise."""
    line, rows = np.linspace(-0.52, -0.48, 17), []
    cases = [bundled("bubble-force", {"y1": y1, "y2": 0, "y3": 0}) for y1 in line.tolist()]
    results = list(pool.map(solved, cases))
    for name in ("center", "velocity", "pressure"):
        values = np.array([result[name].ravel() for result in results])
        _, (squares, *_) = np.polynomial.polynomial.polyfit(50 * line + 25, values, 4, full=True)
        sizes = np.linalg.norm(values.mean(axis=0)), np.linalg.norm(values[-1] - values[0])
        rows.append([name, *(f"{(squares.sum() / (len(line) - 5)) ** 0.5 / s:.0e}" for s in sizes)])
    print_table(["Output", "Noise over its size", "Over its change along the line"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rising, drop, corners, noise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--curves", type=Path, help="a folder with NaSt3DGPF's case1.csv, case2.csv"
    )
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as processes:
        for chosen in options.only:
            parts[chosen](processes, options.curves)
