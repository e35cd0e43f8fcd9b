"""The text and the tables that both the dashboard and the report show. Jinja escapes each value."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape

from orchestrator.common.rounding import with_error
from orchestrator.report.content.captions import correlation_note, only_some, sentences
from orchestrator.report.content.coarse_pairs import coarse_table
from orchestrator.report.content.sample_points import STATE_COLORS
from orchestrator.report.content.sobol_indices import SobolIndices, leading_parameters
from orchestrator.report.usage import Usage
from orchestrator.status import budget, review_tables
from orchestrator.status.status import Status
from orchestrator.status.tables import failure_groups, html_table
from orchestrator.status.warnings import warnings


def _with_code(text: str) -> Markup:
    """The terminal's sentences put commands between backticks. The text is escaped first."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("orchestrator.report"), autoescape=True)
TEMPLATES.filters["with_code"] = _with_code
_MOST_POINTS, _MOST_OPEN_POINTS = 500, 25  # in a table of measured points, and in one that is open
_INDICES = (
    "Each cell has the total Sobol index, and below it the first-order one, with their errors."
    " A field's indices are shares of its variance summed over all its values."
)
_NO_ERRORS = (
    "An index with a question mark has no error yet, and cannot be ranked. If an older release"
    " computed it, `colloc analyze` adds the error. Otherwise there are too few samples."
)
_NO_INDICES = Markup(
    "<p>There are no Sobol indices. Either there are too few samples for so many parameters, or no"
    " output varies.</p>"
)
_NOISE = (
    "Noise is the share of the variance that no parameter explains. It shows a noisy solver only"
    " if it is more than twice its error."
)


class Sections(NamedTuple):
    headline: Markup
    results: Markup
    failures: Markup


def sections(status: Status, usage: Usage) -> Sections:
    parts, study = _parts(), status.snapshot.study
    statuses = {"": status} | {study.levels[k].label: level for k, level in status.levels.items()}
    queued = Counter(reason for own in statuses.values() for reason in own.waiting.values())
    grid_rows = budget.grid_rows(status)
    return Sections(
        parts.headline(status, usage, STATE_COLORS, warnings(status, with_notes=False), queued),
        parts.results(
            status,
            html_table(budget.RESULT_HEADER, budget.result_rows(status)),
            budget.advice(status),
            [name for name in status.snapshot.outputs if name not in status.summaries],
            html_table(budget.GRID_HEADER, grid_rows) if grid_rows else "",
            coarse_table(status),
        ),
        parts.failures(
            [(label, group) for label, own in statuses.items() for group in failure_groups(own)]
        ),
    )


def warning_list(texts: Sequence[str]) -> Markup:
    return Markup(_parts().warning_list(texts))


def measured_summary(status: Status) -> Markup:
    """A row for each measured output. It is empty if there is none."""
    if not (validations := status.measured.outputs):
        return Markup()
    table = html_table(review_tables.MEASURED_HEADER, review_tables.measured_rows(validations))
    return Markup(_parts().measured_summary(table, review_tables.measured_conclusions(validations)))


def measured_points(status: Status, output: str, may_open: bool = False) -> Markup:
    """A table of an output's measured points, which the reader can fold and unfold."""
    header, rows = review_tables.validation_points(status.measured.outputs[output])
    table = html_table(header, rows[:_MOST_POINTS])
    omitted = only_some(_MOST_POINTS, len(rows), "points")
    is_open = may_open and len(rows) <= _MOST_OPEN_POINTS
    return Markup(_parts().measured_points(output, table, omitted, is_open))


def sensitivity_table(status: Status, indices: Sequence[SobolIndices]) -> Markup:
    """A row for each output, and a column for each of the most important parameters."""
    if not indices:
        return _NO_INDICES if status.statistics_samples else Markup()
    names = leading_parameters(indices[0].parameters, indices)
    has_noise = any(output.noise is not None for output in indices)
    note = sentences(
        _INDICES,
        _NO_ERRORS if any(math.isnan(output.total_error.sum()) for output in indices) else "",
        _NOISE if has_noise else "",
        only_some(len(names), len(indices[0].parameters), "parameters, with the largest indices"),
        correlation_note(status.snapshot.study.parameters),
    )
    rows = [_index_row(output, names) for output in indices]
    return Markup(_parts().sensitivity(names, rows, has_noise, note))


def _index_row(output: SobolIndices, names: Sequence[str]) -> dict[str, object]:
    cells = [
        (
            _share(output.total[i], output.total_error[i]),
            _share(output.first[i], output.first_error[i]),
            min(max(output.total[i], 0), 1),
        )
        for i in map(output.parameters.index, names)
    ]
    unranked = [f"{a} and {b}" for a, b in output.unranked if a in names]
    return {
        "output": output.output,
        "cells": cells,
        "noise": "unknown" if output.noise is None else _share(output.noise, output.noise_error),
        "samples": output.samples,
        "unranked": "all parameters" if output.says_nothing else "; ".join(unranked),
    }


def _share(value: float, error: float) -> str:
    """A share with its error. Digits beyond the third decimal place decide nothing."""
    if math.isnan(error):
        return f"{value:.2f} ± ?"
    if error < 0.003:
        return f"{round(value, 3) + 0.0:.3f} ± {max(math.ceil(1000 * error), 1) / 1000}"
    return with_error(value, error)


def _parts() -> Any:
    return TEMPLATES.get_template("parts.html").module
