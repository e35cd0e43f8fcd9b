"""What the solver was given for each random field: a few realizations, and the spectrum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray
from matplotlib.ticker import MaxNLocator, PercentFormatter

from orchestrator.campaign.modes import realization
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.common.rounding import percent
from orchestrator.readers.variable import Variable
from orchestrator.report.content.captions import shortened
from orchestrator.report.content.color_scales import BLUE, GRAY, LIGHT_GRAY
from orchestrator.report.content.domain_choice import split_domains
from orchestrator.report.content.layers import Layer
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.figures import plotting
from orchestrator.report.figures.field_frames import FieldFrames, on_one_scale
from orchestrator.report.figures.line_frames import LineFrames
from orchestrator.report.figures.plotting import Picture

_REALIZATIONS = 4


def random_field_pictures(snapshot: Snapshot) -> Iterator[Picture]:
    study = snapshot.study
    for name, field in study.random_fields.items():
        # A sample at the medians is skipped, since its field is the same everywhere.
        samples = np.flatnonzero(snapshot.points[:, study.columns[name]].any(axis=1))
        points = {int(sample): snapshot.points[sample] for sample in samples[:_REALIZATIONS]}
        if points:
            variables = [realization(snapshot.folder, study, name, at) for at in points.values()]
            yield _realizations(name, list(points), variables)
        yield _spectrum(name, field.shares)


def _realizations(name: str, samples: Sequence[int], variables: Sequence[Variable]) -> Picture:
    result = _as_result(name, variables[0])
    layers = [
        replace(result.layers[0], title=f"sample {sample}", array=result.main.copy(data=own.values))
        for sample, own in zip(samples, variables, strict=True)
    ]
    caption = f"The random field {name}, as the solver is given it in {len(samples)} samples."
    lines, canvases = split_domains(result, plotting.steps_of(result.times))
    if lines:
        return _as_lines(LineFrames(result, lines), layers, caption)
    frames = FieldFrames(result, canvases)
    view = frames.views[0]
    panels = [frames.panel(view, layer, result.entries[0]) for layer in layers]
    return frames.picture(caption, {view: on_one_scale(panels, layers[0])})


def _as_lines(frames: LineFrames, layers: Sequence[Layer], caption: str) -> Picture:
    def draw(plot: Any, entry: Entry, step: int) -> None:
        for layer in layers:
            plot.plot(
                frames.positions(step), frames.along(layer.array, entry, step), label=layer.title
            )
        plot.set_ylabel(frames.label(entry))

    return frames.picture(caption, draw, with_wall=True)


def _as_result(name: str, variable: Variable) -> Result:
    def plain(own: Variable) -> xarray.Variable:
        return xarray.Variable(own.dims, own.values, {"units": own.units} if own.units else {})

    coordinates = {label: plain(own) for label, own in variable.coordinates.items()}
    key = f"{name} values"  # with a space, so that no coordinate has this name
    return Result(
        xarray.Dataset({key: plain(variable)}, coordinates), name, 1, {"realization": key}
    )


def _spectrum(name: str, shares: Sequence[float]) -> Picture:
    modes, kept = np.arange(1, len(shares) + 1), np.cumsum(shares)
    figure, (single, summed) = plotting.panels(2, left=0.95)
    size = 5 if len(shares) <= 50 else 2.5
    single.semilogy(modes, shares, "o", color=BLUE, markersize=size)
    single.set(title=f"{shortened(name, 24)}: the spectrum", ylabel="share of the variance")
    single.yaxis.set(major_formatter=lambda share, _: f"{100 * share:.3g}%", minor_formatter="")
    low, high = single.get_ylim()
    single.set_ylim(min(low, high / 12), high)  # so that the axis includes a power of ten
    summed.plot(modes, kept, "o-", color=BLUE, markersize=size)
    summed.axhline(1, color=GRAY, linewidth=0.8)
    summed.set(title="the sum up to each mode", ylim=(0, 1.05))
    summed.yaxis.set_major_formatter(PercentFormatter(1))
    for plot in (single, summed):
        plot.set_xlabel("mode")
        plot.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        plot.grid(axis="y", color=LIGHT_GRAY)
    caption = (
        f"The Karhunen-Loève modes of {name}. These {len(shares)} keep {percent(min(kept[-1], 1))} "
        "of the variance of the underlying Gaussian field. The rest is in no sample."
    )
    return Picture.of(caption, figure)
