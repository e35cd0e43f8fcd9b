"""Two bundled studies on three meshes each, run by `colloc run` as a user would run them.

Their campaigns stay in `runs/benchmarks`, so a second call solves nothing.
"""

import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.bubble_runs import bubble_run
from benchmarks.measuring import RUNS, print_table, save
from orchestrator import Campaign
from orchestrator.readers.resampling.interpolation import Layout, between
from orchestrator.readers.variable import Variable

_CHECKING_GRID = 64  # of the bubble. The campaign never sees it.


def with_grids(job: str, own: int, grids: Mapping[int, int]) -> Campaign:
    """Run 16 samples on the grid `own`, and so many on each of the other `grids`."""
    folder = RUNS / f"{job}-{own}-grids"
    tables = ", ".join(
        f"{{ constants.grid = {grid}, cell_size = {own / grid}, samples = {samples} }}"
        for grid, samples in grids.items()
    )
    keys = f"constants.grid={own}", f"grids=[{tables}]", "method.points=optimized"
    settings = [f"--set={key}" for key in keys]
    subprocess.run(["colloc", "run", job, "--samples=16", *settings, "--out", folder], check=True)
    campaign = Campaign.open(folder)
    snapshot = campaign.status().snapshot
    levels = {"own": snapshot} | {
        level.label: snapshot.levels[name] for name, level in snapshot.study.levels.items()
    }
    rows = (
        [
            label,
            len(level.records),
            sum(record.seconds for record in level.records.values()),
        ]
        for label, level in levels.items()
    )
    print_table(["Grid", "Solves", "Seconds on the clock"], rows)
    return campaign


def step(_: Path) -> None:
    with_grids("openfoam-step", 10, {14: 4, 20: 4})


def bubble(_: Path) -> None:
    campaign = with_grids("bubble-force", 32, {24: 4, 48: 4})
    statistics = campaign.statistics
    save(_draw(statistics), "grid-error")

    # The same points on a still finer grid show whether the stated error is large enough.
    points = next(iter(campaign.status().snapshot.levels.values())).points
    to_own = between(_bubble_layout(_CHECKING_GRID), _bubble_layout(32), cubic=True)
    finer, own = (
        np.mean([bubble_run("bubble-force", grid, y)["velocity"] for y in points], axis=0)
        for grid in (_CHECKING_GRID, 32)
    )
    distance = np.linalg.norm(to_own(finer) - own) / np.linalg.norm(own)
    print(f"\nThe average velocity at these points moves by {distance:.0%} on {_CHECKING_GRID}³.")


def _bubble_layout(grid: int) -> Layout:
    axes = {name: Variable((np.arange(grid) + 0.5) / grid, (name,)) for name in "xyz"}
    return Layout(("component", *axes), (3, grid, grid, grid), axes)


def _draw(statistics) -> Figure:
    """The vertical velocity in the middle plane, and its three uncertainties on one scale."""
    titles = {
        "mean": "Mean",
        "std": "Spread",
        "error": "Sampling error",
        "grid_error": "Grid error",
    }
    planes = {
        kind: statistics[f"velocity_{kind}"].isel(component=1, z=statistics.sizes["z"] // 2)
        for kind in titles
    }
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True)
    top = max(float(plane.max()) for kind, plane in planes.items() if kind != "mean")
    size, images = float(abs(planes["mean"]).max()), []
    for axes, (kind, plane) in zip(panels, planes.items(), strict=True):
        style = {"cmap": "magma_r", "vmin": 0, "vmax": top}
        if kind == "mean":
            style = {"cmap": "RdBu_r", "vmin": -size, "vmax": size}
        images.append(axes.pcolormesh(plane.x, plane.y, plane.T, **style))
        axes.set(title=titles[kind], xlabel="x in m", aspect="equal")
    panels[0].set_ylabel("y in m")
    figure.colorbar(images[0], ax=panels[0], label="Vertical velocity in m/s", shrink=0.8)
    figure.colorbar(images[-1], ax=panels[1:], label="m/s", shrink=0.8, pad=0.01)
    return figure
