"""The sampling error of a mean field, against release 1.1.0, Sobol points and Dakota."""

import collections
import itertools
import pickle
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.stats import qmc

from benchmarks.dakota_peers import dakota_grid, dakota_multilevel
from benchmarks.field_studies import BUBBLES, DARCY, DARCY_FIELD, OTHERS, FieldStudy
from benchmarks.in_process import new_campaign, solved_campaign, solver_of
from benchmarks.measuring import RUNS, print_table, run_parts, save
from benchmarks.release import release_python
from orchestrator.campaign.arrays.sketch import sketch
from orchestrator.campaign.manifest import read_manifest
from orchestrator.collocation.points.sequences import at_levels, generate_points
from orchestrator.readers.resampling.interpolation import Layout, between

SIZES = (16, 32)
_REFERENCE_RUNS = 2**13  # in each of two halves
# It imports the benchmarks of that release, and not those of this checkout.
_IN_RELEASE = """
import pickle, sys, types, orchestrator
from benchmarks.chosen_campaigns import ChosenCampaign, Run
parameters, points, fine, coarse, samples = pickle.load(sys.stdin.buffer)
if coarse is None:
    result = range(samples), orchestrator.estimate(points, fine, parameters).weights
else:
    table = {"name": "x", "samples": 1, "parameters": parameters, "solver": {"commands": ["true"]}}
    rows = {point.tobytes(): row for row, point in enumerate(points)}
    campaign = ChosenCampaign(types.SimpleNamespace(
        parameters=orchestrator.Study.model_validate(table).parameters,
        fine=lambda y: Run(None, (fine[rows[y.tobytes()]],)),
        coarse=lambda y: Run(None, (coarse[rows[y.tobytes()]],)),
    ))
    campaign.resume(samples, len(points))
    result = [rows[y.tobytes()] for y in campaign.points], campaign.rule(0, samples).weights
pickle.dump(result, sys.stdout.buffer)
"""


@dataclass(frozen=True)
class Result:
    error: float  # relative to the reference's norm
    seconds: float  # of all solves
    estimate: float = np.nan  # the method's own estimate of that error


