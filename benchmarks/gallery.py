"""Runs the commands of docs/gallery.md, and draws its pictures. A second call reuses the runs."""

import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from benchmarks.measuring import FIGURES, RUNS, save
from orchestrator import Campaign, Study
from orchestrator.study.points import study_points

Draw = Callable[[Figure, Campaign], None]
_COLORS = {"mean": "viridis", "std": "magma"}
_WORDS = {"mean": "Mean", "std": "Spread"}


def _finish(figure: Figure, axes: Axes, drawn: Any, title: str) -> None:
    axes.set(title=title, aspect="equal", xticks=[], yticks=[])
    figure.colorbar(drawn, ax=axes, shrink=0.85)


def on_grid(output: str, title: str, cut: Callable[[xarray.DataArray], xarray.DataArray]) -> Draw:
    def draw(figure: Figure, campaign: Campaign) -> None:
        for axes, kind in zip(figure.subplots(1, 2), _WORDS, strict=True):
            plane = cut(campaign.statistics[f"{output}_{kind}"])
            x, y = (plane[dim] for dim in plane.dims)
            drawn = axes.pcolormesh(x, y, plane.T, cmap=_COLORS[kind])
            _finish(figure, axes, drawn, f"{_WORDS[kind]}: {title}")

    return draw


def on_mesh(output: str, title: str, rows: int, component: int | None = None) -> Draw:
    """The cells that the middle plane of z cuts. They are boxes along the axes."""

    def draw(figure: Figure, campaign: Campaign) -> None:
        statistics = campaign.statistics
        labels = statistics.labels[output]
        points, corners = (
            statistics[labels[f"mesh_{k}"]].values for k in ("points", "connectivity")
        )
        cells = points[corners.reshape(-1, 8)]
        low, high = cells.min(axis=1), cells.max(axis=1)
        middle = 0.49 * points[:, 2].max()
        is_cut = (low[:, 2] < middle) & (middle < high[:, 2])
        ends = np.stack([low[is_cut], high[is_cut]], axis=1)
        boxes = np.stack([ends[:, [0, 1, 1, 0], 0], ends[:, [0, 0, 1, 1], 1]], axis=-1)
        for axes, kind in zip(figure.subplots(rows, 2 // rows), _WORDS, strict=True):
            values = statistics[f"{output}_{kind}"].values
            values = values if component is None else values[component]
            drawn = PolyCollection(list(boxes), array=values[is_cut], cmap=_COLORS[kind], ec="face")
            axes.add_collection(drawn)
            axes.margins(0)
            _finish(figure, axes, drawn, f"{_WORDS[kind]}: {title}")

    return draw


def indices(figure: Figure, campaign: Campaign) -> None:
    statistics, axes = campaign.statistics, figure.subplots()
    places = np.arange(statistics.sizes["parameter"])
    for shift, kind, label in ((-0.2, "first", "First-order"), (0.2, "total", "Total")):
        values, errors = (statistics[f"u_sobol_{kind}{end}"] for end in ("", "_error"))
        axes.bar(places + shift, values, 0.4, yerr=2 * errors, label=label)
    axes.set_xticks(places, statistics.parameter.values)
    axes.set_title("Sobol indices, with bars of twice their errors")
    axes.legend(frameon=False)


def points_to_solve(figure: Figure, job: str) -> None:
    """For a job of two parameters whose solver is not at hand."""
    study, axes = Study.load(job), figure.subplots()
    points = study_points(study)
    across, up = study.parameters
    axes.scatter(*points.T)
    axes.set(xlabel=across, ylabel=up, title=f"The {len(points)} points to solve (no results)")


def _upward_in_the_middle(field: xarray.DataArray) -> xarray.DataArray:
    return field.isel(component=1, z=field.sizes["z"] // 2)


PICTURES: dict[str, Draw] = {
    "groundwater": on_grid("head", "head, m", lambda field: field),
    "poisson": on_grid("u", "u", lambda field: field),
    "g-function": indices,
    "openfoam-step": on_mesh("velocity", "velocity along x, m/s", rows=2, component=0),
    "openfoam-bubble": on_mesh("liquid_fraction", "liquid", rows=1),
    "bubble-force": on_grid("velocity", "upward velocity, m/s", _upward_in_the_middle),
    "bubble-fluid": on_grid("gas_fraction", "gas, over the depth", lambda field: field.mean("z")),
}


def _run(job: str) -> Campaign:
    page = (FIGURES.parent / "gallery.md").read_text()
    (command,) = re.findall(rf"(?m)^colloc run {job}\b.*", page)
    out = RUNS / "gallery" / job
    if not (out / "store.zarr").exists() or Campaign.open(out).status().state != "complete":
        more = ["--out", str(out), "--set", "profile.dashboard_port=0"]
        subprocess.run([*shlex.split(command), *more], check=True)
    return Campaign.open(out)


def main(jobs: list[str]) -> None:
    (FIGURES / "gallery").mkdir(exist_ok=True)
    for job in jobs or [*PICTURES, "nast3dgpf"]:
        figure = Figure(figsize=(6.4, 2.7), layout="constrained")
        if job == "nast3dgpf":
            points_to_solve(figure, job)
        else:
            PICTURES[job](figure, _run(job))
        save(figure, f"gallery/{job}")


if __name__ == "__main__":
    main(sys.argv[1:])
