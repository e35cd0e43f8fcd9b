"""What all pictures share: the page's width, the style, and the way into the file.

Panels are placed by hand, in inches. Matplotlib's layout engines would draw each figure thrice.
"""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from orchestrator.report.content.parameter_columns import Column
from orchestrator.report.domains.section import PlotAxis

WIDTH = 10.5  # inches
MOST_PANELS = 24
LEFT, BELOW, ABOVE, LEGEND = 0.8, 0.55, 0.35, 0.3  # inches, for ticks, labels and titles
_DOTS_PER_INCH, _MOST_FRAMES = 132, 12
_LETTERS, _HANDLE = 145, 9  # of a legend: what a row holds, and what a mark and its gaps take
STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "legend.frameon": False,
    "text.parse_math": False,  # users' units are not TeX
}


@dataclass(frozen=True)
class Picture:
    """Of several frames, the reader picks one with the `control`."""

    caption: str
    frames: Mapping[str, str]  # PNG in Base64, by label
    control: str = ""
    first: int = 0  # the frame that shows at first

    @classmethod
    def of(cls, caption: str, figure: Figure) -> "Picture":
        return cls(caption, {"": png(figure)})


def png(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DOTS_PER_INCH)
    return base64.b64encode(content.getvalue()).decode()


def round_ticks(most: float) -> MaxNLocator:
    return MaxNLocator(int(most), steps=[1, 2, 5, 10], min_n_ticks=3 if most > 2 else 2)


def add_panel(figure: Figure, left: float, top: float, width: float, height: float) -> Any:
    """In inches from the upper left corner."""
    across, down = figure.get_size_inches()
    box = left / across, 1 - (top + height) / down, width / across, height / down
    return figure.add_axes(box)


def panels(
    count: int,
    height: float = 1.9,
    columns: int = 0,
    left: float = LEFT,
    legend: bool = False,
    spare: float = 0,
) -> tuple[Figure, list[Any]]:
    """As wide as the page, with room for titles, a `legend` above and `spare` inches below."""
    columns = columns or (2 if count == 4 else min(count, 3))
    pitch, top = (WIDTH / columns, ABOVE + height + BELOW), LEGEND * legend
    figure = Figure(figsize=(WIDTH, top + pitch[1] * math.ceil(count / columns) + spare))
    plots = []
    for row, column in (divmod(index, columns) for index in range(count)):
        corner = left + column * pitch[0], top + ABOVE + row * pitch[1]
        plots.append(plot := add_panel(figure, *corner, pitch[0] - left - 0.2, height))
        plot.xaxis.set_major_locator(round_ticks(12 / columns))
        plot.yaxis.set_major_locator(round_ticks(6))
    return figure, plots


def add_legend(figure: Figure, plots: Sequence[Any]) -> None:
    entries = {
        label: handle
        for plot in plots
        for handle, label in zip(*plot.get_legend_handles_labels(), strict=True)
    }
    columns = _LETTERS // (max(map(len, entries), default=0) + _HANDLE)
    is_one_row = sum(len(label) + _HANDLE for label in entries) <= _LETTERS
    columns = len(entries) if is_one_row else columns
    figure.legend(entries.values(), entries, loc="upper left", ncols=columns, borderaxespad=0.1)


def set_parameter(plot: Any, column: Column, side: str = "x") -> None:
    axis, at = getattr(plot, f"{side}axis"), np.r_[column.positions, list(column.ticks)]
    low, high = np.log([at.min(), at.max()]) if column.is_logarithmic else (at.min(), at.max())
    margin = (high - low or abs(high) or 1) * (0.5 / len(column.ticks) if column.ticks else 0.06)
    limits = np.array([low - margin, high + margin])
    if column.is_logarithmic:
        plot.set(**{f"{side}scale": "log"})
        axis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    elif column.ticks:
        is_long = side == "x" and sum(map(len, column.ticks.values())) > 24
        names = [shortened(each, 20) for each in column.ticks.values()]
        names = ["\n" * (is_long and index % 2) + name for index, name in enumerate(names)]
        axis.set_ticks(list(column.ticks), names, fontsize="x-small" if is_long else None)
        if side == "y" and max(map(len, names)) > 6:
            axis.set_tick_params(labelsize="x-small", labelrotation=60)
    else:
        inches = plot.get_position().size * plot.figure.get_size_inches()
        axis.set_major_locator(round_ticks(min(inches["xy".index(side)] / 0.5, 8)))
    axis.set_label_text(column.label)
    plot.set(**{f"{side}lim": np.exp(limits) if column.is_logarithmic else limits})


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def steps_of(times: PlotAxis | None) -> dict[str, int]:
    """By their labels, the times that get a frame: the first, the last, and evenly between."""
    if times is None:
        return {"": 0}
    count = len(times.positions)
    steps = np.linspace(0, count - 1, min(count, _MOST_FRAMES)).round().astype(int).tolist()
    for digits in (4, 8, 16):
        if len(labeled := {f"{times.positions[s]:.{digits}g}": s for s in steps}) == len(steps):
            break
    return labeled


def first_of(shown: int, count: int, things: str) -> str:
    """For a caption, so that nothing is left out silently."""
    return f" These are {shown} of {count} {things}." * (shown < count)
