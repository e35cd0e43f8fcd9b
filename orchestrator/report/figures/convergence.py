"""How the means and their errors changed as samples were added."""

import contextlib
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from orchestrator.analysis.kernel_cache import KernelCache
from orchestrator.analysis.rules import fit_rule
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.history import Refresh
from orchestrator.campaign.store.summary import Summary, listed, relative
from orchestrator.collocation.columns import sample_std
from orchestrator.report.content.captions import only_some, sentences, shortened
from orchestrator.report.content.color_scales import LIGHT_GRAY
from orchestrator.report.content.mean_history import MeanHistory, mean_histories
from orchestrator.report.content.scalar_samples import Scalar
from orchestrator.report.figures import plotting
from orchestrator.report.figures.plotting import Picture
from orchestrator.status.status import Status

_FEWEST_REFRESHES, _MOST_LINES, _MOST_MEANS = 4, 10, 12
_BY_SPREAD = "A dashed line is relative to the spread, because the spread is larger than that mean."


def convergence(status: Status, scalars: Sequence[Scalar], constant: set[str]) -> list[Picture]:
    """The `constant` outputs are left out. Of many others, those with the largest errors stay."""
    history = [refresh for refresh in status.history if refresh.samples >= 3]
    latest = history[-1].outputs if history else {}
    names = [name for name in status.snapshot.grids if name in latest and name not in constant]
    names = [name for name in names if latest[name].relative_error]
    if not names:
        return []
    by_spread = {name for name in names if latest[name].is_mean_small and latest[name].relative_std}
    worst = sorted(names, key=lambda name: -_relative_error(latest[name], name in by_spread))
    scalars = [scalar for scalar in scalars if scalar.output in names]
    chosen = {s.label for s in sorted(scalars, key=lambda s: worst.index(s.output))[:_MOST_MEANS]}
    shown = [scalar for scalar in scalars if scalar.label in chosen]
    earlier = []
    if len(history) < _FEWEST_REFRESHES and status.is_current:
        needed = {*worst[:_MOST_LINES], *(scalar.output for scalar in shown)}
        earlier = _earlier_refreshes(status.snapshot, needed, history)
    if len(history := earlier + history) < 2:
        return []
    lines = [name for name in names if name in worst[:_MOST_LINES]]
    kernel = ", with the final kernel" if status.snapshot.folder.tuning.exists() else ""
    caption = sentences(
        "The sampling error of each output's mean, relative to the size of that mean.",
        _BY_SPREAD if by_spread.intersection(lines) else "",
        f"The first steps were computed afterwards{kernel}." if earlier else "",
        only_some(len(lines), len(names), "outputs, with the largest errors"),
    )
    pictures = [Picture.of(caption, _errors(history, lines, by_spread))]
    if found := mean_histories(shown, history):
        caption = sentences(
            "The means, in a band that reaches twice the sampling error to each side.",
            only_some(len(shown), len(scalars), "scalars, with the largest errors"),
        )
        pictures.append(Picture.of(caption, _means(found)))
    return pictures


def _earlier_refreshes(
    snapshot: Snapshot, names: set[str], history: Sequence[Refresh]
) -> list[Refresh]:
    """What the first samples give, for a campaign that had too few refreshes."""
    fewest = len(snapshot.study.parameters) + 2
    counts = [history[-1].samples // divisor for divisor in (8, 4, 2)]
    return [_replayed(snapshot, names, n) for n in counts if fewest <= n < history[0].samples]


def _replayed(snapshot: Snapshot, names: set[str], count: int) -> Refresh:
    outputs, cache = {}, KernelCache(snapshot.folder)
    for name in names:
        if len(used := snapshot.used(name)) <= count:
            continue
        with contextlib.suppress(DamagedSampleError):  # the next refresh reports it
            rule = fit_rule(snapshot, name, used[:count], cache)
            mean = rule.weights @ rule.values
            outputs[name] = Summary(
                relative(rule.error, mean),
                listed(mean),
                [],
                listed(rule.error),
                count,
                relative_std=relative(sample_std(rule.values), mean),
            )
    return Refresh(count, 0.0, "cpu", outputs)


def _relative_error(summary: Summary, is_by_spread: bool) -> float:
    """The sampling error over the size of the mean, or over the spread. It is 0 if unknown."""
    size = summary.relative_std if is_by_spread else 1
    return (summary.relative_error or 0) / size if size else 0


def _errors(history: Sequence[Refresh], names: Sequence[str], by_spread: set[str]) -> Figure:
    figure = Figure(figsize=(plotting.WIDTH, 3.3))
    plot = plotting.add_panel(figure, plotting.LEFT, 0.15, plotting.WIDTH - 3.8, 2.6)
    for name in names:
        summaries = [refresh.outputs[name] for refresh in history if name in refresh.outputs]
        errors = [(own.samples, _relative_error(own, name in by_spread)) for own in summaries]
        known = [(samples, error) for samples, error in errors if error]
        label = f"{shortened(name, 20)}, {summaries[-1].samples} samples"
        plot.loglog(*zip(*known, strict=True), ".--" if name in by_spread else ".-", label=label)
    is_short = history[-1].samples <= 5 * history[0].samples
    ticks = MaxNLocator(10, integer=True) if is_short else LogLocator(2)
    plot.xaxis.set(major_locator=ticks, minor_locator=NullLocator(), major_formatter="{x:g}")
    plot.yaxis.set(major_formatter="{x:.0e}", minor_formatter=NullFormatter())
    low, high = plot.get_ylim()
    plot.set_ylim(min(low, high / 12), high * 1.2)  # so that the axis includes a power of ten
    plot.grid(color=LIGHT_GRAY)
    plot.set(xlabel="samples", ylabel="relative sampling error")
    plot.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def _means(found: Sequence[MeanHistory]) -> Figure:
    figure, plots = plotting.panels(len(found), left=0.95)
    for plot, trace in zip(plots, found, strict=True):
        plot.fill_between(trace.samples, trace.low, trace.high, alpha=0.2, linewidth=0)
        plot.vlines(trace.samples[-1], trace.low[-1], trace.high[-1])
        plot.plot(trace.samples, trace.mean, ".-")
        plot.set(xlabel="samples", ylabel=shortened(trace.label, 30))
        plot.ticklabel_format(axis="y", useOffset=True)
        plot.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure
