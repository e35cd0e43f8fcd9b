"""Statistics from 16 and 32 runs: their true errors beside the peers', and their stated errors."""

import argparse
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks import few_runs_peers as peers
from benchmarks.few_runs_problems import DEVELOPMENT, HELD_OUT, Problem
from benchmarks.few_runs_reference import (
    PROBABILITIES,
    distributions,
    reference,
    sobol_points,
    thresholds_of,
)
from benchmarks.measuring import print_table
from orchestrator import sample_points
from orchestrator.collocation.estimate import summarize
from orchestrator.collocation.method import Method
from orchestrator.collocation.rule import Rule

SETS = {"development": DEVELOPMENT, "held-out": HELD_OUT}
COUNTS, PREDICTIONS = (16, 32), 32
KINDS = {
    "mean": "Mean",
    "std": "Standard deviation",
    "first": "First-order indices",
    "total": "Total indices",
    "quantile": "Quantiles",
    "exceedance": "Exceedance",
    "prediction": "Predictions",
    "noise": "Noise share",
}


class Case:
    """A problem with its true statistics, and true solves at which to judge predictions."""

    def __init__(self, problem: Problem) -> None:
        self.problem, (self.truth, self.doubt) = problem, reference(problem)
        self.points = sobol_points(problem, PREDICTIONS, seed=300)
        self.truth["prediction"] = problem.solve(self.points, seed=300)
        self.doubt["prediction"] = np.zeros_like(self.truth["prediction"])

    def ours(self, count: int, sequence: str) -> tuple[dict, dict]:
        """Return the statistics by kind, and their stated errors."""
        problem, thresholds = self.problem, thresholds_of(self.problem)
        values = problem.solve(points := sample_points(problem.parameters, count, points=sequence))
        rule = Rule(points, values.reshape(count, -1), distributions(problem), Method())
        found, shape = summarize(rule, values.shape[1:]), self.truth["prediction"].shape
        pairs = {
            "mean": (found.mean, found.error),
            "std": (found.std, found.std_error),
            "first": (found.sobol_first, found.sobol_first_error),
            "total": (found.sobol_total, found.sobol_total_error),
            "quantile": (found.quantile(PROBABILITIES), found.quantile_error(PROBABILITIES)),
            "exceedance": (found.exceedance(thresholds), found.exceedance_error(thresholds)),
            "prediction": (
                rule.interpolate(self.points).reshape(shape),
                rule.prediction_error(self.points).reshape(shape),
            ),
            "noise": (found.noise, found.noise_error),
        }
        return tuple({kind: pair[side] for kind, pair in pairs.items()} for side in (0, 1))

    def misses(self, found: dict) -> list[float]:
        """Return the true errors of the mean, std, 95% quantile and worst first-order index."""
        truth, unit = self.truth, np.linalg.norm(self.truth["std"])
        differences = [found[kind] - truth[kind] for kind in ("mean", "std")]
        differences.append(found["quantile"][-1] - truth["quantile"][-1])
        index = np.abs(found.get("first", np.nan) - truth["first"]).max()
        return [*(np.linalg.norm(difference) / unit for difference in differences), index]

    def judged(self, found: dict, errors: dict) -> Iterator[tuple[str, bool, float]]:
        """Yield for each number its kind, whether it is covered, and its stated over true error.

        A field counts as one number, by its norm. The reference's own error widens the cover.
        """
        for kind in KINDS:
            if kind == "noise" and not self.problem.noise:
                continue  # a true share of 0 would be covered too easily
            rows = 1 if kind in ("mean", "std", "noise") else len(found[kind])
            miss, stated, doubt = (
                np.linalg.norm(np.reshape(values, (rows, -1)), axis=1)
                for values in (found[kind] - self.truth[kind], errors[kind], self.doubt[kind])
            )
            covered = miss <= 2 * np.hypot(stated, doubt)
            yield from zip([kind] * rows, covered, stated / np.maximum(miss, 1e-300), strict=True)


def measure(cases: list[Case], with_peers: bool) -> tuple[dict, dict]:
    """Return the misses by method and count, and the judged errors by points and kind."""
    misses, judged = defaultdict(list), defaultdict(list)
    for count in COUNTS:
        for case in cases:
            for sequence in ("optimized", "halton"):
                found, errors = case.ours(count, sequence)
                misses[f"`{sequence}`", count].append(case.misses(found))
                for kind, *verdict in case.judged(found, errors):
                    judged[kind, sequence, count].append(verdict)
        if not with_peers:
            continue
        released = peers.release([case.problem for case in cases], count)
        for case, found in zip(cases, released, strict=True):
            misses["Release 1.1.0", count].append(case.misses(found))
            averages = peers.sobol_averages(case.problem, count)
            misses["Plain Sobol average", count] += map(case.misses, averages)
            for name, theirs in peers.openturns(case.problem, count).items():
                misses[name, count].append(case.misses(theirs))
    return misses, judged


def report(title: str, misses: dict, judged: dict) -> None:
    print(f"\n{title}: root mean square errors at {' and '.join(map(str, COUNTS))} runs")
    rows = []
    for method in dict.fromkeys(method for method, _ in misses):
        errors = np.transpose([np.sqrt(np.mean(np.square(misses[method, n]), 0)) for n in COUNTS])
        cells = (", ".join(f"{e:.3f}" for e in row if np.isfinite(e)) for row in errors)
        rows.append([method, *cells])
    print_table(["Method", "Mean", "Standard deviation", "95% quantile", "Worst index"], rows)
    print("\nThe share within twice the stated error, and the median of stated over true error")
    columns = [(sequence, count) for sequence in ("optimized", "halton") for count in COUNTS]
    rows = []
    for kind, label in KINDS.items():
        verdicts = (np.transpose(judged[kind, *column]) for column in columns)
        rows.append([label, *(f"{c.mean():.0%}, {np.median(r):.1f}" for c, r in verdicts)])
    print_table(["Statistic", *(f"`{sequence}`, {count}" for sequence, count in columns)], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--no-peers", action="store_true")
    options, pooled = parser.parse_args(), (defaultdict(list), defaultdict(list))
    for name in options.sets:
        problems = [*SETS[name].values(), *map(Problem.reversed, SETS[name].values())]
        results = measure(list(map(Case, problems)), not options.no_peers)
        report(f"The {name} problems", *results)
        for whole, part in zip(pooled, results, strict=True):
            for key, rows in part.items():
                whole[key] += rows
    if len(options.sets) > 1:
        report("All problems", *pooled)
