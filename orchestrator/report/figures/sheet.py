"""Images of one section, laid out so that they fill the page whatever its shape."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from orchestrator.report.content.color_scales import DEEPEST_SHADE, NO_VALUE, Scale
from orchestrator.report.domains.section import FieldSection
from orchestrator.report.figures import plotting

PIXELS = 450_000  # in one image, which is a little more than a panel has
_BAR, _BAR_WIDTH = 1.0, 0.13  # a color bar's width in inches, with and without its labels
_NARROWEST, _LOWEST, _HIGHEST = 0.6, 0.85, 6.0  # inches


@dataclass(frozen=True)
class SheetLayout:
    columns: int
    width: float  # of an image, in inches
    height: float


def layout_for(aspect: float, count: int, may_stretch: bool = True) -> SheetLayout:
    """Images are to scale, unless they would be too thin. Pairs of images stay side by side."""
    wanted = 1 if aspect < 0.3 else 2 if aspect < 1.5 else 4 if aspect < 3.5 else 6
    columns = 3 if count == 3 and aspect > 0.45 else min(wanted, count)
    columns = 2 if (count, columns) == (6, 4) and aspect < 2 else columns
    room = plotting.WIDTH / columns - plotting.LEFT - _BAR
    if room < 0.8:
        columns, room = 4, plotting.WIDTH / 4 - plotting.LEFT - _BAR
    height = float(np.clip(room * aspect, _LOWEST, _HIGHEST if columns > 1 else 5))
    if not may_stretch:
        return SheetLayout(columns, min(room, height / aspect), min(height, room * aspect))
    if room * aspect < _LOWEST:
        return SheetLayout(columns, room, 1.6 * _LOWEST)
    is_a_sliver = height / aspect < max(0.4 * room, _NARROWEST)
    return SheetLayout(columns, room if is_a_sliver else height / aspect, height)


class Sheet:
    """A panel with a color bar for each scale. It can show one set of images after another."""

    def __init__(self, sections: Sequence[FieldSection], scales: Sequence[Scale]) -> None:
        """The panels have room for any of the `sections`."""
        extents = np.array([section.extent for section in sections]).T
        window = extents[0].min(), extents[1].max(), extents[2].min(), extents[3].max()
        self._section = section = replace(sections[-1], extent=window)
        layout = layout_for(section.aspect, len(scales), may_stretch=bool(section.across))
        across, down = (
            plotting.WIDTH / layout.columns,
            plotting.ABOVE + layout.height + plotting.BELOW,
        )
        self.figure = Figure(
            figsize=(plotting.WIDTH, down * math.ceil(len(scales) / layout.columns))
        )
        self.plots: list[Any] = []
        indent = plotting.LEFT + (across - plotting.LEFT - _BAR - layout.width) / 2
        for index, scale in enumerate(scales):
            row, column = divmod(index, layout.columns)
            self._add(indent + column * across, plotting.ABOVE + row * down, layout, scale)
        self._letters = int(13 * (across - indent))
        stretch = layout.height / layout.width / section.aspect
        self.is_to_scale = math.isclose(stretch, 1, rel_tol=0.02)

    def show(
        self, section: FieldSection, titles: Sequence[tuple[str, str]], images: Sequence[Any]
    ) -> None:
        """Each title comes with a note, which gets a line of its own where there is little room."""
        for plot, (title, note), image in zip(self.plots, titles, images, strict=True):
            for artist, content in zip(plot.images, (image, _shadow(section)), strict=False):
                artist.set(data=content, extent=section.extent)
            if len(whole := f"{title} {note}".strip()) <= self._letters:
                plot.set_title(whole)
                continue
            lines = [title, note] if note else textwrap.wrap(title, self._letters)
            is_long = max(map(len, lines)) > 1.15 * self._letters
            plot.set_title("\n".join(lines), fontsize="x-small" if is_long else "small", pad=3)

    def _add(self, left: float, top: float, layout: SheetLayout, scale: Scale) -> None:
        section, colors = self._section, Normalize(*scale.limits)
        plot = plotting.add_panel(self.figure, left, top, layout.width, layout.height)
        placing = {"origin": "lower", "extent": section.extent, "aspect": "auto"}
        plot.imshow([[np.nan]], scale.colors, colors, **placing)
        if section.shade is not None:
            plot.imshow(np.zeros((1, 1, 4)), **placing)
        plot.set(xlabel=section.across, xlim=section.extent[:2])
        plot.set(ylabel=section.up, ylim=section.extent[2:])
        plot.set_facecolor(NO_VALUE if section.shade is None else "white")
        plot.spines[:].set_visible(True)
        plot.xaxis.set_major_locator(plotting.round_ticks(np.clip(layout.width / 0.55, 2, 12)))
        plot.yaxis.set_major_locator(plotting.round_ticks(np.clip(layout.height / 0.3, 4, 8)))
        if not section.across:
            plot.set_axis_off()
            _add_triad(plot, section)
        bar = plotting.add_panel(
            self.figure, left + layout.width + 0.1, top, _BAR_WIDTH, layout.height
        )
        ticks = plotting.round_ticks(np.clip(layout.height / 0.22, 4, 8))
        self.figure.colorbar(ScalarMappable(colors, scale.colors), bar, ticks=ticks)
        bar.set_ylim(scale.low, scale.high)
        bar.yaxis.offsetText.set_horizontalalignment("left")
        self.plots.append(plot)


def _shadow(section: FieldSection) -> Any:
    if section.shade is None:
        return None
    black = np.zeros((*section.shade.shape, 4), np.float32)
    black[..., 3] = DEEPEST_SHADE * section.shade
    return black


def _add_triad(plot: Any, section: FieldSection) -> None:
    """Show where x, y and z point, since an oblique view has no axes."""
    origin = np.array([-28.0, -8.0])
    for name, direction in zip("xyz", section.directions.T, strict=True):
        arrow = {"arrowstyle": "<-", "shrinkA": 0, "shrinkB": 0}
        placing = {"xycoords": "axes points", "ha": "center", "va": "center", "arrowprops": arrow}
        plot.annotate(name, origin, origin + 28 * direction, annotation_clip=False, **placing)
