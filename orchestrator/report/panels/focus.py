"""Finding the output, the entry, the time and the section that a viewer's controls point to."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TypeVar

import xarray

from orchestrator.campaign.store.opening import read_statistics, statistics_attributes
from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import nonzero_entries
from orchestrator.report.content.datasets import results_of
from orchestrator.report.content.domain_choice import domain_of
from orchestrator.report.content.output_result import Entry, Result
from orchestrator.report.content.sample_curves import SampleCurve, curves_of
from orchestrator.report.domains.section import Canvas, FieldSection, Line
from orchestrator.report.panels.frames import Controls, Selection
from orchestrator.status.status import Status

_PIXELS = 220_000
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Focus:
    """One entry of one output at one time, along its line or in one section."""

    controls: Controls
    result: Result
    entry: Entry
    step: int
    place: Line | FieldSection
    curves: Sequence[SampleCurve]

    @property
    def time(self) -> str:
        """The words that a title adds for the time."""
        return f", {self.controls.times[self.step]}" if self.controls.times else ""

    def drawn(self, array: xarray.DataArray, step: int | None = None) -> Array:
        """An array of the output's shape as an image, or as values along the line."""
        values = self.result.select(array, self.entry, self.step if step is None else step)
        return (
            self.place.trace(values) if isinstance(self.place, Line) else self.place.paint(values)
        )


class DrawnOutputs:
    """The fields and lines of one refresh. It caches what it needed for the last selections."""

    def __init__(self, status: Status, statistics: xarray.Dataset) -> None:
        self.refresh = statistics.attrs.get("refresh")
        self.results = {
            name: result
            for name, result in results_of(statistics).items()
            if result.is_drawn and name in status.snapshot.grids
        }
        self._status = status
        # The predictions show a field and a line at the same time, so each cache holds two.
        self._prepared = functools.lru_cache(2)(self._prepare)
        self._domain = functools.lru_cache(2)(domain_of)
        self._section = functools.lru_cache(1)(section_of)

    @functools.cached_property
    def lines(self) -> list[str]:
        """The outputs that are drawn as lines."""
        results = self.results.items()
        return [name for name, result in results if isinstance(self._domain(result, -1), Line)]

    def focus(self, wanted: Selection, before: Controls | None, names: Collection[str]) -> Focus:
        """Show one of `names`. The section and the time stay as `before` while they still fit."""
        result = self.results[output := chosen(wanted.output, names)]
        entries, curves = self._prepared(output)
        times = result.times
        labels = [f"{times.name} {time:.6g}" for time in times.positions] if times else []
        step = wanted.step if before and labels and before.times == labels else len(labels) - 1
        domain = self._domain(result, step if result.moves_in_time else -1)
        views = {"": 1} if isinstance(domain, Line) else domain.views
        view = chosen(wanted.view, views)
        index = views[view] // 2
        if before and before.section_count == views[view] > 1:
            index = wanted.section_index
        component = chosen(wanted.component, entries)
        controls = Controls(
            Selection(output, component, wanted.statistic, view, index, step),
            {"output": list(names), "component": list(entries), "view": list(views)},
            views[view],
            labels,
        )
        place = domain if isinstance(domain, Line) else self._section(domain, view, index)
        return Focus(controls, result, entries[component], step, place, curves)

    def _prepare(self, output: str) -> tuple[dict[str, Entry], list[SampleCurve]]:
        result = self.results[output]
        domain, entries = self._domain(result, -1), result.entries
        # A volume keeps all its components, since it is too large to read for this question.
        if len(entries) > 1 and (isinstance(domain, Line) or max(domain.views.values()) == 1):
            entries = nonzero_entries(result, entries)
        curves = curves_of(self._status, result) if isinstance(domain, Line) else []
        return {entry.choice: entry for entry in entries}, curves


class CurrentOutputs:
    """Keeps the statistics open from one frame to the next, as long as no refresh replaces them."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._outputs: DrawnOutputs | None = None

    def read(self, use: Callable[[DrawnOutputs], Outcome]) -> Outcome:
        """Call `use`, so that everything that it reads comes from one refresh."""
        if self._outputs and self._is_current(self._outputs):
            outcome = use(self._outputs)
            if self._is_current(self._outputs):
                return outcome

        def open_and_use(statistics: xarray.Dataset) -> Outcome:
            self._outputs = DrawnOutputs(self._status, statistics)
            return use(self._outputs)

        return read_statistics(self._status.snapshot.folder, open_and_use)

    def _is_current(self, outputs: DrawnOutputs) -> bool:
        return bool(
            outputs.refresh == statistics_attributes(self._status.snapshot.folder).get("refresh")
        )


def section_of(canvas: Canvas, view: str, index: int) -> FieldSection:
    return canvas.section(view, index, _PIXELS)


def chosen(wanted: str, options: Collection[str]) -> str:
    """The wanted option if it exists, and otherwise the first."""
    return wanted if wanted in options else next(iter(options))
