"""colloc-flow against interFoam, on one and two ranks, and from a warm start."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.flow_cases import at_rest, bundled, rising_bubble
from benchmarks.measuring import Cost, measure, print_table, run_parts
from orchestrator import Study
from orchestrator.sample.prepare import prepare_folder
from orchestrator.study.templates import template_names

CENTER = {"y1": 0.0, "y2": 0.0, "y3": 0.0}
REFERENCE_HEIGHT = 1.4664 + 0.005 * 0.3499  # NaSt3DGPF's last row, carried on to t = 3
PRESSURE_SOLVERS = {"PCG with DIC": "PCG; preconditioner DIC", "GAMG": "GAMG; smoother DIC"}


def colloc_flow(case: str, folder: Path, ranks: int = 1) -> Cost:
    (folder / "case.toml").write_text(case)
    launcher = ["mpiexec", "-bind-to", "core", "-n", ranks] if ranks > 1 else []
    return measure([*launcher, "colloc-flow", "case.toml"], folder)


def interfoam(folder: Path, solver: str) -> tuple[Cost, float]:
    """The bundled OpenFOAM study at the benchmark's values. Only interFoam itself is timed."""
    study = Study.load("openfoam-bubble", {"constants.grid": 32, "constants.end_time": 3})
    names = template_names(study, {"viscosity": 10.0, "surface_tension": 24.5}, 0, "")
    prepare_folder(study, study.folder, folder, names)
    settings = folder / "system/fvSolution"
    settings.write_text(settings.read_text().replace("PCG; preconditioner DIC", solver))
    os.environ.setdefault("WM_PROJECT_DIR", study.constants["foam_dir"])
    for program in ("blockMesh", "setFields", "interFoam"):
        cost = measure([program], folder)
    listed = (folder / "3/alpha.liquid").read_text().split("(")[1].split(")")[0]
    gas = 1 - np.array(listed.split(), float).reshape(32, 64, 32)
    return cost, np.average((np.arange(64) + 0.5) / 32, weights=gas.sum(axis=(0, 2)))


def warm_start(folder: Path) -> None:
    tiny = bundled("bubble-force", CENTER, grid=8, end_time=1e-3)
    colloc_flow(tiny, folder)
    print(f"A warm start, with one step on 8³ cells: {colloc_flow(tiny, folder).seconds:.2f} s")


def openfoam(folder: Path) -> None:
    runs = {
        "colloc-flow": (
            colloc_flow(rising_bubble(1, 32), folder),
            np.load(folder / "result.npz")["center"][1],
        )
    }
    runs |= {
        f"interFoam, {k}": interfoam(folder / k.split()[0], v) for k, v in PRESSURE_SOLVERS.items()
    }
    ours = runs["colloc-flow"][0].seconds
    rows = [
        [
            name,
            cost.seconds,
            cost.seconds / ours,
            round(cost.megabytes),
            f"{height / REFERENCE_HEIGHT - 1:+.2%}",
        ]
        for name, (cost, height) in runs.items()
    ]
    print_table(["Solver", "Seconds", "Over colloc-flow's", "MB", "Height against NaSt3DGPF"], rows)


def iterations(_: Path) -> None:
    flows = {n: at_rest(bundled("bubble-force", CENTER, grid=n)) for n in (32, 50, 64, 100)}
    means = [float(np.mean([flow.step() for _ in range(10)])) for flow in flows.values()]
    print_table(
        ["Cells", *(f"{n}³" for n in flows)], [["Iterations in the first ten steps", *means]]
    )


def scaling(folder: Path) -> None:
    large = bundled("bubble-force", CENTER, grid=100)
    costs = {ranks: colloc_flow(large, folder, ranks) for ranks in (1, 2)}
    rows = [
        [k, v.seconds, costs[1].seconds / v.seconds, round(v.megabytes)] for k, v in costs.items()
    ]
    print_table(["Ranks", "Seconds", "Speed-up", "MB"], rows)


def ceiling(folder: Path) -> None:
    """Two unrelated runs at once show the best speedup that the shared memory allows."""
    case, folders = (
        bundled("bubble-force", CENTER, grid=80, end_time=0.03),
        [folder / "a", folder / "b"],
    )
    for own in folders:
        own.mkdir()
    alone = colloc_flow(case, folder).seconds
    with ThreadPoolExecutor(2) as threads:
        together = max(cost.seconds for cost in threads.map(colloc_flow, [case] * 2, folders))
    print(f"Two unrelated runs at once get {2 * alone / together:.2f} times as much done as one")


if __name__ == "__main__":
    run_parts(__doc__, warm_start, openfoam, iterations, scaling, ceiling)
