"""What a viewer shows at one time. Readers make these in a thread, and they know no Bokeh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orchestrator.common.types import Array
from orchestrator.report.content.color_scales import Scale
from orchestrator.report.content.measured_marks import Marks
from orchestrator.report.content.sample_curves import SampleCurve
from orchestrator.report.domains.section import FieldSection, Line


@dataclass(frozen=True)
class Selection:
    """The values of a viewer's controls."""

    output: str = ""
    component: str = ""
    statistic: str = ""  # the one beside the mean
    view: str = ""
    section_index: int = 0
    step: int = 0


@dataclass(frozen=True)
class Controls:
    """A selection that is possible, and the alternatives to it."""

    selection: Selection
    options: dict[str, list[str]]  # by the names of the selection's fields
    section_count: int
    times: list[str]


class Image(NamedTuple):
    title: str
    label: str  # of its color bar
    values: Array
    scale: Scale


@dataclass(frozen=True)
class FieldFrame:
    section: FieldSection
    images: Sequence[Image]
    marks: Marks | None = None  # they go on the first image


class NamedLine(NamedTuple):
    name: str
    color: str
    x: Array
    y: Array


@dataclass(frozen=True)
class LineFrame:
    title: str
    label: str
    line: Line
    center: Array
    bands: Sequence[Array]  # how far each band reaches to both sides of the center
    samples: Sequence[tuple[SampleCurve, Array]]
    dashed: Array | None = None
    below: Sequence[NamedLine] = ()  # these have a plot of their own
    below_label: str = ""
    marks: Marks | None = None


@dataclass(frozen=True)
class Frame:
    controls: Controls
    picture: FieldFrame | LineFrame
    caption: str
