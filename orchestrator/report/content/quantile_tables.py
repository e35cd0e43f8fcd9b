"""The report's tables of the quantiles and probabilities of scalars, with their errors."""

from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from orchestrator.collocation.estimate import Estimate
from orchestrator.collocation.statistics.reliability import is_beyond_samples
from orchestrator.common.rounding import with_error
from orchestrator.report.content.layers import Layer
from orchestrator.report.content.result import Result
from orchestrator.report.content.scalar_samples import Scalar
from orchestrator.report.domains.section import with_units
from orchestrator.status.tables import html_table

_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_FAR = "*"
_FOOTNOTE = Markup(
    '<p class="note">* This lies far beyond the samples. It depends on how the interpolant goes on'
    " there, so its error may be larger than stated.</p>"
)


def quantile_table(scalars: Sequence[Scalar], estimates: Mapping[str, Estimate]) -> Markup:
    """The usual quantiles of each scalar. `estimates` are by output."""
    rows = []
    for scalar in scalars:
        estimate, count = estimates[scalar.output], len(scalar.counted)
        values, errors = (
            np.reshape(table, (len(_QUANTILES), -1))[:, scalar.entry]
            for table in (estimate.quantile(_QUANTILES), estimate.quantile_error(_QUANTILES))
        )
        cells = [
            _unbroken(with_error(value, error) + (_FAR if is_beyond_samples(level, count) else ""))
            for level, value, error in zip(_QUANTILES, values, errors, strict=True)
        ]
        rows.append([scalar.label, *cells, str(count)])
    return _table(["quantile", *(f"{level:.0%}" for level in _QUANTILES), "samples"], rows)


def requested_table(results: Sequence[Result]) -> Markup:
    """The quantiles and probabilities that the study asks for. `results` are small outputs."""
    rows = []
    for result in results:
        for layer in result.of_kind("coverage", "quantile", "exceedance"):
            error = result.error_of(layer)
            for entry in result.entries_along(tuple(map(str, result.main.dims))):
                value = float(layer.array.isel(entry.index))
                text = with_error(value, float(error.array.isel(entry.index)) if error else None)
                if _is_far(layer, value, result.samples):
                    text += _FAR
                label = with_units(entry.label, layer.units)
                rows.append(
                    [label, layer.title, "masked" if np.isnan(value) else text, str(result.samples)]
                )
    return _table(["output", "statistic", "value", "samples"], rows)


def _unbroken(text: str) -> str:
    """A narrow column may then break the text only between the value and its error."""
    return text.replace("± ", "±\N{NO-BREAK SPACE}")


def _is_far(layer: Layer, value: float, samples: int) -> bool:
    if layer.kind == "coverage":
        return False
    probability = float(layer.level) if layer.kind == "quantile" else value
    return bool(is_beyond_samples(probability, samples))


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Markup:
    if not rows:
        return Markup()
    has_far_values = any(cell.endswith(_FAR) for row in rows for cell in row[1:])
    return html_table(header, rows) + (_FOOTNOTE if has_far_values else "")
