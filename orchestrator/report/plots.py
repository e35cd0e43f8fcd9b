"""The report's figures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from orchestrator.campaign.summary import Refresh
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.report.sections import STATE_COLORS
from orchestrator.report.slices import FieldView, Slice, color_range, with_units
from orchestrator.report.traces import Trace

_WIDTH, _MOST_COMPONENTS = 10.5, 3


def means(traces: Sequence[Trace]) -> Figure:
    figure, plots = _panels(len(traces))
    for plot, trace in zip(plots, traces, strict=True):
        plot.fill_between(trace.samples, trace.low, trace.high, alpha=0.2, linewidth=0)
        plot.errorbar(
            trace.samples[-1:], trace.mean[-1:], (trace.high - trace.mean)[-1:], color="C0"
        )
        plot.plot(trace.samples, trace.mean, ".-")
        plot.set(xlabel="samples", ylabel=trace.label)
        plot.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        _keep_noise_flat(plot, trace.mean)
    return figure


def errors(history: Sequence[Refresh]) -> Figure:
    figure = Figure(figsize=(6.5, 3.4), layout="constrained")
    plot = figure.subplots()
    for name in history[-1].outputs:
        briefs = [each.outputs[name] for each in history if name in each.outputs]
        known = [(each.samples, each.relative_error) for each in briefs]
        if positive := [(count, error) for count, error in known if error]:
            plot.loglog(*zip(*positive, strict=True), ".-", label=name)
    plot.xaxis.set(
        major_locator=LogLocator(2), major_formatter="{x:g}", minor_formatter=NullFormatter()
    )
    plot.set(xlabel="samples", ylabel="estimated error / size of the mean")
    if plot.lines:
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def sobol(statistics: xarray.Dataset, names: Sequence[str]) -> Figure:
    parameters = statistics["parameter"].values
    figure, plots = _panels(len(names), height=1.1 + 0.36 * len(parameters))
    rows = np.arange(len(parameters))
    for plot, name in zip(plots, names, strict=True):
        for offset, kind, label in ((-0.2, "first", "first order"), (0.2, "total", "total")):
            bars = plot.barh(rows + offset, statistics[f"{name}_sobol_{kind}"], 0.4, label=label)
            plot.bar_label(bars, fmt="%.2f", padding=2, fontsize="small")
        plot.set(title=name, xlabel="share of the variance", xlim=(0, 1.15))
        plot.set_yticks(rows, parameters)
        plot.invert_yaxis()
    figure.legend(
        *plots[0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False
    )
    return figure


def distributions(draws: Mapping[str, tuple[Array, Array]]) -> Figure:
    """By label, draws from the interpolant and the solved values."""
    figure, plots = _panels(len(draws))
    for plot, (label, (drawn, solved)) in zip(plots, draws.items(), strict=True):
        plot.hist(drawn, 50, tuple(np.quantile(drawn, [0.001, 0.999])), density=True, alpha=0.7)
        plot.plot(solved, np.full(len(solved), 0.03), "k|", transform=plot.get_xaxis_transform())
        plot.set(xlabel=label, ylabel="probability density")
        plot.xaxis.set_major_locator(MaxNLocator(4))
    return figure


def points(columns: Mapping[str, Array], states: Sequence[str]) -> Figure:
    """Each parameter against the next."""
    names = list(columns)
    pairs = [(names[i], names[(i + 1) % len(names)]) for i in range(len(names) - (len(names) == 2))]
    figure, plots = _panels(len(pairs))
    for plot, (x, y) in zip(plots, pairs, strict=True):
        for state, color in STATE_COLORS.items():
            if (chosen := np.equal(states, state)).any():
                marker = "X" if state == "failed" else "o"
                plot.scatter(
                    columns[x][chosen], columns[y][chosen], 18, color, marker=marker, label=state
                )
        plot.set(xlabel=x, ylabel=y)
    figure.legend(
        *plots[0].get_legend_handles_labels(), loc="outside upper left", ncols=5, frameon=False
    )
    return figure


def slices(statistics: xarray.Dataset, name: str) -> tuple[str, Figure]:
    """Through the middle. Returns the place in words too."""
    views = {kind: FieldView(statistics, f"{name}_{kind}") for kind in ("mean", "std")}
    components, normals = views["mean"].components[:_MOST_COMPONENTS], views["mean"].normals
    normal, middle = (normals[0].name, len(normals[0].positions) // 2) if normals else ("", 0)
    place = f" at {normal} = {normals[0].positions[middle]:.4g}" if normals else ""
    shape = (2, len(components)) if len(components) > 1 else (1, 2)
    figure = Figure(
        figsize=(_WIDTH * (0.76 if shape[1] == 2 else 1), 2.9 * shape[0]), layout="compressed"
    )
    plots = iter(figure.subplots(*shape, squeeze=False).flat)
    for kind, view in views.items():
        for component in components:
            label = name + "".join(f"[{index}]" for index in component)
            units = statistics[f"{name}_mean"].attrs.get("units")
            _draw(
                next(plots),
                view.slice(component, normal, middle),
                f"{kind} of {with_units(label, units)}",
            )
    return place, figure


def _draw(plot: Any, cut: Slice, title: str) -> None:
    plot.set_xlabel(cut.across.label)
    if not cut.up:
        plot.plot(cut.across.positions, cut.values[0])
        plot.set_ylabel(title)
        return
    low, high, is_signed = color_range(cut.values)
    left, right, bottom, top = cut.extent
    aspect = "equal" if 0.1 < (top - bottom) / (right - left) < 10 else "auto"
    colors = {"cmap": "RdBu_r" if is_signed else "viridis", "vmin": low, "vmax": high}
    image = plot.imshow(cut.values, origin="lower", extent=cut.extent, aspect=aspect, **colors)
    plot.figure.colorbar(image, ax=plot)
    plot.set_ylabel(cut.up.label)
    plot.set_title(title, fontsize="medium")


def _keep_noise_flat(plot: Any, values: Array) -> None:
    """An output that symmetry holds constant would else show its rounding, magnified."""
    low, high = plot.get_ylim()
    if values.size and high - low < 1e-6 * abs(values[-1]):
        plot.set_ylim(values[-1] - 1e-3 * abs(values[-1]), values[-1] + 1e-3 * abs(values[-1]))
        plot.ticklabel_format(axis="y", useOffset=False)


def _panels(count: int, height: float = 2.7) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(_WIDTH * max(columns, 1.4) / 3, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
