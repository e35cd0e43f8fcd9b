"""The error of the mean at equal numbers of runs: "auto" against Dakota and Sobol averaging."""

import argparse
import itertools
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from benchmarks.dakota_peers import dakota_grid
from benchmarks.measuring import print_table
from benchmarks.problems import (
    DIFFICULTY,
    FORMULAS,
    UNSEEN_FORMULAS,
    Problem,
    engineering_problems,
    genz_problems,
    unit_cube,
)
from orchestrator import estimate
from orchestrator.collocation.points.sequences import generate_points

FEWEST, MOST = 31, 351
SETS = {"Genz": DIFFICULTY, "Formulas": FORMULAS, "Unseen formulas": UNSEEN_FORMULAS}
FLOOR = 1e-10  # Smaller relative errors count as this, so that rounding decides no ratio.


def errors(problem: Problem, grid: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    function, cube, count = problem.function, unit_cube(problem.dimension), len(grid)
    halton, sparse = (generate_points(cube, count, name) for name in ("halton", "sparse-grid"))
    values = function(halton)
    auto = estimate(halton, values, cube)
    ours = (
        estimate(sparse, function(sparse), cube, points="sparse-grid")
        if len(sparse) == count
        else None
    )
    # Values of both signs have no logarithm, and neither has a field.
    linear = estimate(halton, values - values.mean(), cube)
    scrambles = (stats.qmc.Sobol(problem.dimension, rng=seed).random(512) for seed in range(8))
    means = {
        "auto": [auto.mean],
        "linear": [linear.mean + values.mean()],
        "Dakota": [weights @ function(grid)],
        "Sobol": [function(points[:count]).mean() for points in scrambles],
        **({"sparse": [ours.mean]} if ours else {}),
    }
    found = {name: np.abs(np.subtract(mean, problem.mean)) for name, mean in means.items()}
    found |= {"auto estimate": auto.error, "linear estimate": linear.error}
    found |= {"sparse estimate": ours.error} if ours else {}
    return {
        k: stats.gmean(np.maximum(v / abs(problem.mean), FLOOR), None) for k, v in found.items()
    }


def with_few_samples(index: int) -> list[float]:
    """Return the estimated over the true error at 2D + 3 and at 4D + 3 samples."""
    problem = PROBLEMS[index]
    cube, counts = unit_cube(problem.dimension), (n * problem.dimension + 3 for n in (2, 4))
    designs = (generate_points(cube, count, "halton") for count in counts)
    results = (estimate(points, problem.function(points), cube) for points in designs)
    return [float(found.error / abs(found.mean - problem.mean)) for found in results]


def all_problems(draws: int, seed: int) -> list[Problem]:
    return [*genz_problems(draws, seed), *engineering_problems()]


def run_case(case: tuple[int, np.ndarray, np.ndarray]) -> dict[str, float]:
    return errors(PROBLEMS[case[0]], *case[1:])


def report(by_family: dict[str, list[dict[str, float]]], few: list[list[float]]) -> None:
    groups = {name: [name] for name in by_family}
    groups |= {f"**{name}**": list(families) for name, families in SETS.items()}
    pooled = {
        k: [case for name in names for case in by_family[name]] for k, names in groups.items()
    }

    def ratio(cases: list[dict[str, float]], theirs: str, ours: str) -> float:
        return stats.gmean([case[theirs] / case[ours] for case in cases if ours in case])

    pairs = [("Dakota", "auto"), ("Sobol", "auto"), ("Dakota", "linear"), ("Sobol", "linear")]
    pairs.append(("Dakota", "sparse"))
    print_table(
        ["Family", "Cases", "Error of auto", *(f"{a} / {b}" for a, b in pairs)],
        [
            [name, len(cases), f"{stats.gmean([case['auto'] for case in cases]):.0e}"]
            + [ratio(cases, *pair) for pair in pairs]
            for name, cases in pooled.items()
        ],
    )
    over = {
        (rule, name): [c[f"{rule} estimate"] / c[rule] for c in pooled[f"**{name}**"] if rule in c]
        for rule, name in itertools.product(("auto", "linear", "sparse"), SETS)
    }
    over |= {
        ("auto", f"All, at {n}D + 3 samples"): list(ratios)
        for n, ratios in zip((2, 4), np.transpose(few), strict=True)
    }
    print_table(
        ["Rule", "Set", "Error within twice the estimate", "Median estimate / error"],
        [
            [*key, f"{(np.array(ratios) >= 0.5).mean():.0%}", np.median(ratios)]
            for key, ratios in over.items()
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=5, help="of each Genz family's coefficients")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    PROBLEMS, work = all_problems(options.draws, options.seed), []
    for index, problem in enumerate(PROBLEMS):
        grids = (dakota_grid(problem.dimension, level) for level in itertools.count(1))
        small = itertools.takewhile(lambda grid: len(grid[0]) <= MOST, grids)
        work += [(index, *grid) for grid in small if len(grid[0]) >= FEWEST]
    results = defaultdict(list)
    with ProcessPoolExecutor(options.processes) as pool:
        for (index, *_), result in zip(work, pool.map(run_case, work), strict=True):
            results[PROBLEMS[index].family].append(result)
        few = list(pool.map(with_few_samples, range(len(PROBLEMS))))
    report(results, few)
