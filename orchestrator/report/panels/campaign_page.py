"""The Campaign page. One tab has the results, and the other has the sliders."""

from bokeh.document import Document, without_document_lock
from bokeh.layouts import column
from bokeh.models import RadioButtonGroup, Spacer

from orchestrator.common.errors import CollocError
from orchestrator.report.panels.background_reader import show_soon
from orchestrator.report.panels.field_panel import FieldPanel
from orchestrator.report.panels.observer import Observer, PageContent
from orchestrator.report.panels.point_panel import PointPanel
from orchestrator.report.panels.prediction_panel import PredictionPanel
from orchestrator.report.panels.scalar_panel import ScalarPanel
from orchestrator.report.panels.widgets import html_block, show_warnings, wrapped
from orchestrator.status.status import Status

_TABS = ["Results", "What if"]


class CampaignPage:
    def __init__(self, document: Document, observer: Observer) -> None:
        self._document = document
        self._content: PageContent | None = None
        self._texts = {
            name: html_block("")
            for name in ("headline", "results", "measured", "indices", "failures")
        }
        self._fields, self._scalars, self._points = (
            FieldPanel(document),
            ScalarPanel(),
            PointPanel(),
        )
        self._predictions: PredictionPanel | None = None
        self._predicted: object = None  # the statistics that the predictions belong to
        headline, results, measured, indices, failures = self._texts.values()
        panels = self._fields.root, measured, self._scalars.root, indices, self._points.root
        self._results = column(results, *panels, failures)
        self._what_if = column(Spacer(), visible=False)  # Bokeh warns of an empty layout
        self._tabs = RadioButtonGroup(labels=_TABS, active=0, width=240, margin=(12, 5, 0, 5))
        self._tabs.on_change("active", lambda attr, old, new: self._show_tab())
        parts = headline, self._tabs, self._results, self._what_if
        document.add_root(column(*parts, margin=(0, 20, 30, 20)))

        async def poll() -> None:
            try:
                content = await observer.content()
            except (CollocError, OSError) as error:
                problem = f"The campaign cannot be read at the moment: {error}"
                show_soon(document, lambda: show_warnings(headline, [problem]))
            else:
                if content is not self._content:
                    show_soon(document, lambda: self._show(content))

        document.add_next_tick_callback(without_document_lock(poll))
        document.add_periodic_callback(without_document_lock(poll), 1000)

    def _show(self, content: PageContent) -> None:
        before, self._content = self._content, content
        status = content.status
        for name, block in self._texts.items():
            block.text = wrapped(content.texts[name])
        is_refreshed = not before or before.status.statistics != status.statistics
        if not before or is_refreshed or _progress(before.status) != _progress(status):
            self._points.show(content.points)
            self._scalars.show(content.scalars, content.columns, content.mean_histories)
            self._scalars.count_parameters(len(status.snapshot.study.declared_parameters))
        if is_refreshed:
            self._fields.reload(status)
        self._show_tab()

    def _show_tab(self) -> None:
        shows_results = self._tabs.active == 0
        self._results.visible, self._what_if.visible = shows_results, not shows_results
        if shows_results or not self._content:
            return
        if self._predictions is None:
            self._predictions = PredictionPanel(self._document)
            self._what_if.children = [self._predictions.root]
        if self._predicted != (status := self._content.status).statistics:
            self._predicted = status.statistics
            self._predictions.reload(status)


def _progress(status: Status) -> object:
    return status.states, status.excluded, [level.states for level in status.levels.values()]
