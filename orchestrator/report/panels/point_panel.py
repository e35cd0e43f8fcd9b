"""The samples' points, colored by their states."""

from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Select

from orchestrator.report.content.parameter_columns import ParameterColumn
from orchestrator.report.content.sample_points import POINT_STYLES, SamplePoints
from orchestrator.report.panels.widgets import WIDTH, html_block, new_plot, offer, set_parameter

_KEYS = ("x", "y", "sample", "state", "color", "size", "marker")


class PointPanel:
    def __init__(self) -> None:
        self._columns: dict[str, ParameterColumn] = {}
        self._states: list[str] = []
        self._menus = [Select(title=title, width=165) for title in ("Across", "Up")]
        self._source = ColumnDataSource({key: [] for key in _KEYS})
        tips = [("sample", "@sample"), ("state", "@state")]
        self._plot = new_plot(width=WIDTH - 185, height=360, tooltips=tips)
        style = {"color": "color", "marker": "marker", "line_width": 1.5, "legend_field": "state"}
        self._plot.scatter("x", "y", "size", source=self._source, **style)
        self._plot.add_layout(self._plot.legend[0], "right")
        for menu in self._menus:
            menu.on_change("value", lambda attr, old, new: self._place())
        controls = column(*self._menus, width=185)
        self.root = column(html_block("<h2>Points</h2>"), row(controls, self._plot))

    def show(self, points: SamplePoints) -> None:
        self._columns = {column.label: column for column in (*points.columns, points.numbers)}
        self._states = points.states
        for menu, default in zip(self._menus, self._columns, strict=False):
            offer(menu, self._columns, menu.value if menu.value in self._columns else default)
        self._place()

    def _place(self) -> None:
        if not all(menu.value in self._columns for menu in self._menus):
            return
        x, y = (self._columns[menu.value] for menu in self._menus)
        styles = [POINT_STYLES[state] for state in self._states]
        self._source.data = {
            "x": x.positions,
            "y": y.positions,
            "sample": self._columns["sample"].positions,
            "state": self._states,
            "color": [style.color for style in styles],
            "size": [style.size_among(len(styles)) for style in styles],
            "marker": [style.marker for style in styles],
        }
        set_parameter(self._plot.xaxis[0], x)
        set_parameter(self._plot.yaxis[0], y)
