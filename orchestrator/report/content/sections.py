"""What the dashboard and the report both show. Jinja escapes every value."""

from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from orchestrator.report.content.coarse_pairs import coarse_table
from orchestrator.report.usage import Usage
from orchestrator.status import tables as overview
from orchestrator.status.status import Status
from orchestrator.status.warnings import warnings

TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("orchestrator.report"), autoescape=True)
# Okabe and Ito's, which most color-blind readers can tell apart.
STATE_COLORS = {
    "done": "#009e73",
    "running": "#0072b2",
    "queued": "#e69f00",
    "pending": "#b8bec6",
    "failed": "#d55e00",
}


class Sections(NamedTuple):
    headline: Markup
    results: Markup
    failures: Markup


def sections(status: Status, usage: Usage) -> Sections:
    parts: Any = TEMPLATES.get_template("parts.html").module
    table = overview.html_table(overview.RESULT_HEADER, overview.result_rows(status))
    known = status.statistics.outputs if status.statistics else {}
    waiting = [
        k for k in status.snapshot.outputs if k not in known or k not in status.snapshot.grids
    ]
    return Sections(
        parts.headline(status, usage, STATE_COLORS, warnings(status)),
        parts.results(status, table, waiting, coarse_table(status)),
        parts.failures(overview.failure_groups(status)),
    )
