"""Reading the campaign's folder once for all open pages."""

import asyncio
import time
from dataclasses import dataclass

import xarray
from markupsafe import Markup

from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.store.opening import read_statistics
from orchestrator.report.content.datasets import results_of
from orchestrator.report.content.mean_history import MeanHistory, mean_histories
from orchestrator.report.content.page_parts import (
    measured_points,
    measured_summary,
    sections,
    sensitivity_table,
)
from orchestrator.report.content.parameter_columns import (
    ParameterColumn,
    input_columns,
    leading_columns,
)
from orchestrator.report.content.sample_points import SamplePoints, sample_points
from orchestrator.report.content.scalar_samples import Scalar, constant_outputs, scalars_of
from orchestrator.report.content.sobol_indices import SobolIndices, sobol_indices
from orchestrator.report.usage import Meter
from orchestrator.status.status import Status, read_status

_SHARE_OF_A_CORE = 0.03  # that open pages may take for reading the folder
_LONGEST_PAUSE = 15  # seconds


@dataclass(frozen=True)
class PageContent:
    status: Status
    texts: dict[str, Markup]
    scalars: list[Scalar]
    columns: list[ParameterColumn]
    mean_histories: list[MeanHistory]
    points: SamplePoints


class Observer:
    """It reads in a thread, since the event loop also runs Dask's scheduler."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._meter = Meter(folder)
        self._reading: asyncio.Task[PageContent] | None = None
        self._next_reading = 0.0
        self._status: Status | None = None
        self._indices: list[SobolIndices] = []

    async def content(self) -> PageContent:
        is_due = time.monotonic() > self._next_reading
        if self._reading is None or (self._reading.done() and is_due):
            self._reading = asyncio.create_task(asyncio.to_thread(self._read))
        return await self._reading

    def _read(self) -> PageContent:
        started = time.thread_time()
        status = read_status(self._folder, self._status)
        if not status.statistics_samples:
            self._indices = []
        elif not self._status or self._status.statistics != status.statistics:
            self._indices = read_statistics(self._folder, _indices_of)
            started = time.thread_time()  # this happens once for each refresh, and needs no pause
        self._status = status
        content = self._content_of(status)
        pause = (time.thread_time() - started) / _SHARE_OF_A_CORE
        self._next_reading = time.monotonic() + min(pause, _LONGEST_PAUSE)
        return content

    def _content_of(self, status: Status) -> PageContent:
        scalars, constant_scalars = scalars_of(status)
        constant = constant_outputs(scalars, constant_scalars)
        indices = [output for output in self._indices if output.output not in constant]
        points = (measured_points(status, name) for name in status.measured.outputs)
        texts = sections(status, self._meter.read(status))._asdict() | {
            "measured": _section("Measurements", measured_summary(status) + Markup().join(points)),
            "indices": _section("Sensitivity", sensitivity_table(status, indices)),
        }
        return PageContent(
            status,
            texts,
            scalars,
            leading_columns(input_columns(status.snapshot), indices),
            mean_histories(scalars, status.history),
            sample_points(status),
        )


def _indices_of(statistics: xarray.Dataset) -> list[SobolIndices]:
    return sobol_indices(results_of(statistics).values())


def _section(title: str, content: Markup) -> Markup:
    return Markup("<h2>{}</h2>{}").format(title, content) if content else Markup()
