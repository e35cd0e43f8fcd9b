"""The page that compares two designs: one HTML file that needs nothing else, and runs no script."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import xarray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.report.content.output_result import Result
from orchestrator.report.content.page_parts import TEMPLATES
from orchestrator.report.figures import plotting
from orchestrator.report.figures.comparison_pictures import place_differences, scalar_differences
from orchestrator.status.review_tables import (
    COMPARISON_HEADER,
    comparison_conclusions,
    comparison_rows,
)
from orchestrator.status.tables import html_table


def write_comparison(comparison: xarray.Dataset, results: Sequence[Result], file: Path) -> None:
    """`results` are those of the comparison's outputs that the page shall show."""
    shown = comparison.assign_attrs(
        {
            key: {result.name: comparison.attrs[key][result.name] for result in results}
            for key in ("arrays", "pairing")
        }
    )
    with matplotlib.rc_context(plotting.STYLE):
        chapters = {
            "Scalars and probes": scalar_differences([r for r in results if not r.is_drawn])
        }
        for result in results:
            if result.is_drawn:
                chapters[result.name] = list(place_differences(result))
    html = TEMPLATES.get_template("comparison.html").render(
        designs=comparison.attrs["designs"],
        warnings=comparison.attrs["warnings"],
        table=html_table(COMPARISON_HEADER, comparison_rows(shown)),
        conclusions=comparison_conclusions(shown),
        chapters={title: pictures for title, pictures in chapters.items() if pictures},
    )
    write_atomically(file, html.encode(errors="replace"))
