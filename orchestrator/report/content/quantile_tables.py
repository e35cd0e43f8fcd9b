"""The report's tables of the quantiles and probabilities of scalars, with their errors."""

from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from orchestrator.collocation.estimate import Estimate
from orchestrator.collocation.statistics.reliability import is_beyond_samples
from orchestrator.common.rounding import with_error
from orchestrator.report.content.captions import sentences
from orchestrator.report.content.layers import Layer
from orchestrator.report.content.output_result import Result
from orchestrator.report.content.scalar_samples import Scalar
from orchestrator.report.domains.section import with_units
from orchestrator.status.tables import html_table

_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_COLUMNS = 4  # scalars in one table, so that it fits on the page
_FAR = " *"
_FAR_NOTE = (
    "A star marks a value that lies far beyond the samples. It is an extrapolation, so its error"
    " may be larger than stated."
)
_NO_GRID_ERROR = "These errors leave out the grid error."


def quantile_table(scalars: Sequence[Scalar], estimates: Mapping[str, Estimate]) -> Markup:
    """The usual quantiles, with a column for each scalar. `estimates` are by output."""
    levels = ["quantile", *(f"{level:.0%}" for level in _QUANTILES), "samples"]
    columns = [_quantile_column(scalar, estimates[scalar.output]) for scalar in scalars]
    tables = Markup()
    for start in range(0, len(columns), _MOST_COLUMNS):
        header, *rows = zip(levels, *columns[start : start + _MOST_COLUMNS], strict=True)
        tables += html_table(header, rows)
    fewest = min(len(scalar.counted) for scalar in scalars)
    return tables + _notes(any(is_beyond_samples(level, fewest) for level in _QUANTILES))


def requested_table(results: Sequence[Result]) -> Markup:
    """The quantiles and probabilities that the study asks for. `results` are small outputs."""
    rows, has_far_value = [], False
    for result in results:
        for layer in result.of_kind("coverage", "quantile", "exceedance"):
            error = result.error_of(layer)
            for entry in result.entries_along(tuple(map(str, result.main.dims))):
                value = float(layer.array.isel(entry.index))
                text = with_error(value, float(error.array.isel(entry.index)) if error else None)
                if _is_far(layer, value, result.samples):
                    text += _FAR
                    has_far_value = True
                label = with_units(entry.label, layer.units)
                rows.append(
                    [label, layer.title, "masked" if np.isnan(value) else text, str(result.samples)]
                )
    if not rows:
        return Markup()
    table = html_table(["output", "statistic", "value", "samples"], rows)
    return table + _notes(has_far_value)


def _quantile_column(scalar: Scalar, estimate: Estimate) -> list[str]:
    count = len(scalar.counted)
    values, errors = (
        np.reshape(table, (len(_QUANTILES), -1))[:, scalar.entry]
        for table in (estimate.quantile(_QUANTILES), estimate.quantile_error(_QUANTILES))
    )
    cells = [
        with_error(value, error) + (_FAR if is_beyond_samples(level, count) else "")
        for level, value, error in zip(_QUANTILES, values, errors, strict=True)
    ]
    return [scalar.label, *cells, str(count)]


def _is_far(layer: Layer, value: float, samples: int) -> bool:
    if layer.kind == "coverage":
        return False
    probability = float(layer.level) if layer.kind == "quantile" else value
    return bool(is_beyond_samples(probability, samples))


def _notes(has_far_value: bool) -> Markup:
    note = sentences(_NO_GRID_ERROR, _FAR_NOTE if has_far_value else "")
    return Markup('<p class="note">{}</p>').format(note)
