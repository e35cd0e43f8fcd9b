"""Reading the statistics of a field or a line for the dashboard."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orchestrator.report.content.captions import (
    NO_FLAT_SIDES,
    caption_of,
    correlation_note,
    error_limits,
    largest_errors,
    measured_count,
    sentences,
)
from orchestrator.report.content.color_scales import (
    BLUE,
    BUDGET_COLORS,
    ORANGE,
    scale_of,
    scale_with_dots,
)
from orchestrator.report.content.layers import SOBOL_MAPS, Layer, Quantity
from orchestrator.report.content.measured_marks import (
    BARS_CAPTION,
    DOTS_CAPTION,
    Marks,
    marks_in_section,
    marks_on_line,
)
from orchestrator.report.domains.section import FieldSection, Line, with_units
from orchestrator.report.panels.focus import CurrentOutputs, DrawnOutputs, Focus, chosen
from orchestrator.report.panels.frames import (
    Controls,
    FieldFrame,
    Frame,
    Image,
    LineFrame,
    NamedLine,
    Selection,
)
from orchestrator.review.validation import Validation
from orchestrator.status.status import Status

_ALWAYS_SHOWN = ("mean", "error", "grid_error")


class FieldReader:
    def __init__(self, status: Status) -> None:
        self._status = status
        self._outputs = CurrentOutputs(status)

    def read(self, wanted: Selection, before: Controls | None) -> Frame | None:
        """None if no output is a field or a line."""
        return self._outputs.read(lambda outputs: self._frame(outputs, wanted, before))

    def _frame(
        self, outputs: DrawnOutputs, wanted: Selection, before: Controls | None
    ) -> Frame | None:
        if not outputs.results:
            return None
        focus = outputs.focus(wanted, before, outputs.results)
        result, place = focus.result, focus.place
        layers = {layer.title: layer for layer in result.layers if layer.kind not in _ALWAYS_SHOWN}
        if isinstance(place, Line) and not place.wall and result.is_by_cell:
            # A row of cells has no place for values at the mesh's points.
            layers = {title: own for title, own in layers.items() if own.kind != "points_std"}
        other = layers[chosen(wanted.statistic, layers)]
        controls = replace(
            focus.controls,
            selection=replace(focus.controls.selection, statistic=other.title),
            options=focus.controls.options | {"statistic": list(layers)},
        )
        validation = self._status.measured.outputs.get(result.name)
        picture: LineFrame | FieldFrame
        if isinstance(place, Line):
            picture = _line_frame(focus, place, other, validation)
        else:
            picture = _field_frame(focus, place, other, validation)
        notes = self._notes(focus, other, picture.marks, validation)
        return Frame(controls, picture, sentences(*notes))

    def _notes(
        self, focus: Focus, other: Layer, marks: Marks | None, validation: Validation | None
    ) -> Iterator[str]:
        place = focus.place
        yield caption_of(other.kind, focus.result.name)
        if other.kind in SOBOL_MAPS:
            yield correlation_note(self._status.snapshot.study.parameters)
        yield error_limits(focus.result)
        if isinstance(place, Line) and place.wall and place.wall.omits_flat_sides:
            yield NO_FLAT_SIDES
        if validation and marks:
            yield BARS_CAPTION if isinstance(place, Line) else DOTS_CAPTION
            yield measured_count(len(marks.value), len(validation.measured))


def _field_frame(
    focus: Focus, section: FieldSection, other: Layer, validation: Validation | None
) -> FieldFrame:
    result = focus.result
    marks = None
    if validation:
        marks = marks_in_section(validation, result, section, focus.entry, focus.step)
    images = [_image(focus, section, result.layers[0], marks), _image(focus, section, other)]
    errors = (_image(focus, section, layer) for layer in result.of_kind("error", "grid_error"))
    images += [image for image in errors if not np.isnan(image.values).all()]
    return FieldFrame(section, images, marks)


def _image(focus: Focus, section: FieldSection, layer: Layer, marks: Marks | None = None) -> Image:
    """The scale also covers the first, the middle and the last time, so that it rarely changes."""
    count = len(focus.controls.times)
    steps = dict.fromkeys([focus.step, 0, count // 2, count - 1] if count else [focus.step])
    images = [focus.drawn(layer.array, step) for step in steps]
    title = f"{layer.title[0].upper()}{layer.title[1:]} {section.place}".strip()
    title += f"{focus.time}, {focus.result.samples} samples"
    # The errors of the mean have images of their own.
    if layer.kind != "mean" and (errors := largest_errors(focus.result, layer, focus.drawn)):
        title += f", {errors}"
    label = with_units("distance" if layer.kind == "points_std" else focus.entry.label, layer.units)
    scale = scale_with_dots(images, marks.value) if marks else scale_of(layer.quantity, images)
    return Image(title, label, images[0], scale)


def _line_frame(focus: Focus, line: Line, other: Layer, validation: Validation | None) -> LineFrame:
    result = focus.result
    mean, std = (focus.drawn(layer.array) for layer in result.of_kind("mean", "std"))
    title = f"Mean ± 1 and 2 standard deviations{focus.time}, {result.samples} samples"
    title += f", {largest_errors(result, result.layers[0], focus.drawn)}"
    is_dashed = other.kind in ("quantile", "extrapolated")
    below = [_named_line(focus, line, other, BLUE)] if other.kind != "std" and not is_dashed else []
    if other.kind in ("std", "extrapolated"):
        layers = result.of_kind(*BUDGET_COLORS)
        below = [_named_line(focus, line, layer, BUDGET_COLORS[layer.kind]) for layer in layers]
    elif error := result.error_of(other):
        below.append(_named_line(focus, line, error, ORANGE))
    has_units = other.quantity in (Quantity.VALUE, Quantity.SIZE)
    return LineFrame(
        f"{title}. Dashed: {other.title}" if is_dashed else title,
        with_units(focus.entry.label, result.units),
        line,
        mean,
        [std, 2 * std],
        [(curve, focus.drawn(curve.values)) for curve in focus.curves],
        focus.drawn(other.array) if is_dashed else None,
        below,
        (other.units or "") if has_units else "share",
        marks_on_line(validation, result, line, focus.entry, focus.step) if validation else None,
    )


def _named_line(focus: Focus, line: Line, layer: Layer, color: str) -> NamedLine:
    if layer.kind == "points_std" and line.wall:
        values = focus.result.select(layer.array, focus.entry, focus.step)
        return NamedLine(layer.title, color, line.wall.along, line.wall.of_points(values))
    return NamedLine(layer.title, color, line.axis.positions, focus.drawn(layer.array))
