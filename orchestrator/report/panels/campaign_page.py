"""The Campaign page, and the reading of the folder that all open ones share."""

import asyncio
import time
from dataclasses import dataclass

from bokeh.document import Document, without_document_lock
from bokeh.layouts import column

from orchestrator.campaign.fs.paths import Folder
from orchestrator.report.content.mean_history import MeanHistory, mean_histories
from orchestrator.report.content.scalar_samples import Scalar, scalars_of
from orchestrator.report.content.sections import Sections, sections
from orchestrator.report.panels.field_panel import FieldPanel
from orchestrator.report.panels.point_panel import PointPanel
from orchestrator.report.panels.scalar_panel import ScalarPanel
from orchestrator.report.panels.widgets import html_block, show_soon, wrapped
from orchestrator.report.usage import Meter
from orchestrator.status.status import Status, read_status

_SHARE_OF_A_CORE = 0.03  # that open pages may take for reading the folder


@dataclass(frozen=True)
class PageContent:
    status: Status
    sections: Sections
    scalars: list[Scalar]
    mean_histories: list[MeanHistory]


class Observer:
    """Reads the folder for all open pages, away from the scheduler's event loop."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self._meter = folder, Meter(folder)
        self._reading: asyncio.Task[PageContent] | None = None
        self._status: Status | None = None
        self._next = 0.0

    async def snapshot(self) -> PageContent:
        if self._reading is None or (self._reading.done() and time.monotonic() > self._next):
            self._reading = asyncio.create_task(asyncio.to_thread(self._read))
        return await self._reading

    def _read(self) -> PageContent:
        started = time.thread_time()
        self._status = status = read_status(self.folder, self._status)
        html, scalars = sections(status, self._meter.read(status)), scalars_of(status)[0]
        snapshot = PageContent(status, html, scalars, mean_histories(scalars, status.history))
        self._next = time.monotonic() + min((time.thread_time() - started) / _SHARE_OF_A_CORE, 15)
        return snapshot


class CampaignPage:
    def __init__(self, document: Document, observer: Observer) -> None:
        self._document, self._observer = document, observer
        self._shown: PageContent | None = None
        self._texts = [html_block("") for _ in Sections._fields]
        self._scalars, self._points = ScalarPanel(), PointPanel()
        self._fields = FieldPanel(document, observer.folder)
        headline, results, failures = self._texts
        panels = self._scalars.root, self._fields.root, self._points.root
        document.add_root(column(headline, results, *panels, failures, margin=(0, 20, 30, 20)))

        async def poll() -> None:
            snapshot = await self._observer.snapshot()
            if snapshot is not self._shown:
                show_soon(document, lambda: self._show(snapshot))

        document.add_next_tick_callback(without_document_lock(poll))
        document.add_periodic_callback(without_document_lock(poll), 1000)

    def _show(self, snapshot: PageContent) -> None:
        before, self._shown = self._shown and self._shown.status, snapshot
        status = snapshot.status
        for div, html in zip(self._texts, snapshot.sections, strict=True):
            div.text = wrapped(html)
        is_refreshed = not before or before.statistics != status.statistics
        if not before or is_refreshed or _standing(before) != _standing(status):
            self._points.show(status)
            self._scalars.show(status, snapshot.scalars, snapshot.mean_histories)
        if is_refreshed:
            self._fields.reload(status)


def _standing(status: Status) -> object:
    return status.states, status.excluded, status.coarse and status.coarse.states
