"""The dashboard's statistics of fields and series."""

import functools
from collections.abc import Callable

from bokeh.document import Document
from bokeh.layouts import column

from orchestrator.report.panels.background_reader import BackgroundReader
from orchestrator.report.panels.field_reader import FieldReader
from orchestrator.report.panels.frames import Frame
from orchestrator.report.panels.viewer import Viewer
from orchestrator.report.panels.widgets import html_block, show_warnings
from orchestrator.status.status import Status


class FieldPanel:
    def __init__(self, document: Document) -> None:
        self._reader: FieldReader | None = None
        self._background = BackgroundReader(document, self._prepare, self._show, self._show_error)
        self._viewer = Viewer(self._background.request, "Output", images=4)
        self._heading = html_block("<h2>Fields and series</h2>")
        self._heading.visible = False
        self._problem = html_block("")
        self.root = column(self._heading, self._problem, self._viewer.root)

    def reload(self, status: Status) -> None:
        if status.statistics_samples:
            self._reader = FieldReader(status)
            self._background.request()

    def _prepare(self) -> Callable[[], Frame | None]:
        assert self._reader  # the controls are hidden until there is one
        return functools.partial(self._reader.read, *self._viewer.wanted)

    def _show(self, frame: Frame | None, is_latest: bool) -> None:
        self._heading.visible = frame is not None
        self._viewer.show(frame, is_latest)

    def _show_error(self, problem: str) -> None:
        show_warnings(self._problem, [problem])
