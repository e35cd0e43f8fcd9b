"""The paper's convergence figures, with the bubbles from real runs of colloc-flow."""

import argparse
import math
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.bubble_runs import bubble_run, parameters_of
from benchmarks.dakota_peers import dakota_adaptive, dakota_grid
from benchmarks.measuring import print_table, save
from orchestrator import estimate
from orchestrator.collocation.points.sequences import at_levels, generate_points

KERNELS = ("gaussian", "wendland0", "wendland1", "wendland2", "wendland3", "matern32")
PLAIN = {"exact_constants": False, "scale": 1, "regularization": 1e-12}
GRID, REFERENCE = 24, 512
Method = Mapping[str, object]


class Convergence:
    """Errors of the mean of `values` by the number of Halton points."""

    def __init__(self, job: str, values: Callable[[np.ndarray], np.ndarray], most: int) -> None:
        self.parameters = parameters_of(job)
        self.points = generate_points(self.parameters, most, "halton")
        self.values = values(self.points)

    def mean(self, count: int, method: Method | None) -> np.ndarray:
        if method is None:
            return self.values[:count].mean(axis=0)
        return estimate(self.points[:count], self.values[:count], self.parameters, **method).mean

    def draw(
        self, plot: Axes, exact: object, most: int, methods: Mapping[str, Method | None], title: str
    ) -> dict[str, tuple[float, float]]:
        """Return each method's order from 16 points up, and its last relative error."""
        counts, found = 2 ** np.arange(1, most.bit_length()), {}
        for label, method in methods.items():
            misses = [np.linalg.norm(self.mean(count, method) - exact) for count in counts]
            errors = np.maximum(misses / np.linalg.norm(exact), 1e-16)
            style = {"auto": "k-s", "average": "k:"}.get(label, "-o")
            plot.loglog(counts, errors, style, label=label, markersize=3)
            found[label] = -np.polyfit(np.log(counts[3:]), np.log(errors[3:]), 1)[0], errors[-1]
        plot.set(title=title, xlabel="solver runs", ylabel="relative error of the mean")
        plot.legend(fontsize="small")
        return found

    def print_estimates(self, reference: object, name: str) -> None:
        """Print the default's estimated error over its true error, in the 2-norm."""
        counts = 2 ** np.arange(4, 9)
        results = (estimate(self.points[:n], self.values[:n], self.parameters) for n in counts)
        ratios = [
            np.linalg.norm(found.error) / np.linalg.norm(found.mean - reference)
            for found in results
        ]
        print_table([name, *map(str, counts)], [["Estimate / error", *ratios]])


def print_orders(name: str, found: Mapping[str, tuple[float, float]]) -> None:
    rows = [[label, f"{order:.2f}", f"{error:.1e}"] for label, (order, error) in found.items()]
    print_table([name, "Order", "Last error"], rows)


def analytic() -> None:
    figure = Figure(figsize=(14, 8.5), layout="constrained")
    plots = figure.subplots(2, 3).ravel()
    poisson = Convergence("poisson", lambda y: np.exp(-(y[:, 0] ** 2)), 512)
    exact = math.erf(3**0.5) * math.sqrt(3 * math.pi) / 6
    kernels = {name: {**PLAIN, "kernel": name} for name in KERNELS} | {"auto": {}, "average": None}
    kernels["gaussian"]["regularization"] = 1e-15
    print_orders("poisson", poisson.draw(plots[0], exact, 512, kernels, "Problem 1: kernels"))
    sweeps = {
        "scale": range(-4, 5, 2),
        "regularization": range(-12, 0, 2),
        "truncation": range(-4, 1),
    }
    for plot, (key, powers) in zip(plots[1:], sweeps.items(), strict=False):
        base = {
            **kernels["wendland3"],
            **({"regularization": "auto"} if key == "truncation" else {}),
        }
        methods = {f"{key} 1e{power}": {**base, key: 10.0**power} for power in powers}
        poisson.draw(plot, exact, 512, methods, f"Problem 1, wendland3: {key}")

    a = np.array([-0.5, 0, 0.5])
    g = Convergence("g-function", lambda y: ((np.abs(4 * y - 2) + a) / (1 + a)).prod(axis=1), 1024)
    kernels["gaussian"] |= {"scale": 2, "regularization": 1e-8}
    print_orders("g-function", g.draw(plots[4], 1.0, 1024, kernels, "Problem 2: kernels"))
    plots[5].remove()
    save(figure, "paper-analytic")


