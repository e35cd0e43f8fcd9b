"""What the dashboard and the report both show. Jinja escapes every value."""

from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from orchestrator.campaign import overview
from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.remarks import remarks
from orchestrator.campaign.status import Status
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.report.slices import with_units
from orchestrator.report.usage import Usage

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("orchestrator.report", "."), autoescape=True
)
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


def point_columns(inventory: Inventory) -> dict[str, Array]:
    """Each parameter's values, by its name and units."""
    labels = (with_units(name, each.units) for name, each in inventory.study.parameters.items())
    return dict(zip(labels, inventory.points.T, strict=True))


def sections(status: Status, usage: Usage) -> Sections:
    parts: Any = TEMPLATES.get_template("parts.html").module
    table = overview.html_table(overview.RESULT_HEADER, overview.result_rows(status))
    return Sections(
        parts.headline(status, usage, STATE_COLORS, remarks(status)),
        parts.results(status, table),
        parts.failures(overview.failure_groups(status)),
    )
