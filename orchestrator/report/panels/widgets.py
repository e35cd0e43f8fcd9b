"""Small Bokeh helpers that the panels share."""

from collections.abc import Iterable
from typing import Any

from bokeh.models import BasicTicker, Div, FixedTicker, PlainText, PrintfTickFormatter, Select
from bokeh.plotting import figure

from orchestrator.report.content.page_parts import TEMPLATES, warning_list
from orchestrator.report.content.parameter_columns import ParameterColumn

WIDTH = 1140  # pixels


def new_plot(**options: Any) -> Any:
    """A plot without a toolbar. Its ticks are short: Bokeh itself would write 3.000e-4."""
    plot: Any = figure(**{"toolbar_location": None, "title": "", **options})
    plot.axis.formatter = PrintfTickFormatter(format="%.9g")
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def html_block(content: str, width: int = WIDTH) -> Div:
    style = TEMPLATES.get_template("style.css").render()
    text = wrapped(content, width)
    return Div(text=text, width=width, margin=(0, 5), disable_math=True, stylesheets=[style])


def wrapped(content: str, width: int = WIDTH) -> str:
    return f'<div class="colloc" style="width: {width}px">{content}</div>'


def show_warnings(block: Div, warnings: Iterable[str]) -> None:
    block.text = wrapped(warning_list([text for text in warnings if text]))


def set_label(holder: Any, text: str, key: str = "axis_label") -> None:
    """Set a label as plain text, never as TeX, and only if it is new, which saves a new layout."""
    if getattr(getattr(holder, key), "text", None) != text:
        setattr(holder, key, PlainText(text))


def set_parameter(axis: Any, column: ParameterColumn) -> None:
    set_label(axis, column.label)
    if axis.major_label_overrides.keys() != column.ticks.keys():
        axis.ticker = FixedTicker(ticks=list(column.ticks)) if column.ticks else BasicTicker()
        axis.major_label_overrides = {at: PlainText(text) for at, text in column.ticks.items()}
        is_long = sum(map(len, column.ticks.values())) > 24
        axis.major_label_orientation = 0.4 if is_long else "horizontal"


def offer(select: Select, options: Iterable[str], choice: str) -> None:
    listed = list(options)
    select.update(options=listed, value=choice, disabled=len(listed) < 2)
