"""Where the samples lie, and how each is doing."""

from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Select
from bokeh.plotting import figure

from orchestrator.report.content.parameter_columns import Column
from orchestrator.report.content.sample_points import POINT_COLORS, points_of
from orchestrator.report.panels.widgets import WIDTH, html_block, offer, set_parameter
from orchestrator.status.status import Status

_KEYS = ("x", "y", "sample", "state", "color", "size")


class PointPanel:
    def __init__(self) -> None:
        self._columns: dict[str, Column] = {}
        self._states: list[str] = []
        self._size = 0
        self._choices = [Select(title=title, width=165) for title in ("Across", "Up")]
        self._source = ColumnDataSource({key: [] for key in _KEYS})
        tips = [("sample", "@sample"), ("state", "@state")]
        self._plot = figure(width=WIDTH - 185, height=360, toolbar_location=None, tooltips=tips)
        self._plot.scatter(
            "x", "y", "size", source=self._source, color="color", legend_field="state"
        )
        self._plot.add_layout(self._plot.legend[0], "right")
        for choice in self._choices:
            choice.on_change("value", lambda attr, old, new: self._place())
        controls = column(*self._choices, width=185)
        self.root = column(html_block("<h2>Points</h2>"), row(controls, self._plot))

    def show(self, status: Status) -> None:
        columns, self._states = points_of(status)
        self._columns = {each.label: each for each in columns}
        self._size = 9 if len(status.states) < 500 else 4
        for choice, name in zip(self._choices, self._columns, strict=False):
            offer(choice, self._columns, choice.value if choice.value in self._columns else name)
        self._place()

    def _place(self) -> None:
        if all(choice.value in self._columns for choice in self._choices):
            x, y = (self._columns[choice.value] for choice in self._choices)
            self._source.data = {
                "x": x.positions,
                "y": y.positions,
                "sample": self._columns["sample"].positions,
                "state": self._states,
                "color": [POINT_COLORS[state] for state in self._states],
                "size": [4 if each.startswith("coarse") else self._size for each in self._states],
            }
            set_parameter(self._plot.xaxis[0], x)
            set_parameter(self._plot.yaxis[0], y)