def solve(job: str, point: np.ndarray) -> dict[str, np.ndarray]:
    run = bubble_run(job, GRID, point)
    return {"u": run["velocity"][0].astype(float), "height": run["center"][1]}


def bubbles(pool: ProcessPoolExecutor) -> None:
    def outputs(job: str, name: str) -> Callable[[np.ndarray], np.ndarray]:
        def at(points: np.ndarray) -> np.ndarray:
            return np.array([run[name] for run in pool.map(partial(solve, job), points)])

        return at

    figure = Figure(figsize=(14, 4.6), layout="constrained")
    plots = figure.subplots(1, 3)
    fluid = dict(zip(parameters_of("bubble-fluid"), (5, 5, 5, 1, 1e-3), strict=True))
    scales = {
        "bubble-force": dict.fromkeys(KERNELS, 0.1) | {"matern32": 1},
        "bubble-fluid": dict.fromkeys(KERNELS, fluid)
        | {"gaussian": {k: 0.1 * v for k, v in fluid.items()}},
    }
    for plot, (job, by_kernel) in zip(plots, scales.items(), strict=False):
        study = Convergence(job, outputs(job, "u"), REFERENCE)
        methods = {name: {**PLAIN, "kernel": name, "scale": by_kernel[name]} for name in KERNELS}
        # The paper's reference is its Gaussian rule, which favors that kernel. Ours is neutral.
        reference = study.mean(REFERENCE, {"kernel": "matern52"})
        methods |= {"auto": {}, "average": None}
        print_orders(
            job, study.draw(plot, reference, 256, methods, f"{job}: first velocity component")
        )
        study.print_estimates(reference, job)

    height = outputs("bubble-force", "height")
    study = Convergence("bubble-force", height, REFERENCE)
    methods = {
        "gaussian": {**PLAIN, "kernel": "gaussian", "scale": 0.1, "regularization": 1e-6},
        "matern32": {**PLAIN, "kernel": "matern32", "scale": 0.1, "regularization": 1e-5},
        "auto": {},
    }
    reference = study.mean(REFERENCE, {"kernel": "matern52"})
    print_orders(
        "center", study.draw(plots[2], reference, 256, methods, "bubble-force: center height")
    )
    study.print_estimates(reference, "center")
    rows = []
    for points, weights in (dakota_grid(3, level) for level in (1, 2, 3, 4)):
        means = [weights @ height(at_levels(study.parameters, points))]
        means += [study.mean(len(points), method) for method in methods.values()]
        rows.append([len(points), *(abs(mean / reference - 1) for mean in means)])
    plots[2].loglog(*np.transpose(rows)[:2], "r--^", label="Dakota sparse grid")
    plots[2].legend(fontsize="small")
    print_table(["Runs", "Dakota", *methods], [[n, *(f"{e:.1e}" for e in row)] for n, *row in rows])
    save(figure, "paper-bubbles")
    against_adaptive_grids(study, reference)


def against_adaptive_grids(study: Convergence, reference: float) -> None:
    """The error of the mean height, at the sizes that Dakota's adaptive grid passes through."""

    def heights(points: np.ndarray) -> np.ndarray:
        return np.array([solve("bubble-force", point)["height"] for point in points])

    def at_level(level: np.ndarray, _: bool) -> np.ndarray:
        return heights(at_levels(study.parameters, level[np.newaxis]))

    rows = []
    for iterations in (1, 2, 3):
        runs, mean = dakota_adaptive(at_level, len(study.parameters), iterations)
        points = generate_points(study.parameters, runs, "optimized")
        means = mean, study.mean(runs, {}), estimate(points, heights(points), study.parameters).mean
        rows.append([runs, *(f"{abs(mean / reference - 1):.1e}" for mean in means)])
    print_table(["Runs", "Dakota, adaptive", "auto, halton", "auto, optimized"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--processes", type=int, default=2)
    with ProcessPoolExecutor(parser.parse_args().processes) as processes:
        bubbles(processes)
    analytic()
