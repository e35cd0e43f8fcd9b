"""How often a moved sample is named a suspect, and how often a clean campaign raises an alarm."""

import argparse
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.bubble_runs import bubble_run, parameters_of
from benchmarks.measuring import print_table
from benchmarks.problems import FORMULAS, UNSEEN_FORMULAS, genz, unit_cube
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.collocation.method import Method
from orchestrator.collocation.parameters.distributions import Distribution
from orchestrator.collocation.points.sequences import generate_points
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.suspects import find_suspects

SAMPLES, SHIFT, GRID = 24, 3.0, 24
SMOOTH = ("oscillatory", "product peak", "corner peak", "gaussian")
Case = tuple[str, dict[str, Distribution], np.ndarray, np.ndarray, np.ndarray]


def analytic(rng: np.random.Generator, draws: int) -> Iterator[Case]:
    """Yield a group, parameters, points, (N, 1) values and (1,) standard deviation."""
    problems = []
    for group, formulas in {
        "smooth: formulas": FORMULAS,
        "smooth: unseen formulas": UNSEEN_FORMULAS,
    }.items():
        for formula, *ends in formulas.values():
            low, high = np.array(ends)
            problems += [
                (group, len(low), lambda x, f=formula, a=low, b=high: f(*(a + x * (b - a)).T))
            ] * draws
    for family in (*SMOOTH, "continuous", "discontinuous"):
        group = (
            "smooth: Genz"
            if family in SMOOTH
            else {"continuous": "kinked"}.get(family, "with a jump")
        )
        for dimension in (3, 5) * (draws if family not in SMOOTH else draws // 2):
            problems.append((group, dimension, genz(family, dimension, rng).function))
    for group, dimension, function in problems:
        cube = unit_cube(dimension)
        points = (generate_points(cube, SAMPLES, "halton") + rng.random(dimension)) % 1
        spread = function(rng.random((20_000, dimension))).std(keepdims=True)
        yield group, cube, points, function(points)[:, np.newaxis], spread


def bubbles() -> Iterator[Case]:
    """Each block of 24 among 240 runs is a campaign."""
    for job in ("bubble-force", "bubble-fluid"):
        parameters = parameters_of(job)
        points = generate_points(parameters, 240, "halton")
        runs = [bubble_run(job, GRID, point) for point in points]
        outputs = {
            "height": np.array([run["center"][1:2] for run in runs]),
            "velocity": np.array([sketch(run["velocity"]) for run in runs]),
        }
        for output, values in outputs.items():
            for block in np.split(np.arange(240), 10):
                yield (
                    f"{job}: {output}",
                    parameters,
                    points[block],
                    values[block],
                    values.std(axis=0),
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--draws", type=int, default=8)
    options = parser.parse_args()
    rng, outcomes = np.random.default_rng(options.seed), defaultdict(list)
    for group, parameters, points, values, spread in (*analytic(rng, options.draws), *bubbles()):
        row, moved = int(rng.integers(SAMPLES)), values.copy()
        moved[row] += SHIFT * spread * rng.choice([-1, 1])
        clean, named = (
            find_suspects(Rule(points, data, parameters, Method())) for data in (values, moved)
        )
        for name in {group, "all smooth" if group.startswith("smooth") else group}:
            outcomes[name].append((row in named, bool(set(named) - {row}), bool(clean)))
    rows = (
        [group, len(cases), *(f"{share:.0%}" for share in np.mean(cases, axis=0))]
        for group, cases in sorted(outcomes.items())
    )
    print_table(("Problems", "Campaigns", "Found", "Another named", "False alarm"), rows)


if __name__ == "__main__":
    main()
