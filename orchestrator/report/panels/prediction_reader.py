"""Predicting the scalars, a field and a line for the dashboard's sliders."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from orchestrator.analysis.surrogate import Interpolant
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.store.summary import LISTED_VALUES
from orchestrator.collocation.parameters.distributions import Value
from orchestrator.common.rounding import error_text, value_text
from orchestrator.common.types import Array
from orchestrator.report.content.captions import BAND
from orchestrator.report.content.color_scales import scale_of
from orchestrator.report.content.domain_choice import domain_of
from orchestrator.report.content.layers import Quantity
from orchestrator.report.content.sample_cells import read_cells
from orchestrator.report.domains.section import FieldSection, Line, with_units
from orchestrator.report.panels.focus import (
    CurrentOutputs,
    DrawnOutputs,
    Focus,
    chosen,
    section_of,
)
from orchestrator.report.panels.frames import (
    Controls,
    FieldFrame,
    Frame,
    Image,
    LineFrame,
    Selection,
)
from orchestrator.review.prediction import complete_values, distance_warnings
from orchestrator.status.budget import entry_labels
from orchestrator.status.status import Status

# The samples' values in the shown section stay in memory, up to this many. Beyond that, each
# prediction reads the samples again, which is slower.
_MOST_CACHED_VALUES = 2**26
Wanted = tuple[Selection, Controls | None]  # the controls' values, and what they offered before


@dataclass(frozen=True)
class PredictedPage:
    scalars: list[tuple[str, ...]]  # the name, the value, the error and the units
    warnings: list[str]
    field: Frame | None
    line: Frame | None


class PredictionReader:
    def __init__(self, status: Status) -> None:
        self._snapshot = status.snapshot
        self._outputs = CurrentOutputs(status)
        self._cells = functools.lru_cache(2)(self._read_cells)

    @functools.cached_property
    def _interpolant(self) -> Interpolant:
        return Interpolant(self._snapshot)

    def read(self, given: Mapping[str, Value], field: Wanted, line: Wanted) -> PredictedPage:
        values = complete_values(self._snapshot.study.parameters, given)
        point = self._interpolant.point_of(values)

        def frames(outputs: DrawnOutputs) -> tuple[Frame | None, Frame | None]:
            # The statistics give the geometry, so an output must still have their shape.
            names = [
                name
                for name, result in outputs.results.items()
                if name in self._interpolant.outputs and result.main.shape == self._shape(name)
            ]
            lines = [name for name in names if name in outputs.lines]
            fields = [name for name in names if name not in lines]
            return (
                self._frame(outputs.focus(*field, fields), point) if fields else None,
                self._frame(outputs.focus(*line, lines), point) if lines else None,
            )

        warnings = distance_warnings(self._snapshot, values)
        return PredictedPage(self._scalars(point), warnings, *self._outputs.read(frames))

    def _shape(self, output: str) -> tuple[int, ...]:
        return self._snapshot.grids[output].layout.shape

    def _scalars(self, point: Array) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for name in self._interpolant.outputs:
            if math.prod(shape := self._shape(name)) <= LISTED_VALUES:
                values, errors = self._interpolant.predict_output(name, point)
                for label, value, error in zip(
                    entry_labels(name, shape), values.flat, errors.flat, strict=True
                ):
                    cells = (
                        ("masked", "")
                        if np.isnan(value)
                        else (value_text(value, error), error_text(error))
                    )
                    rows.append((label, *cells, self._snapshot.units[name] or ""))
        return rows

    def _frame(self, focus: Focus, point: Array) -> Frame:
        result = focus.result
        moved = self._interpolant.mesh_at(result.name, point)
        if moved:
            focus = _on_moved_mesh(focus, moved)
        value, error, extremes = self._predict(focus, point)
        context = f"{focus.time}, {len(self._snapshot.used(result.name))} samples"
        label = with_units(focus.entry.label, result.units)
        caption = "The mesh is predicted too." if moved else ""
        if isinstance(line := focus.place, Line):
            title = f"Prediction ± {BAND} errors{context}. Dashed: the mean. Gray: the samples"
            samples = [(curve, focus.drawn(curve.values)) for curve in focus.curves]
            center, reach, mean = (
                focus.drawn(value),
                BAND * focus.drawn(error),
                focus.drawn(result.main),
            )
            picture = LineFrame(title, label, line, center, [reach], samples, mean)
            return Frame(focus.controls, picture, caption)
        section = line
        where = f" {section.place}".rstrip() + context
        image, miss = focus.drawn(value), focus.drawn(error)
        # The colors cover all samples, so that they stay the same while a slider moves.
        scale = scale_of(Quantity.VALUE, [image, *extremes])
        images = [
            Image(f"Prediction{where}", label, image, scale),
            Image(f"Error of the prediction{where}", label, miss, scale_of(Quantity.SIZE, [miss])),
        ]
        return Frame(focus.controls, FieldFrame(section, images), caption)

    def _predict(
        self, focus: Focus, point: Array
    ) -> tuple[xarray.DataArray, xarray.DataArray, Sequence[Array]]:
        """The prediction and its error where they are shown, and the samples' extremes there."""
        name, main = focus.result.name, focus.result.main
        index = focus.result.index_of(focus.entry, focus.step)
        if isinstance(focus.place, FieldSection):
            index |= focus.place.cut
        shown = main.isel(index)
        by_axis = tuple((main.dims.index(dim), at % main.sizes[dim]) for dim, at in index.items())
        fits = len(self._snapshot.used(name)) * shown.size <= _MOST_CACHED_VALUES
        cells, extremes = self._cells(name, by_axis) if fits else (None, [])
        if cells is None or main.size <= SKETCH_SIZE:
            whole = self._interpolant.predict_output(name, point)
            value, error = (xarray.DataArray(part, dims=main.dims) for part in whole)
        else:
            parts = self._interpolant.predict_cells(name, point, cells)
            value, error = (
                xarray.DataArray(part.reshape(shown.shape), dims=shown.dims) for part in parts
            )
        return value, error, extremes

    def _read_cells(
        self, output: str, index: tuple[tuple[int, int], ...]
    ) -> tuple[NDArray[Any], list[Array]]:
        shards = self._snapshot.shards(output)
        cells = read_cells(shards, dict(index)).reshape(len(shards), -1)
        return cells, [np.array([np.fmin.reduce(cells, None), np.fmax.reduce(cells, None)])]


def _on_moved_mesh(focus: Focus, coordinates: Mapping[str, Array]) -> Focus:
    domain = domain_of(focus.result.with_coordinates(coordinates), focus.step)
    if isinstance(domain, Line):
        return replace(focus, place=domain)
    selection = focus.controls.selection
    view = chosen(selection.view, domain.views)
    index = min(selection.section_index, domain.views[view] - 1)
    return replace(focus, place=section_of(domain, view, index))
