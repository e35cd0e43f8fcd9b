"""The mean field from chosen points, against release 1.0.0, Dakota and the plain average."""

import functools
import resource
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.stats import gmean

from benchmarks.chosen_campaigns import ChosenCampaign, Result
from benchmarks.correction import corrected_error
from benchmarks.dakota_adaptive import dakota_adaptive
from benchmarks.field_peers import dakota_grids, plain_average, released_halton
from benchmarks.field_studies import BUBBLES, HEIGHT, OTHERS, FieldStudy, force_rules
from benchmarks.measuring import print_table, run_parts, save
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
        return [each for each in self.curves[method] if each.runs in SIZES]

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
        return ", ".join(f"{each.error:.1e}" for each in results)

    def grids(results: list[Result]) -> str:
        return ", ".join(f"{each.error:.1e} ({each.runs})" for each in results)

    def gain(ratios: np.ndarray) -> str:
        return f"{gmean(ratios):.2f} (least {ratios.min():.2f})"

    methods = "coarse", "adaptive", "Halton", "plain average"
    print_table(
        ["Study", *methods, "Dakota (runs)", "Reference"],
        (
            [
                each.study.name,
                *(errors(each.at_sizes(method)) for method in methods),
                grids(each.curves["Dakota"]),
                f"{each.study.reference_error:.1e}",
            ]
            for each in contests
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
    """From where the curve stays below it, interpolated in the logarithms. NaN if it never does."""
    above = [index for index, each in enumerate(curve) if each.error > error]
    if not above:
        return curve[0].seconds
    if above[-1] == len(curve) - 1:
        return np.nan
    pair = curve[above[-1] + 1], curve[above[-1]]
    errors, seconds = np.log([(each.error, each.seconds) for each in pair]).T
    return float(np.exp(np.interp(np.log(error), errors, seconds)))


def draw(contests: Sequence[Contest]) -> Figure:
    styles = {
        "plain average": ("Plain average", "#9a9a9a", "s:"),
        "Dakota": ("Dakota, sparse grids", "#d55e00", "D--"),
        "Halton": ("colloc, Halton points", "#56b4e9", "o-"),
        "adaptive": ("colloc, adaptive", "#0072b2", "o-"),
        "coarse": ("colloc, with coarse runs", "#009e73", "o-"),
    }
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    for axes, each in zip(
        figure.subplots(1, len(contests), squeeze=False)[0], contests, strict=True
    ):
        for method, (label, color, line) in styles.items():
            hours, errors = np.array([(r.seconds / 3600, r.error) for r in each.curves[method]]).T
            width = 2.8 if method == "coarse" else 1.6
            axes.loglog(hours, 100 * errors, line, color=color, label=label, lw=width, ms=5)
        axes.set(title=each.study.name, xlabel="Core hours")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Error of the mean velocity field, in %")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], loc="outside lower center", ncols=5, frameon=False)
    return figure


def bubbles(_: Path) -> None:
    contests = [contest(study) for study in BUBBLES]
    print_contests(contests)
    rows = []
    for each in contests:
        goal = each.curves["Halton"][-1]
        spent = [seconds_to_reach(each.curves[m], goal.error) for m in ("coarse", "adaptive")]
        shares = (f"{s / 3600:.3f} ({s / goal.seconds:.2f})" for s in spent)
        rows.append([each.study.name, goal.error, goal.seconds / 3600, *shares])
    print_table(["Study", "Error", "Core hours: Halton", "coarse", "adaptive"], rows)
    save(draw(contests), "core-hours")


def other_physics(_: Path) -> None:
    print_contests([contest(study) for study in OTHERS])


def correction(_: Path) -> None:
    rows = []
    for study in BUBBLES:
        guided = contest(study)
        for name, points in (
            ("Halton", generate_points(study.parameters, max(SIZES), "halton")),
            ("chosen", guided.campaigns["coarse"].points),
        ):
            ratios = [
                corrected_error(study, points[: r.runs], COARSE_PER_SAMPLE * r.runs) / r.error
                for r in guided.at_sizes("coarse")
            ]
            rows.append([study.name, name, *ratios])
    print_table(["Study", "Points", *(f"Corrected / guided at {n}" for n in SIZES)], rows)


def _height_at(point: np.ndarray) -> float:
    return float(BUBBLES[0].fine(point).sketches[-1][HEIGHT])


def _height_at_levels(levels: np.ndarray) -> float:
    return _height_at(at_levels(BUBBLES[0].parameters, levels[np.newaxis])[0])


def height(_: Path) -> None:
    """Of the bubble in `bubble-force`, at the sizes that Dakota's adaptive grid passes through."""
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
        rows.append([runs, *(f"{abs(each / reference - 1):.1e}" for each in means)])
    print_table(["Runs", "Dakota, adaptive", "Halton", "adaptive", "coarse"], rows)
    print(f"\nThe reference's own error: {abs(by_half / reference - 1):.1e}")


def choosing(_: Path) -> None:
    """Among 4,096 coarse points. The time includes fitting their own weights."""
    study = OTHERS[1]
    pool = generate_points(study.parameters, 4096, "halton")
    fields = np.array([study.fine(point).sketches[0] for point in pool])
    rows = []
    for outputs in (1, 4):
        start = time.process_time()
        guides = [
            LowFidelityModel(pool, fields ** (1 + k), study.parameters) for k in range(outputs)
        ]
        choose_points(study.parameters, [OutputModel(each, None) for each in guides], pool[:1], 63)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append([outputs, time.process_time() - start, round(peak)])
    print_table(["Fields", "CPU seconds to choose 64", "Peak MB"], rows)


if __name__ == "__main__":
    run_parts(__doc__, choosing, other_physics, bubbles, correction, height)
