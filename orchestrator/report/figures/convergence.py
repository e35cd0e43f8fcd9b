"""How the means and their errors went as samples came."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from orchestrator.analysis.kernel_cache import Tunings
from orchestrator.analysis.surrogate import fit_rule
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.history import Refresh, Summary
from orchestrator.report.content.mean_history import BAND, MeanHistory, mean_histories
from orchestrator.report.content.scalar_samples import Scalar
from orchestrator.report.figures import paper
from orchestrator.report.figures.paper import Picture
from orchestrator.status.status import Status

_FEWEST_REFRESHES, _MOST_LINES, _MOST_MEANS = 4, 10, 12


def convergence(status: Status, scalars: Sequence[Scalar], flat: set[str]) -> list[Picture]:
    """The outputs in `flat` differ only by rounding. Of many, those with the largest errors."""
    history = [each for each in status.history if each.samples >= 3]
    latest = history[-1].outputs if history else {}
    names = [k for k in status.snapshot.grids if k in latest and k not in flat]
    names = [name for name in names if latest[name].relative_error]
    if not names:
        return []
    worst = sorted(names, key=lambda name: -(latest[name].relative_error or 0))
    scalars = [each for each in scalars if each.output in names]
    chosen = {s.label for s in sorted(scalars, key=lambda s: worst.index(s.output))[:_MOST_MEANS]}
    shown, note = [each for each in scalars if each.label in chosen], ""
    if len(history) < _FEWEST_REFRESHES and status.is_current:
        needed = {*worst[:_MOST_LINES], *(each.output for each in shown)}
        fewest = len(status.snapshot.study.parameters) + 2
        counts = [history[-1].samples // step for step in (8, 4, 2)]
        counts = [count for count in counts if fewest <= count < history[0].samples]
        history = [_replayed(status.snapshot, needed, count) for count in counts] + history
        if counts:
            kernel = ", with the final kernel" * status.snapshot.folder.tuning.exists()
            note = f" The earliest steps are worked out afterwards{kernel}."
    if len(history) < 2:
        return []
    lines = [name for name in names if name in worst[:_MOST_LINES]]
    caption = "The estimated error of each output's mean." + note
    caption += paper.first_of(len(lines), len(names), "outputs, with the largest errors")
    pictures = [Picture.of(caption, _errors(history, lines))]
    if found := mean_histories(shown, history):
        caption = f"Means, in a band of {BAND} estimated errors."
        caption += paper.first_of(len(shown), len(scalars), "scalars, with the largest errors")
        pictures.append(Picture.of(caption, _means(found)))
    return pictures


def _replayed(snapshot: Snapshot, names: set[str], count: int) -> Refresh:
    """What the first samples give, for a campaign that had too few refreshes."""
    outputs, tunings = {}, Tunings(snapshot.folder)
    for name in names:
        if len(used := snapshot.used(name)) <= count:
            continue
        with contextlib.suppress(DamagedSampleError):  # the next refresh tells of it
            rule = fit_rule(snapshot, name, used[:count], tunings)
            mean = rule.weights @ rule.values
            outputs[name] = replace(Summary.of(mean, 0 * mean, rule.error), samples=count)
    return Refresh(count, 0.0, "cpu", outputs)


def _errors(history: Sequence[Refresh], names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(paper.WIDTH, 3.3))
    plot = paper.add_panel(figure, paper.LEFT, 0.15, paper.WIDTH - 3.8, 2.6)
    for name in names:
        briefs = [each.outputs[name] for each in history if name in each.outputs]
        known = [(each.samples, each.relative_error) for each in briefs if each.relative_error]
        label = f"{paper.shortened(name, 20)}, {briefs[-1].samples} samples"
        plot.loglog(*zip(*known, strict=True), ".-", label=label)
    is_short = history[-1].samples <= 5 * history[0].samples
    ticks = MaxNLocator(10, integer=True) if is_short else LogLocator(2)
    plot.xaxis.set(major_locator=ticks, minor_locator=NullLocator(), major_formatter="{x:g}")
    plot.yaxis.set(major_formatter="{x:.0e}", minor_formatter=NullFormatter())
    low, high = plot.get_ylim()
    plot.set_ylim(min(low, high / 12), high * 1.2)  # so that a power of ten is in sight
    plot.grid(color="#e8ebef")
    plot.set(xlabel="samples", ylabel="estimated error / size of the mean")
    plot.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def _means(found: Sequence[MeanHistory]) -> Figure:
    figure, plots = paper.panels(len(found), left=0.95)
    for plot, trace in zip(plots, found, strict=True):
        plot.fill_between(trace.samples, trace.low, trace.high, alpha=0.2, linewidth=0)
        plot.vlines(trace.samples[-1], trace.low[-1], trace.high[-1])
        plot.plot(trace.samples, trace.mean, ".-")
        plot.set(xlabel="samples", ylabel=paper.shortened(trace.label, 30))
        plot.ticklabel_format(axis="y", useOffset=True)
        plot.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure
