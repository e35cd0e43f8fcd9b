"""The mean field from chosen points, against release 1.0.0, Dakota and the plain average."""

import functools
import resource
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.chosen_campaigns import ChosenCampaign, Result
from benchmarks.dakota_adaptive import dakota_adaptive
from benchmarks.field_peers import dakota_grids, plain_average, released_halton
from benchmarks.field_studies import BUBBLES, HEIGHT, OTHERS, FieldStudy, force_rules
from benchmarks.measuring import print_table, run_parts
from orchestrator.collocation.acquisition import OutputModel, choose_points
from orchestrator.collocation.low_fidelity import LowFidelityModel
from orchestrator.collocation.method import Method
from orchestrator.collocation.points.sequences import at_levels, generate_points
from orchestrator.collocation.rule import Rule

SIZES = (16, 32, 64)
CURVE = (8, 12, 16, 24, 32, 48, 64)  # the others are what `status` shows on the way
COARSE_PER_SAMPLE = 8
MOST_FOR_DAKOTA = 111


@dataclass(frozen=True)
class Contest:
    study: FieldStudy
    curves: dict[str, list[Result]]
    campaigns: dict[str, ChosenCampaign]

    def at_sizes(self, method: str) -> list[Result]:
        return [result for result in self.curves[method] if result.runs in SIZES]

    def gains(self, method: str) -> np.ndarray:
        pairs = zip(self.at_sizes("Halton"), self.at_sizes(method), strict=True)
        return np.array([halton.error / own.error for halton, own in pairs])


@functools.cache
def contest(study: FieldStudy) -> Contest:
    campaigns = {"coarse": ChosenCampaign(study), "adaptive": ChosenCampaign(study)}
    curves: dict[str, list[Result]] = {name: [] for name in campaigns}
    for name, campaign in campaigns.items():
        for size in SIZES:
            campaign.resume(size, coarse=COARSE_PER_SAMPLE * size * (name == "coarse"))
            curves[name] += [campaign.result(n) for n in CURVE[len(curves[name]) :] if n <= size]
    curves["Halton"] = released_halton(study, CURVE)
    curves["Dakota"] = list(dakota_grids(study, MOST_FOR_DAKOTA))
    curves["plain average"] = plain_average(study, CURVE)
    return Contest(study, curves, campaigns)


def print_contests(contests: Sequence[Contest]) -> None:
    def errors(results: list[Result]) -> str:
        return ", ".join(f"{result.error:.1e}" for result in results)

    def grids(results: list[Result]) -> str:
        return ", ".join(f"{result.error:.1e} ({result.runs})" for result in results)

    def gain(ratios: np.ndarray) -> str:
        return f"{gmean(ratios):.2f} (least {ratios.min():.2f})"

    methods = "coarse", "adaptive", "Halton", "plain average"
    print_table(
        ["Study", *methods, "Dakota (runs)", "Reference"],
        (
            [
                entry.study.name,
                *(errors(entry.at_sizes(method)) for method in methods),
                grids(entry.curves["Dakota"]),
                f"{entry.study.reference_error:.1e}",
            ]
            for entry in contests
        ),
    )
    rows = [[c.study.name, *(gain(c.gains(m)) for m in methods[:2])] for c in contests]
    overall = (gain(np.concatenate([c.gains(m) for c in contests])) for m in methods[:2])
    print_table(["Study", "Halton / coarse", "Halton / adaptive"], [*rows, ["All", *overall]])
    ratios = np.array(
        [r.error / r.estimate for c in contests for m in methods[:2] for r in c.curves[m]]
    )
    print(
        f"\nThe error is within twice its estimate in {(ratios <= 2).sum()} of {len(ratios)} "
        f"cases. Error over estimate: median {np.median(ratios):.2f}, most {ratios.max():.2f}."
    )


def seconds_to_reach(curve: list[Result], error: float) -> float:
    """The time from which the curve stays below this error, or NaN if it never does."""
    above = [index for index, result in enumerate(curve) if result.error > error]
    if not above:
        return curve[0].seconds
    if above[-1] == len(curve) - 1:
        return np.nan
    pair = curve[above[-1] + 1], curve[above[-1]]
    errors, seconds = np.log([(result.error, result.seconds) for result in pair]).T
    return float(np.exp(np.interp(np.log(error), errors, seconds)))


def bubbles(_: Path) -> None:
    contests = [contest(study) for study in BUBBLES]
    print_contests(contests)
    rows = []
    for entry in contests:
        goal = entry.curves["Halton"][-1]
        spent = [seconds_to_reach(entry.curves[m], goal.error) for m in ("coarse", "adaptive")]
        shares = (f"{s / 3600:.3f} ({s / goal.seconds:.2f})" for s in spent)
        rows.append([entry.study.name, goal.error, goal.seconds / 3600, *shares])
    print_table(["Study", "Error", "Core hours: Halton", "coarse", "adaptive"], rows)


def other_physics(_: Path) -> None:
    print_contests([contest(study) for study in OTHERS])


def _height_at(point: np.ndarray) -> float:
    return float(BUBBLES[0].fine(point).sketches[-1][HEIGHT])


def _height_at_levels(levels: np.ndarray) -> float:
    return _height_at(at_levels(BUBBLES[0].parameters, levels[np.newaxis])[0])


def height(_: Path) -> None:
    """The bubble's mean height in `bubble-force`, at the sizes of Dakota's adaptive grid."""
    study, rows = BUBBLES[0], []
    reference, by_half = (w @ list(map(_height_at, points)) for points, w in force_rules())
    campaigns = contest(study).campaigns
    for iterations in range(1, 4):
        runs, mean = dakota_adaptive(_height_at_levels, len(study.parameters), iterations)
        halton = generate_points(study.parameters, runs, "halton")
        centers = np.array([study.fine(point).sketches[-1] for point in halton])
        rules = [Rule(halton, centers, study.parameters, Method())]
        rules += [campaigns[name].rule(-1, runs) for name in ("adaptive", "coarse")]
        means = [mean, *(rule.weights @ rule.values[:, HEIGHT] for rule in rules)]
        rows.append([runs, *(f"{abs(mean / reference - 1):.1e}" for mean in means)])
    print_table(["Runs", "Dakota, adaptive", "Halton", "adaptive", "coarse"], rows)
    print(f"\nThe reference's own error: {abs(by_half / reference - 1):.1e}")


def choosing(_: Path) -> None:
    """The time to choose among 4,096 coarse points, which includes fitting their weights."""
    study = OTHERS[1]
    pool = generate_points(study.parameters, 4096, "halton")
    fields = np.array([study.fine(point).sketches[0] for point in pool])
    rows = []
    for outputs in (1, 4):
        start = time.process_time()
        models = [
            LowFidelityModel(pool, fields ** (1 + k), study.parameters) for k in range(outputs)
        ]
        choose_points(
            study.parameters, [OutputModel(model, None) for model in models], pool[:1], 63
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append([outputs, time.process_time() - start, round(peak)])
    print_table(["Fields", "CPU seconds to choose 64", "Peak MB"], rows)


if __name__ == "__main__":
    run_parts(__doc__, choosing, other_physics, bubbles, height)
