"""The scalars: how their means converge, and one of them against each parameter."""

import math
from collections.abc import Sequence
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, GridBox, HoverTool, Select
from markupsafe import Markup

from orchestrator.report.content.captions import BAND, only_some, shortened
from orchestrator.report.content.mean_history import MeanHistory
from orchestrator.report.content.parameter_columns import ParameterColumn
from orchestrator.report.content.scalar_samples import ROLE_COLORS, SampleRole, Scalar
from orchestrator.report.panels.widgets import (
    WIDTH,
    html_block,
    new_plot,
    offer,
    set_label,
    set_parameter,
    wrapped,
)

_MOST_MEANS, _MOST_COLUMNS = 12, 4
_MOST_LETTERS = 26  # in the label of a vertical axis
_MARKS = {
    SampleRole.USED: ("circle", 7),
    SampleRole.SUSPECT: ("diamond", 14),
    SampleRole.EXCLUDED: ("x", 11),
}
_KEY = Markup(
    '<span style="color: {}">◆ suspect</span> &nbsp; <span style="color: {}">✕ excluded</span>'
)
_KEYS = ("y", "value", "sample", "role", "color", "marker", "size", "number")


class ScalarPanel:
    def __init__(self) -> None:
        self._scalars: dict[str, Scalar] = {}
        self._columns: list[ParameterColumn] = []
        self._histories: dict[str, MeanHistory] = {}
        self._means, self._scatters = GridBox(), GridBox()
        self._mean_plots: list[_MeanPlot] = []
        self._source = ColumnDataSource({key: [] for key in _KEYS})
        self._choice = Select(title="Scalar against each parameter", width=260)
        self._choice.on_change("value", lambda attr, old, new: self._show_choice())
        self._note = html_block("")
        key = html_block("")
        key.text = _KEY.format(ROLE_COLORS[SampleRole.SUSPECT], ROLE_COLORS[SampleRole.EXCLUDED])
        key.update(width=300, align="end")
        parts = html_block("<h2>Scalars</h2>"), self._means, row(self._choice, key)
        self.root = column(*parts, self._scatters, self._note, visible=False)

    def show(
        self,
        scalars: Sequence[Scalar],
        columns: Sequence[ParameterColumn],
        histories: Sequence[MeanHistory],
    ) -> None:
        self._scalars = {scalar.label: scalar for scalar in scalars}
        self._histories = {own.label: own for own in histories if len(own.samples) > 1}
        if [own.name for own in columns] != [own.name for own in self._columns]:
            self._scatters.children = []
        self._columns = list(columns)
        self.root.visible = bool(scalars)
        if scalars:
            # Until the user chooses a scalar, one that has a suspect is shown.
            first = min(scalars, key=lambda scalar: SampleRole.SUSPECT not in scalar.roles).label
            wanted = self._choice.value
            offer(self._choice, self._scalars, wanted if wanted in self._scalars else first)
            self._show_choice()

    def count_parameters(self, count: int) -> None:
        """Say so if the study has more parameters than there are plots."""
        note = only_some(len(self._columns), count, "parameters, with the largest indices")
        self._note.text = wrapped(note)

    def _show_choice(self) -> None:
        scalar = self._scalars[self._choice.value]
        roles = [SampleRole(role) for role in scalar.roles]
        self._source.data = {
            **{f"x{i}": own.positions[scalar.samples] for i, own in enumerate(self._columns)},
            "y": scalar.drawn,
            "value": scalar.values,
            "sample": scalar.samples,
            "role": scalar.roles.tolist(),
            "color": [ROLE_COLORS[role] for role in roles],
            "marker": [_MARKS[role][0] for role in roles],
            "size": [_MARKS[role][1] for role in roles],
            "number": scalar.notes,
        }
        if not self._scatters.children:
            across = math.ceil(len(self._columns) / math.ceil(len(self._columns) / _MOST_COLUMNS))
            self._scatters.children = [
                (self._scatter(index, WIDTH // across), *divmod(index, across))
                for index in range(len(self._columns))
            ]
        for (plot, *_), parameter in zip(self._scatters.children, self._columns, strict=True):
            plot.title.text = f"{len(scalar.counted)} samples"
            set_parameter(plot.xaxis[0], parameter)
            if parameter.is_logarithmic:
                plot.xaxis.ticker = parameter.logarithmic_ticks
            set_label(plot.yaxis[0], shortened(scalar.label, _MOST_LETTERS))
        self._show_means(scalar.label)

    def _show_means(self, label: str) -> None:
        """If there are many scalars, the first ones and the chosen one get a plot."""
        labels = list(self._histories)[:_MOST_MEANS]
        if label in self._histories and label not in labels:
            labels[-1] = label
        if len(labels) != len(self._mean_plots):
            across = 2 if len(labels) == 4 else min(len(labels), 3)
            self._mean_plots = [_MeanPlot(WIDTH // across) for _ in labels]
            self._means.children = [
                (plot.figure, *divmod(index, across)) for index, plot in enumerate(self._mean_plots)
            ]
        for plot, shown in zip(self._mean_plots, labels, strict=True):
            plot.show(self._histories[shown])

    def _scatter(self, index: int, width: int) -> Any:
        kind = "log" if self._columns[index].is_logarithmic else "linear"
        plot = new_plot(width=width, height=260, x_axis_type=kind)
        plot.x_range.range_padding = plot.y_range.range_padding = 0.2
        style = {"color": "color", "marker": "marker", "size": "size", "fill_alpha": 0.75}
        dots = plot.scatter(f"x{index}", "y", source=self._source, line_width=1.5, **style)
        placing = {"x_offset": 7, "text_font_size": "11px", "text_color": "color"}
        plot.text(f"x{index}", "y", "number", source=self._source, **placing)
        tips = [("sample", "@sample (@role)"), ("value", "@value")]
        plot.add_tools(HoverTool(renderers=[dots], tooltips=tips))
        plot.xaxis.ticker.desired_num_ticks = 4
        return plot


class _MeanPlot:
    def __init__(self, width: int) -> None:
        self._source = source = ColumnDataSource(
            {k: [] for k in ("samples", "mean", "low", "high")}
        )
        self.figure = new_plot(width=width, height=230, x_axis_label="samples")
        self.figure.varea("samples", "low", "high", source=source, alpha=0.2)
        self.figure.segment("samples", "low", "samples", "high", source=source, alpha=0.4)
        self.figure.line("samples", "mean", source=source, line_width=2)
        self.figure.scatter("samples", "mean", source=source, size=5)
        self.figure.xaxis.ticker.min_interval = 1

    def show(self, history: MeanHistory) -> None:
        self.figure.title.text = f"Mean ± {BAND} sampling errors, {history.samples[-1]:.0f} samples"
        set_label(self.figure.yaxis[0], shortened(history.label, _MOST_LETTERS))
        self._source.data = {key: own for key, own in vars(history).items() if key != "label"}
