"""The Campaign page of Dask's dashboard."""

import asyncio
import contextlib
import re
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.document import Document, without_document_lock
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Div, GridBox, PlainText, Select
from bokeh.plotting import figure
from distributed.dashboard.components.scheduler import env
from distributed.dashboard.core import BokehApplication
from distributed.dashboard.scheduler import template_variables
from distributed.diagnostics.task_stream import TaskStreamPlugin
from tornado.httputil import HTTPHeaders
from tornado.web import OutputTransform

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.status import Status, read_status
from orchestrator.report.sections import STATE_COLORS, TEMPLATES, Sections, point_columns, sections
from orchestrator.report.slice_panel import SlicePanel
from orchestrator.report.traces import BAND, Trace, traces
from orchestrator.report.usage import Meter

_WIDTH, _MOST_TRACES = 1140, 24
_SHARE_OF_A_CORE = 0.03  # that open pages may take for reading the folder


def add_campaign_page(scheduler: Any, folder: Folder, prefix: str) -> None:
    observer, variables = _Observer(folder), template_variables(scheduler)
    variables["pages"].insert(0, "campaign")  # the navigation bar of all pages shares this list

    def build(_: Any, extra: dict[str, Any], document: Document) -> None:
        document.title, document.template = "Dask: Campaign", env.get_template("simple.html")
        document.template_variables.update(extra)
        _Page(document, folder, observer)

    def mount() -> None:
        application = BokehApplication({"/campaign": build}, scheduler, prefix, variables)
        scheduler.http_application.add_application(application)
        application.initialize(scheduler.loop)
        application.start()
        scheduler.http_application.add_transform(_Offline)
        # Else Dask's task stream begins only when somebody first looks at it.
        scheduler.add_plugin(TaskStreamPlugin(scheduler), idempotent=True)

    scheduler.loop.add_callback(mount)


class _Offline(OutputTransform):
    """Dask's Info pages link a style sheet on the internet. This puts a small one in its place."""

    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        if finishing and headers.get("Content-Type", "").startswith("text/html"):
            style = (
                b"<style>body { font-family: sans-serif } td, th, .button { padding: 6px }</style>"
            )
            chunk = re.sub(rb'<link rel="stylesheet" href="https://[^>]*>', style, chunk)
            headers["Content-Length"] = str(len(chunk))
        return status_code, headers, chunk


@dataclass(frozen=True)
class _Snapshot:
    status: Status
    sections: Sections
    traces: list[Trace]


class _Observer:
    """Reads the folder for all open pages, away from the scheduler's event loop."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._meter = folder, Meter(folder)
        self._reading: asyncio.Task[_Snapshot] | None = None
        self._status: Status | None = None
        self._next = 0.0

    async def snapshot(self) -> _Snapshot:
        if self._reading is None or (self._reading.done() and time.monotonic() > self._next):
            self._reading = asyncio.create_task(asyncio.to_thread(self._read))
        return await self._reading

    def _read(self) -> _Snapshot:
        started = time.thread_time()
        self._status = status = read_status(self._folder, self._status)
        html = sections(status, self._meter.read(status))
        self._next = time.monotonic() + min((time.thread_time() - started) / _SHARE_OF_A_CORE, 15)
        return _Snapshot(status, html, traces(status.inventory, status.history)[:_MOST_TRACES])


class _Page:
    def __init__(self, document: Document, folder: Folder, observer: _Observer) -> None:
        self._document, self._observer = document, observer
        self._shown: _Snapshot | None = None
        self._texts = [_html("") for _ in Sections._fields]
        self._means, self._sources = GridBox(), dict[str, ColumnDataSource]()
        self._slices, self._points = (
            SlicePanel(document, folder, _html("<h2>Fields</h2>")),
            _Points(folder),
        )
        headline, results, failures = self._texts
        points = _html("<h2>Points</h2>"), self._points.root
        parts = headline, results, self._means, self._slices.root, *points, failures
        document.add_root(column(*parts, margin=(0, 20, 30, 20)))

        async def poll() -> None:
            snapshot = await self._observer.snapshot()
            if snapshot is not self._shown:
                with contextlib.suppress(RuntimeError):  # the page was closed meanwhile
                    document.add_next_tick_callback(lambda: self._show(snapshot))

        document.add_next_tick_callback(without_document_lock(poll))
        document.add_periodic_callback(without_document_lock(poll), 1000)

    def _show(self, snapshot: _Snapshot) -> None:
        before, self._shown = self._shown, snapshot
        for div, html in zip(self._texts, snapshot.sections, strict=True):
            div.text = _wrapped(html)
        if before is None or before.status.states != snapshot.status.states:
            self._points.show(snapshot.status)
        if before is None or before.status.statistics != snapshot.status.statistics:
            self._slices.reload()
            for trace in snapshot.traces:
                self._source(trace).data = {k: v for k, v in vars(trace).items() if k != "label"}

    def _source(self, trace: Trace) -> ColumnDataSource:
        if trace.label not in self._sources:
            source = ColumnDataSource({key: [] for key in ("samples", "mean", "low", "high")})
            plot = figure(
                width=_WIDTH // 3, height=230, toolbar_location=None, x_axis_label="samples"
            )
            plot.title, plot.yaxis.axis_label = f"Mean ± {BAND} errors", PlainText(trace.label)
            plot.varea("samples", "low", "high", source=source, alpha=0.2)
            plot.segment("samples", "low", "samples", "high", source=source, alpha=0.4)
            plot.y_range.min_interval = 1e-6 * float(np.abs(trace.mean).max())  # hides rounding
            plot.line("samples", "mean", source=source, line_width=2)
            plot.scatter("samples", "mean", source=source, size=5)
            self._means.children = [*self._means.children, (plot, *divmod(len(self._sources), 3))]
            self._sources[trace.label] = source
        return self._sources[trace.label]


class _Points:
    def __init__(self, folder: Folder) -> None:
        columns = point_columns(Inventory(folder))
        count = len(next(iter(columns.values())))
        self._columns = {**columns, "sample": list(range(count))}
        names = list(self._columns)
        self._choices = [
            Select(title=title, options=names, value=name)
            for title, name in zip(("Across", "Up"), names, strict=False)
        ]
        self._source = ColumnDataSource({"sample": self._columns["sample"], "state": [""] * count})
        self._source.data["color"] = [STATE_COLORS["pending"]] * count
        tips = [("sample", "@sample"), ("state", "@state")]
        self._plot = figure(width=_WIDTH // 2, height=360, toolbar_location=None, tooltips=tips)
        self._place()
        self._plot.scatter(
            "x", "y", source=self._source, color="color", size=9 if count < 500 else 4
        )
        for choice in self._choices:
            choice.on_change("value", lambda attr, old, new: self._place())
        self.root = row(column(*self._choices, width=160), self._plot)

    def show(self, status: Status) -> None:
        states = [state.value for state in status.states]
        self._source.data.update(state=states, color=[STATE_COLORS[state] for state in states])

    def _place(self) -> None:
        x, y = (choice.value for choice in self._choices)
        self._source.data.update(x=self._columns[x], y=self._columns[y])
        self._plot.xaxis.axis_label, self._plot.yaxis.axis_label = PlainText(x), PlainText(y)


def _html(content: str) -> Div:
    style = TEMPLATES.get_template("style.css").render()
    return Div(text=_wrapped(content), width=_WIDTH, disable_math=True, stylesheets=[style])


def _wrapped(content: str) -> str:
    return f'<div class="colloc" style="width: {_WIDTH}px">{content}</div>'
