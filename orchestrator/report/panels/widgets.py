"""What the panels share."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from bokeh.document import Document
from bokeh.models import BasicTicker, Div, FixedTicker, PlainText, Select

from orchestrator.report.content.parameter_columns import Column
from orchestrator.report.content.sections import TEMPLATES

WIDTH = 1140  # pixels


def show_soon(document: Document, show: Callable[[], None]) -> None:
    """From a callback that holds no lock. Nothing happens if the page was closed meanwhile."""
    with contextlib.suppress(RuntimeError, AttributeError):  # Bokeh has taken the document apart
        document.add_next_tick_callback(show)


def html_block(content: str) -> Div:
    style = TEMPLATES.get_template("style.css").render()
    return Div(text=wrapped(content), width=WIDTH, disable_math=True, stylesheets=[style])


def wrapped(content: str) -> str:
    return f'<div class="colloc" style="width: {WIDTH}px">{content}</div>'


def set_label(holder: Any, text: str, key: str = "axis_label") -> None:
    """As text, never TeX. Only if it is new, since the browser then lays the page out again."""
    if getattr(getattr(holder, key), "text", None) != text:
        setattr(holder, key, PlainText(text))


def set_parameter(axis: Any, column: Column) -> None:
    set_label(axis, column.label)
    if axis.major_label_overrides.keys() != column.ticks.keys():
        axis.ticker = FixedTicker(ticks=list(column.ticks)) if column.ticks else BasicTicker()
        axis.major_label_overrides = {at: PlainText(text) for at, text in column.ticks.items()}
        is_long = sum(map(len, column.ticks.values())) > 24
        axis.major_label_orientation = 0.4 if is_long else "horizontal"


def offer(select: Select, options: Iterable[str], choice: str) -> None:
    listed = list(options)
    select.update(options=listed, value=choice, disabled=len(listed) < 2)


def chosen(wish: str, options: Iterable[str]) -> str:
    listed = list(options)
    return wish if wish in listed else listed[0]
