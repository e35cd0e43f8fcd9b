"""The grid error and the extrapolated mean, against exact solutions and on real solvers."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.grid_problems import GRID_PROBLEMS, GridProblem
from benchmarks.grid_real_runs import bubble, step
from benchmarks.in_process import solved_campaign
from benchmarks.measuring import print_table, run_parts
from orchestrator import sample_points

SAMPLES = 16
# The other grids' cell sizes. The first two choices are the ones that the manual advises.
CHOICES = {"2 and 3": (2, 3), "2/3 and 3/2": (2 / 3, 3 / 2), "2 alone": (2,)}


@dataclass(frozen=True)
class Case:
    """One output under one choice of grids. The errors are norms."""

    problem: GridProblem
    output: str
    order: float | None
    estimate: float
    true_error: float
    cells_covered: float
    # The distance from the exact mean, of the extrapolated mean over that of the plain one.
    remaining: float


@functools.cache
def true_means(name: str, exact: bool) -> dict[str, np.ndarray]:
    """On the study's own grid: the mean of the exact solution, or that of the solver."""
    problem = next(problem for problem in GRID_PROBLEMS if problem.name == name)
    if problem.is_smooth:
        scores, weights = np.polynomial.hermite_e.hermegauss(8)
        a, b = (_at_scores(table, scores) for table in (problem.a, problem.b))
        points = np.stack(np.meshgrid(a, b), axis=-1).reshape(-1, 2)
        weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    else:
        points = sample_points({"a": problem.a, "b": problem.b}, 4096, points="sobol")
        weights = np.full(len(points), 1 / len(points))
    runs = [problem.solve(problem.cells, a, b, exact) for a, b in points]
    return {
        output: np.tensordot(weights, [run[output].values for run in runs], 1) for output in runs[0]
    }


def _at_scores(table: dict, scores: np.ndarray) -> np.ndarray:
    if table["distribution"] == "normal":
        return table["mean"] + table["std"] * scores
    variance = np.log1p((table["std"] / table["mean"]) ** 2)
    return table["mean"] * np.exp(variance**0.5 * scores - variance / 2)


def cases(path: Path, problem: GridProblem, sizes: tuple[float, ...]) -> list[Case]:
    keys = {
        "samples": SAMPLES,
        "parameters": {"a": problem.a, "b": problem.b},
        "constants": {"cells": problem.cells},
        "method": {"points": "optimized"},
        "grids": [
            {"constants": {"cells": round(problem.cells / h)}, "cell_size": h} for h in sizes
        ],
    }
    campaign = solved_campaign(
        path, keys, lambda v: problem.solve(v["cells"], v["a"], v["b"], False)
    )
    statistics, found = campaign.statistics, []
    for output, summary in campaign.status().statistics.outputs.items():
        exact, of_solver = (true_means(problem.name, flag)[output] for flag in (True, False))
        error, estimate = np.abs(of_solver - exact), statistics[f"{output}_grid_error"].values
        mean = statistics[f"{output}_mean"]
        extrapolated = statistics.get(f"{output}_extrapolated", np.nan * mean)
        after, before = (np.linalg.norm(x.values - exact) for x in (extrapolated, mean))
        matters = error > 0.01 * error.max()
        covered = (estimate >= error)[matters].mean()
        norms = np.linalg.norm(estimate), np.linalg.norm(error)
        found.append(Case(problem, output, summary.grid.order, *norms, covered, after / before))
    return found


def exact_means(scratch: Path) -> None:
    totals = []
    for number, (choice, sizes) in enumerate(CHOICES.items()):
        found = [
            case
            for problem in GRID_PROBLEMS
            for case in cases(scratch / f"{problem.name}-{number}", problem, sizes)
        ]
        print_table(
            [f"Cell sizes {choice}", "Output", "Order", "Estimate / true", "Cells", "Remaining"],
            (
                [
                    c.problem.name,
                    c.output,
                    c.order,
                    c.estimate / c.true_error,
                    c.cells_covered,
                    c.remaining,
                ]
                for c in found
            ),
        )
        ratios = np.array([case.estimate / case.true_error for case in found])
        remaining = np.array([case.remaining for case in found if case.problem.is_smooth])
        totals.append(
            [
                choice,
                f"{(ratios >= 1).sum()} of {len(ratios)}",
                float(np.median(ratios)),
                float(ratios.max()),
                f"{(remaining <= 1 / 3).sum()} of {len(remaining)}",
                float(np.nanmedian(remaining)),
            ]
        )
    header = ["Other cell sizes", "Covered", "Median", "Most", "A third or less remains", "Median"]
    print_table(header, totals)


if __name__ == "__main__":
    run_parts(__doc__, exact_means, step, bubble)
