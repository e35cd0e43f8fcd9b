"""The dashboard's sliders, and the predicted scalars, field and line."""

import functools
from collections.abc import Callable

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import CategoricalSlider, GridBox
from markupsafe import Markup

from orchestrator.collocation.parameters.distributions import Distribution, Value
from orchestrator.report.content.captions import sentences
from orchestrator.report.content.slider_steps import slider_steps
from orchestrator.report.panels.background_reader import BackgroundReader
from orchestrator.report.panels.prediction_reader import PredictedPage, PredictionReader
from orchestrator.report.panels.viewer import Viewer
from orchestrator.report.panels.widgets import WIDTH, html_block, show_warnings, wrapped
from orchestrator.review.prediction import prediction_notes
from orchestrator.status.review_tables import PREDICTION_HEADER
from orchestrator.status.status import Status
from orchestrator.status.tables import html_table

_SLIDER_WIDTH, _SLIDER_COLUMNS = 300, 2
_SIDE_WIDTH = WIDTH - _SLIDER_COLUMNS * (_SLIDER_WIDTH + 25) - 20
# More sliders or rows of scalars than these scroll, so that the plots stay in sight. The height
# cuts through a row of sliders, which shows that more follow.
_MOST_SLIDERS, _MOST_ROWS = 12, 9
_SCROLLING = {"max-height": "330px", "overflow": "hidden auto", "padding-right": "15px"}
_INTRODUCTION = "These are predictions from the solved samples. Nothing new is solved."


class PredictionPanel:
    """It reads nothing until `reload` is called, so it costs nothing while it is not looked at."""

    def __init__(self, document: Document) -> None:
        self._reader: PredictionReader | None = None
        self._background = BackgroundReader(document, self._prepare, self._show, self._show_error)
        self._parameters: dict[str, Distribution] = {}
        self._sliders: dict[str, _ParameterSlider] = {}
        self._grid = GridBox(spacing=(4, 15))
        self._field = Viewer(self._background.request, "Field", images=2)
        self._line = Viewer(self._background.request, "Curve", images=0)
        self._introduction = html_block("<p>Predictions need the first statistics.</p>")
        self._scalars, self._warnings = html_block("", _SIDE_WIDTH), html_block("")
        controls = row(self._grid, self._scalars, spacing=20)
        self.root = column(
            self._introduction, controls, self._warnings, self._field.root, self._line.root
        )

    def reload(self, status: Status) -> None:
        if not status.statistics_samples:
            return
        study = status.snapshot.study
        if (parameters := dict(study.named_parameters)) != self._parameters:
            self._parameters = parameters
            self._sliders = {
                name: _ParameterSlider(name, parameter, self._background.request)
                for name, parameter in parameters.items()
            }
            self._grid.styles = _SCROLLING if len(parameters) > _MOST_SLIDERS else {}
            self._grid.children = [
                (slider.widget, *divmod(index, _SLIDER_COLUMNS))
                for index, slider in enumerate(self._sliders.values())
            ]
        fields = ", ".join(study.random_fields)
        note = f"Random fields are at their medians: {fields}." if fields else ""
        text = sentences(_INTRODUCTION, *prediction_notes(status.snapshot), note)
        self._introduction.text = wrapped(Markup("<p>{}</p>").format(text))
        self._reader = PredictionReader(status)
        self._background.request()

    def _prepare(self) -> Callable[[], PredictedPage]:
        assert self._reader  # there are no controls until there is one
        values = {name: slider.value for name, slider in self._sliders.items()}
        return functools.partial(self._reader.read, values, self._field.wanted, self._line.wanted)

    def _show(self, page: PredictedPage, is_latest: bool) -> None:
        table = html_table(PREDICTION_HEADER, page.scalars) if page.scalars else Markup()
        if len(page.scalars) > _MOST_ROWS:
            table = Markup('<div class="scrolling">{}</div>').format(table)
        self._scalars.text = wrapped(table, _SIDE_WIDTH)
        show_warnings(self._warnings, page.warnings)
        self._field.show(page.field, is_latest)
        self._line.show(page.line, is_latest)

    def _show_error(self, problem: str) -> None:
        if problem:
            show_warnings(self._warnings, [problem])


class _ParameterSlider:
    def __init__(self, name: str, parameter: Distribution, on_change: Callable[[], None]) -> None:
        values, median = slider_steps(parameter)
        # The units go with the value, since Bokeh would read TeX and HTML in the title.
        labels = {value: f"{_as_text(value)} {parameter.units or ''}".strip() for value in values}
        self._values = {label: value for value, label in labels.items()}
        self.widget = CategoricalSlider(
            title=name, categories=list(self._values), value=labels[median], width=_SLIDER_WIDTH
        )
        self.widget.on_change("value", lambda attr, old, new: on_change())

    @property
    def value(self) -> Value:
        return self._values[self.widget.value]


def _as_text(value: Value) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
