"""What all pictures share: the page's width, the style, and the encoding as PNG.

Panels are placed in inches, since Matplotlib's layout engines would draw each figure three times.
"""

import base64
import io
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullFormatter

from orchestrator.common.types import Array
from orchestrator.report.content.captions import shortened
from orchestrator.report.content.parameter_columns import ParameterColumn
from orchestrator.report.domains.section import PlotAxis

WIDTH = 10.5  # inches
MOST_PANELS = 24
LEFT, BELOW, ABOVE, LEGEND = 0.8, 0.55, 0.35, 0.3  # inches, for ticks, labels and titles
_DOTS_PER_INCH, _MOST_FRAMES = 132, 12
_LETTERS, _HANDLE = 145, 9  # the widths of a legend's row and of one of its marks, in letters
STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "hatch.color": "#3c4654",
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "text.parse_math": False,  # users' units are not TeX
}


@dataclass(frozen=True)
class Picture:
    """If there are several frames, the reader picks one with a control that is called `control`."""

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
    """The position is in inches from the figure's upper left corner."""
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
    """A figure as wide as the page, with room for a `legend` above and `spare` inches below."""
    columns = columns or (2 if count == 4 else min(count, 3))
    pitch = WIDTH / columns, ABOVE + height + BELOW
    top = LEGEND if legend else 0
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
    if is_one_row:
        columns = max(len(entries), 1)
    figure.legend(entries.values(), entries, loc="upper left", ncols=columns, borderaxespad=0.1)


def add_band(
    plot: Any,
    x: Array,
    center: Array,
    reach: Array,
    color: str,
    alpha: float = 0.2,
    label: str | None = None,
) -> None:
    style = {"color": color, "alpha": alpha, "linewidth": 0, "zorder": 2}
    plot.fill_between(x, center - reach, center + reach, label=label, **style)


def set_parameter(plot: Any, column: ParameterColumn, side: str = "x") -> None:
    axis, at = getattr(plot, f"{side}axis"), np.r_[column.positions, list(column.ticks)]
    low, high = np.log([at.min(), at.max()]) if column.is_logarithmic else (at.min(), at.max())
    margin = (high - low or abs(high) or 1) * (0.5 / len(column.ticks) if column.ticks else 0.06)
    limits = np.array([low - margin, high + margin])
    if column.is_logarithmic:
        plot.set(**{f"{side}scale": "log"})
        axis.set_ticks(column.logarithmic_ticks)
        axis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    elif column.ticks:
        is_long = side == "x" and sum(map(len, column.ticks.values())) > 24
        names = [shortened(name, 20) for name in column.ticks.values()]
        if is_long:  # every second name goes one line down
            names[1::2] = [f"\n{name}" for name in names[1::2]]
        axis.set_ticks(list(column.ticks), names, fontsize="x-small" if is_long else None)
        if side == "y" and max(map(len, names)) > 6:
            axis.set_tick_params(labelsize="x-small", labelrotation=60)
    else:
        inches = plot.get_position().size * plot.figure.get_size_inches()
        locator = round_ticks(min(inches["xy".index(side)] / 0.75, 8))
        # A label at the very end of the axis would run into that of the next plot.
        inner = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
        axis.set_major_locator(FixedLocator(inner) if len(inner) > 1 else locator)
    axis.set_label_text(shortened(column.label, 28))
    plot.set(**{f"{side}lim": np.exp(limits) if column.is_logarithmic else limits})


def steps_of(times: PlotAxis | None) -> list[int]:
    """The time steps that get a frame."""
    return evenly(range(len(times.positions))) if times else [0]


def evenly(steps: Sequence[int]) -> list[int]:
    """As many of the steps as get a frame: the first, the last, and others evenly between."""
    chosen = np.linspace(0, len(steps) - 1, min(len(steps), _MOST_FRAMES))
    return [steps[round(index)] for index in chosen]


def labeled_steps(times: PlotAxis | None, steps: Collection[int]) -> dict[str, int]:
    """The steps by their times, which have as many digits as are needed to tell them apart."""
    if times is None:
        return {"": 0}
    for digits in (4, 8, 16):
        if len(labeled := {f"{times.positions[s]:.{digits}g}": s for s in steps}) == len(steps):
            break
    return labeled
