"""The groundwater job with more modes than runs: the mean's error, and a refresh's time."""

import functools
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

from benchmarks.in_process import new_campaign, solve_open_points, solved_campaign, solver_of
from benchmarks.measuring import RUNS, print_table, run_parts
from orchestrator import Study
from orchestrator.campaign.manifest import read_manifest
from orchestrator.collocation.points.sequences import at_levels
from orchestrator.common.types import Array
from orchestrator.readers.variable import Variable
from orchestrator.reduction.refresh import refresh
from orchestrator.sample.functions import load_function

OUTPUTS = ("head", "head_at_well", "river_inflow")
SAMPLES, COARSE_PER_SAMPLE = 32, 16  # A coarse grid has a sixteenth of the cells.
VARIANTS, SCRAMBLINGS, REFERENCE_RUNS = 4, 12, 2048
Means = dict[str, Array]


def square(count: int) -> dict[str, Any]:
    return {axis: {"from": 0, "to": 1000, "count": count} for axis in "xy"}


@functools.cache
def job() -> tuple[Study, Callable[..., Any]]:
    study = Study.load("groundwater")
    return study, load_function(study, study.folder, "model.py:solve")


def keys_with(modes: int) -> dict[str, Any]:
    """The job on 33² points, with a rough field."""
    parameters = {name: own.model_dump() for name, own in job()[0].declared_parameters.items()}
    field = {"at": square(33), "covariance": "exponential", "length": 300, "modes": modes}
    parameters["permeability"]["field"] = field
    return {"samples": SAMPLES, "parameters": parameters, "method": {"points": "optimized"}}


def solve(values: Mapping[str, Any], variant: int = 0) -> dict[str, Variable]:
    """A variant mirrors the field, which keeps its distribution.

    Optimized points are the same every time, so this is how they meet other realizations.
    """
    mirrored = np.flip(values["permeability"], [axis for axis in (0, 1) if variant >> axis & 1])
    study, model = job()
    result = model({**study.constants, **values, "permeability": mirrored})
    axes = {name: Variable(result[name], (name,)) for name in "xy"}
    scalars = {name: Variable(np.array(result[name])) for name in OUTPUTS[1:]}
    return {"head": Variable(result["head"], ("x", "y"), coordinates=axes), **scalars}


def accuracy(scratch: Path) -> None:
    keys = keys_with(100)
    folder = new_campaign(scratch / "peers", keys)
    parameters, solver = read_manifest(folder).study.parameters, solver_of(folder, solve)

    def sobol_average(count: int, seed: int) -> Means:
        points = at_levels(parameters, qmc.Sobol(len(parameters), rng=seed).random(count))
        results = list(map(solver, points))
        return {name: np.mean([own[name].values for own in results], axis=0) for name in OUTPUTS}

    def half_of_the_reference(seed: int) -> Means:
        if not (file := RUNS / f"groundwater-{REFERENCE_RUNS}-{seed}.npz").exists():
            RUNS.mkdir(parents=True, exist_ok=True)
            np.savez(file, **sobol_average(REFERENCE_RUNS, seed))
        return dict(np.load(file))

    halves = [half_of_the_reference(seed) for seed in (101, 102)]
    reference = {name: (halves[0][name] + halves[1][name]) / 2 for name in OUTPUTS}

    def row(label: str, deviations: list[Means]) -> list[str]:
        """The root mean square over the repeats, relative to the reference's norm."""
        sizes = (
            np.sqrt(np.mean([np.sum(own[name] ** 2) for own in deviations]))
            / np.linalg.norm(reference[name])
            for name in OUTPUTS
        )
        return [label, *(f"{size:.2%}" for size in sizes)]

    def errors(means: list[Means]) -> list[Means]:
        return [{name: own[name] - reference[name] for name in OUTPUTS} for own in means]

    rows = []
    coarse = {"samples": COARSE_PER_SAMPLE * SAMPLES, "fields": {"permeability": square(9)}}
    for label, level in (("colloc", None), ("With the correction", coarse | {"correction": True})):
        found = [
            solved_campaign(
                scratch / f"{label}-{variant}",
                keys | {"coarse": level},
                functools.partial(solve, variant=variant),
            ).statistics
            for variant in range(VARIANTS)
        ]
        means, stated = (
            [{name: own[f"{name}_{kind}"].values for name in OUTPUTS} for own in found]
            for kind in ("mean", "error")
        )
        rows += [row(label, errors(means)), row("  its stated error", stated)]
    for count in (SAMPLES, 2 * SAMPLES):
        averages = [sobol_average(count, seed) for seed in range(SCRAMBLINGS)]
        rows.append(row(f"Sobol average of {count}", errors(averages)))
    print_table(["Error of the mean", *OUTPUTS], [*rows, row("The reference", errors(halves))])


def final_refresh(scratch: Path) -> None:
    """The 200 coordinates are one parameter and a field, or 200 named parameters."""
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    named = {"parameters": {f"p{index}": normal for index in range(200)}}
    folder = new_campaign(scratch / "field", keys_with(199) | {"samples": 256})
    of_field = solver_of(folder, solve)
    solve_open_points(folder, solve)

    def of_named(values: Mapping[str, Any]) -> Mapping[str, Variable]:
        return of_field(np.array([0.2 + 0.04 * values["p0"], *list(values.values())[1:]]))

    other = new_campaign(scratch / "named", keys_with(199) | named | {"samples": 256})
    solve_open_points(other, of_named)
    rows = []
    for label, campaign in (
        ("A field of 199 modes and a parameter", folder),
        ("200 parameters", other),
    ):
        start = time.process_time()
        refresh(campaign, "cpu")
        rows.append((label, time.process_time() - start))
    print_table(["Refresh of 256 samples", "CPU seconds"], rows)


if __name__ == "__main__":
    run_parts(__doc__, accuracy, final_refresh)
