"""What the field panel shows for its controls' wishes. It runs in a thread, and knows no Bokeh."""

import functools
from dataclasses import dataclass, field

import numpy as np

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.store.publish import open_group
from orchestrator.common.types import Array
from orchestrator.report.content.captions import caption_of, of_indices
from orchestrator.report.content.color_scales import Scale, beyond_rounding, largest, scale_of
from orchestrator.report.content.domain_choice import domain_of
from orchestrator.report.content.result import Entry, Layer, Result, results_of
from orchestrator.report.content.sample_curves import Curve, curves_of
from orchestrator.report.domains.section import Canvas, Line, Section, with_units
from orchestrator.report.panels.widgets import chosen
from orchestrator.status.status import Status

_PIXELS = 220_000


@dataclass(frozen=True)
class Selection:
    output: str
    component: str
    statistic: str  # to show beside the mean
    view: str
    layer: int
    step: int


@dataclass(frozen=True)
class Image:
    title: str
    label: str
    section: Section
    values: Array
    scale: Scale


@dataclass(frozen=True)
class LineData:
    title: str
    label: str
    line: Line
    mean: Array
    std: Array
    curves: list[tuple[Curve, Array]]
    other: tuple[Layer, Array, Array] | None  # any statistic but the std, at these places


@dataclass
class Frame:
    granted: Selection
    options: dict[str, list[str]]  # by the name of the wish
    layers: int = 1
    times: list[str] = field(default_factory=list)
    caption: str = ""
    images: list[Image] = field(default_factory=list)
    trace: LineData | None = None


class FieldReader:
    """Of one refresh. It keeps the domain, the curves and the section that it last used."""

    def __init__(self, folder: Folder, status: Status) -> None:
        self._folder, self._status = folder, status
        self._output = functools.lru_cache(1)(self._prepare)
        self._moved = functools.lru_cache(1)(domain_of)
        self._section = functools.lru_cache(1)(_cut)

    @functools.cached_property
    def _results(self) -> dict[str, Result]:
        results = results_of(open_group(self._folder, "statistics", in_chunks=False))
        known = self._status.snapshot.grids
        return {name: each for name, each in results.items() if each.is_drawn and name in known}

    def find(self, selection: Selection, before: Frame | None) -> Frame | None:
        if not self._results:
            return None
        result = self._results[output := chosen(selection.output, self._results)]
        domain, entries, curves = self._output(output)
        times = result.times
        labels = [f"{times.name} {each:.6g}" for each in times.positions] if times else []
        step = selection.step if before and before.times == labels and labels else len(labels) - 1
        domain = self._moved(result, step) if result.moves_in_time else domain
        layers = {each.title: each for each in result.layers[1:]}
        if isinstance(domain, Line) and not domain.wall and result.is_by_cell:
            layers = {title: each for title, each in layers.items() if each.kind != "points_std"}
        views = {"": 1} if isinstance(domain, Line) else domain.views
        view = chosen(selection.view, views)
        granted = Selection(
            output,
            chosen(selection.component, entries),
            chosen(selection.statistic, layers),
            view,
            selection.layer if before and before.layers == views[view] > 1 else views[view] // 2,
            step,
        )
        options = {
            "output": list(self._results),
            "component": list(entries),
            "statistic": list(layers),
            "view": list(views),
        }
        found = Frame(granted, options, views[view], labels)
        entry, other = entries[granted.component], layers[granted.statistic]
        found.caption = caption_of(other.kind, output)
        if other.kind.startswith("sobol"):
            found.caption += of_indices(self._status.snapshot.study.parameters)
        context = (f", {labels[step]}" if labels else "") + f", {result.samples} samples"
        if isinstance(domain, Line):
            found.trace = _trace(result, domain, entry, step, other, curves, context)
        else:
            section = self._section(domain, view, granted.layer)
            pair = result.layers[0], other
            found.images = [_image(result, section, entry, step, each, context) for each in pair]
        return found

    def _prepare(self, output: str) -> tuple[Line | Canvas, dict[str, Entry], list[Curve]]:
        result = self._results[output]
        domain, entries = domain_of(result), result.entries
        # One section of a volume does not tell what is rounding, and all of it is too much to read.
        if len(entries) > 1 and (isinstance(domain, Line) or max(domain.views.values()) == 1):
            moments = [[k.array.isel(e.index).values for k in result.layers[:2]] for e in entries]
            counts = beyond_rounding([largest(*each) for each in moments])
            entries = [each for each, flag in zip(entries, counts, strict=True) if flag]
        curves = curves_of(self._status, result) if isinstance(domain, Line) else []
        return domain, {each.choice: each for each in entries}, curves


def _cut(canvas: Canvas, view: str, layer: int) -> Section:
    return canvas.section(view, layer, _PIXELS)


def _image(
    result: Result, section: Section, entry: Entry, step: int, layer: Layer, context: str
) -> Image:
    """The colors hold for the first, the middle and the last time too."""
    count = len(result.times.positions) if result.times else 0
    steps = dict.fromkeys([step, *[0, count // 2, count - 1] * bool(count)])
    images = [section.paint(result.select(layer.array, entry, each)) for each in steps]
    title = f"{layer.title[0].upper()}{layer.title[1:]} {section.place}".strip() + context
    label = with_units("distance" if layer.kind == "points_std" else entry.label, layer.units)
    return Image(title, label, section, images[0].astype(np.float32), scale_of(layer, images))


def _trace(
    result: Result,
    line: Line,
    entry: Entry,
    step: int,
    other: Layer,
    curves: list[Curve],
    context: str,
) -> LineData:
    mean, std = (line.trace(result.select(each.array, entry, step)) for each in result.layers[:2])
    third = result.select(other.array, entry, step)
    if other.kind == "points_std" and line.wall:
        beside = other, line.wall.along, line.wall.of_points(third)
    else:
        beside = other, line.axis.positions, line.trace(third)
    return LineData(
        f"Mean ± 1 and 2 standard deviations{context}",
        with_units(entry.label, result.units),
        line,
        mean,
        std,
        [(each, line.trace(result.select(each.values, entry, step))) for each in curves],
        None if other.kind == "std" else beside,
    )