class Trial:
    """One variant of a study at one size. Each method returns its mean field."""

    def __init__(self, scratch: Path, study: FieldStudy, variant: int, samples: int) -> None:
        self.study, self.variant, self.samples = study, variant, samples
        self._path = scratch / f"{study.name}-{variant}-{samples}"
        self._pool = study.coarse_per_sample * samples
        self._seconds, self._estimate = 0.0, np.nan
        folder = new_campaign(self._path / "peers", self._keys())
        self._parameters = read_manifest(folder).study.parameters
        flips = np.random.default_rng(variant).choice([-1, 1], len(self._parameters))
        self._signs = flips if variant and study.is_standard_normal else 1
        self._fine, self._coarse = (
            solver_of(f, self._solve, self._signs) for f in (folder, folder.coarse)
        )
        point = generate_points(self._parameters, 1, "halton")[0]
        layouts = (Layout.of(solve(point)["u"]) for solve in (self._coarse, self._fine))
        self._refine = between(*layouts, cubic=True)

    def result(self, method: Callable[["Trial"], np.ndarray]) -> Result:
        reference = self.reference()[0]
        self._seconds, self._estimate = 0.0, np.nan
        error = np.linalg.norm(method(self).ravel() - reference) / np.linalg.norm(reference)
        return Result(float(error), self._seconds, self._estimate)

    def reference(self) -> np.ndarray:
        """The flat mean, and its own error."""
        name = f"mean-{self.study.name}-{self.study.keys['constants']['grid']}.npy"
        if not (file := RUNS / name).exists():
            RUNS.mkdir(parents=True, exist_ok=True)
            np.save(file, (self.study.reference or self._sampled_reference)())
        return np.load(file)

    def fine(self, point: np.ndarray) -> np.ndarray:
        return self._fine(point)["u"].values.astype(float).ravel()

    def coarse(self, point: np.ndarray) -> np.ndarray:
        """Interpolated to the fine grid, in the same way as for the correction."""
        return self._refine(self._coarse(point)["u"].values).ravel()

    def corrected(self) -> np.ndarray:
        return self._of_campaign("corrected", self._keys())

    def guided(self) -> np.ndarray:
        return self._of_campaign("guided", self._keys(correction=False))

    def adaptive(self) -> np.ndarray:
        """The points are chosen for one job at a time."""
        keys = self._keys() | {"coarse": None, "method": {"points": "adaptive"}}
        return self._of_campaign("adaptive", keys)

    def without_coarse_runs(self) -> np.ndarray:
        return self._of_campaign("alone", self._keys() | {"coarse": None})

    def released_halton(self) -> np.ndarray:
        return self._released(generate_points(self._parameters, self.samples, "halton"), None)

    def released_guided(self) -> np.ndarray:
        points = generate_points(self._parameters, self._pool, "halton")
        return self._released(points, [sketch(self._coarse(y)["u"].values) for y in points])

    def sobol_average(self) -> np.ndarray:
        return sum(map(self.fine, self._sobol(self.samples, 1 + self.variant))) / self.samples

    def longer_sobol_average(self) -> np.ndarray:
        """It spends the cost of the coarse runs on as many fine runs again."""
        points = self._sobol(2 * self.samples, 1 + self.variant)
        return sum(map(self.fine, points)) / len(points)

    def two_level_sobol(self) -> np.ndarray:
        points = self._sobol(self._pool, 1 + self.variant)
        weights = np.full(self._pool, 1 / self._pool)
        weights[: self.samples] -= 1 / self.samples
        terms = (weight * self.coarse(y) for weight, y in zip(weights, points, strict=True))
        return self.sobol_average() + sum(terms)

    def dakota_multilevel(self) -> np.ndarray:
        """Its budget is that of the others, if the coarse runs cost as much as the fine ones."""

        def solve(levels: np.ndarray, is_fine: bool) -> np.ndarray:
            point = at_levels(self._parameters, levels[np.newaxis])[0]
            return self.fine(point) if is_fine else self.coarse(point)

        cost, dimension = 1 / self.study.coarse_per_sample, len(self._parameters)
        mean, runs = dakota_multilevel(solve, dimension, 2 * self.samples, cost, 1 + self.variant)
        if self.study.seconds:  # Count the time of the runs, which another process has solved.
            for levels, is_fine in runs:
                solve(np.array(levels), is_fine)
        return mean

    def dakota_sparse_grid(self) -> np.ndarray:
        """The largest grid that costs at most a little more than the fine and the coarse runs."""
        grids = (dakota_grid(len(self._parameters), level) for level in itertools.count(1))
        *_, (levels, weights) = itertools.takewhile(
            lambda g: len(g[1]) < 2.25 * self.samples, grids
        )
        pairs = zip(weights, at_levels(self._parameters, levels), strict=True)
        return sum(weight * self.fine(point) for weight, point in pairs)

    def _of_campaign(self, name: str, keys: dict) -> np.ndarray:
        campaign = solved_campaign(self._path / name, keys, self._solve, self._signs)
        self._estimate = campaign.status().statistics.outputs["u"].relative_error
        return campaign.statistics.u_mean.values

    def _sampled_reference(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = (
            sum(map(self.fine, self._sobol(_REFERENCE_RUNS, seed))) / _REFERENCE_RUNS
            for seed in (101, 102)
        )
        return (first + second) / 2, (first - second) / 2

    def _released(self, points: np.ndarray, coarse: list[np.ndarray] | None) -> np.ndarray:
        fields = np.array([self.fine(point) for point in points])
        sketches = np.array([sketch(field) for field in fields])
        request = self._keys()["parameters"], points, sketches, coarse, self.samples
        command = [*release_python("1.1.0"), "-c", _IN_RELEASE]
        rows, weights = pickle.loads(subprocess.check_output(command, input=pickle.dumps(request)))
        return weights @ fields[list(rows)]

    def _sobol(self, count: int, seed: int) -> np.ndarray:
        return at_levels(self._parameters, qmc.Sobol(len(self._parameters), rng=seed).random(count))

    def _keys(self, correction: bool = True) -> dict:
        coarse = self.study.keys["coarse"] | {"samples": self._pool, "correction": correction}
        parameters = collections.deque(self.study.keys["parameters"].items())
        parameters.rotate(0 if self.study.is_standard_normal else self.variant)
        return {
            **self.study.keys,
            "parameters": dict(parameters),
            "samples": self.samples,
            "coarse": coarse,
            "method": {"points": "optimized"},
        }

    def _solve(self, values: dict) -> dict:
        if self.study.seconds:
            self._seconds += self.study.seconds(values)
        return {"u": self.study.solve(values)}


LABELS = {
    Trial.corrected: "colloc, with the correction",
    Trial.guided: "colloc, coarse runs without the correction",
    Trial.adaptive: "colloc, adaptive points",
    Trial.without_coarse_runs: "colloc, no coarse runs",
    Trial.released_guided: "1.1.0, with coarse runs",
    Trial.released_halton: "1.1.0, Halton",
    Trial.two_level_sobol: "Two-level Sobol",
    Trial.sobol_average: "Sobol average",
    Trial.longer_sobol_average: "Sobol average, twice the runs",
    Trial.dakota_multilevel: "Dakota, multilevel",
    Trial.dakota_sparse_grid: "Dakota, sparse grid",
}
Method = Callable[[Trial], np.ndarray]
_EVERYWHERE = Trial.corrected, Trial.without_coarse_runs, Trial.two_level_sobol, Trial.sobol_average


def contest(
    scratch: Path, study: FieldStudy, more: Sequence[Method], sizes: Sequence[int] = SIZES
) -> dict[str, list[Result]]:
    """Print and return each method's results by size, as root mean squares over the variants."""
    trials = [[Trial(scratch, study, v, size) for v in range(study.variants)] for size in sizes]
    results = {
        name: [_root_mean_square([trial.result(method) for trial in own]) for own in trials]
        for method, name in LABELS.items()
        if method in (*_EVERYWHERE, *more)
    }

    def by_size(own: list[Result], field: str) -> str:
        return ", ".join(f"{getattr(result, field):.3g}" for result in own)

    fields = "error", "estimate", "seconds"
    rows = ([name, *(by_size(own, field) for field in fields)] for name, own in results.items())
    print_table([f"{study.name} at {sizes} runs", *fields], rows)
    mean, error = map(np.linalg.norm, trials[0][0].reference())
    print(f"\nThe reference's own error: {error / mean:.2g}")
    return results


def _root_mean_square(results: list[Result]) -> Result:
    table = np.array([(result.error, result.seconds, result.estimate) for result in results])
    return Result(*np.sqrt(np.square(table).mean(axis=0)).tolist())


def darcy(scratch: Path) -> None:
    more = Trial.released_guided, Trial.longer_sobol_average, Trial.dakota_multilevel
    contest(scratch, DARCY, more, sizes=[16])


def darcy_field(scratch: Path) -> None:
    """Release 1.1.0 refuses more than 20 parameters."""
    contest(scratch, DARCY_FIELD, [Trial.longer_sobol_average, Trial.dakota_multilevel])


def others(scratch: Path) -> None:
    for study in OTHERS:
        contest(scratch, study, [Trial.guided, Trial.adaptive, Trial.dakota_sparse_grid])


def bubbles(scratch: Path) -> None:
    more = [Trial.guided, Trial.adaptive, Trial.released_halton]
    more += [Trial.dakota_multilevel, Trial.dakota_sparse_grid]
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    for axes, study in zip(figure.subplots(1, 2), BUBBLES, strict=True):
        for name, results in contest(scratch, study, more).items():
            if name in (LABELS[Trial.guided], LABELS[Trial.adaptive]):
                continue  # The figure sets the peers against the two usual choices.
            minutes, errors = np.array([(r.seconds / 60, 100 * r.error) for r in results]).T
            is_own = name.startswith("colloc")
            axes.semilogy(minutes, errors, "o-" if is_own else "s--", label=name, lw=1.4 + is_own)
        axes.set(title=study.name, xlabel="Core minutes, coarse runs included", xlim=0)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Sampling error of the mean velocity, in %")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    save(figure, "core-hours")


if __name__ == "__main__":
    run_parts(__doc__, darcy, darcy_field, others, bubbles)
