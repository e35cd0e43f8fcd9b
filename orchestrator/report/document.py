"""The report: one HTML file that needs nothing else, and runs no script."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
import xarray
from markupsafe import Markup

from orchestrator.api import Campaign
from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.report.content.captions import left_out, of_indices
from orchestrator.report.content.coarse_pairs import pairs_of
from orchestrator.report.content.domain_choice import domains_of
from orchestrator.report.content.parameter_columns import columns_of
from orchestrator.report.content.provenance import brief, provenance
from orchestrator.report.content.result import Result, results_of, with_statistics
from orchestrator.report.content.sample_curves import curves_of
from orchestrator.report.content.scalar_samples import Scalar, scalars_of
from orchestrator.report.content.sections import TEMPLATES, sections
from orchestrator.report.domains.section import Canvas, Line, with_units
from orchestrator.report.figures import paper
from orchestrator.report.figures.convergence import convergence
from orchestrator.report.figures.field_pictures import FieldPictures
from orchestrator.report.figures.line_pictures import LinePictures
from orchestrator.report.figures.paper import Picture
from orchestrator.report.figures.point_pictures import points
from orchestrator.report.figures.scalar_pictures import (
    against_parameters,
    coarse_against_fine,
    distributions,
)
from orchestrator.report.figures.sobol_pictures import sensitivity
from orchestrator.report.figures.streamlines import mean_flow
from orchestrator.report.usage import Meter
from orchestrator.status.status import Status
from orchestrator.status.tables import entry_labels, html_table

_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_CHAPTERS = (
    *("Mean flow", "Fields", "Series and profiles", "Maps", "Scalars", "Distributions"),
    *("Sensitivity", "Convergence", "Coarse and fine", "Points"),
)
Chapters = dict[str, list[Picture | Markup]]


def write_report(campaign: Campaign, file: Path) -> None:
    status = campaign.status()
    manifest = status.snapshot.manifest
    with matplotlib.rc_context(paper.STYLE):
        if status.statistics_samples:
            chapters = with_statistics(campaign, lambda each: _chapters(campaign, status, each))
        else:
            chapters = _chapters(campaign, status, xarray.Dataset())
    settings = manifest.model_dump(mode="json", include={"study", "profile"}, exclude_none=True)
    html = TEMPLATES.get_template("report.html").render(
        study=manifest.study,
        sections=sections(status, Meter(campaign.folder).read(status)),
        chapters={title: chapters[title] for title in _CHAPTERS if chapters[title]},
        methods=chapters["Study"],
        tables=provenance(status.snapshot),
        settings=json.dumps(settings, indent=2, ensure_ascii=False),
    )
    write_atomically(file, html.encode(errors="replace"))


def _chapters(campaign: Campaign, status: Status, statistics: xarray.Dataset) -> Chapters:
    snapshot = status.snapshot
    chapters: Chapters = defaultdict(list)
    results = [each for name, each in results_of(statistics).items() if name in snapshot.grids]
    fields: dict[Result, Canvas] = {}
    for result in (each for each in results if each.is_drawn):
        domains = domains_of(result, paper.steps_of(result.times).values())
        if lines := {step: each for step, each in domains.items() if isinstance(each, Line)}:
            plots = LinePictures(result, lines, curves_of(status, result))
            chapters["Series and profiles"].append(plots.statistics())
            chapters["Maps"] += plots.maps()
        else:
            canvases = {step: each for step, each in domains.items() if not isinstance(each, Line)}
            fields[result], images = canvases[max(canvases)], FieldPictures(result, canvases)
            chapters["Fields"].append(images.statistics())
            chapters["Maps"] += images.maps()
    chapters["Mean flow"] += mean_flow(fields)

    varying, steady = scalars_of(status)
    flat = {each.output for each in steady} - {each.output for each in varying}
    drawn = {each.name for each in results if each.is_drawn}
    scalars = [each for each in varying if each.output not in drawn]
    chapters["Scalars"] += against_parameters(scalars, columns_of(snapshot))
    if names := [s.name for s in steady if len(s.values) > 1 and s.output not in drawn]:
        chapters["Scalars"].append(Markup("<p>{}</p>").format(left_out(steady=names)))
    chapters["Convergence"] += convergence(status, scalars, flat)
    note = of_indices(snapshot.study.parameters)
    chapters["Sensitivity"] += sensitivity(
        statistics, [r for r in results if r.name not in flat], note
    )
    if note and any(each.is_drawn and each.of_kind("sobol_total_map") for each in results):
        chapters["Maps"].insert(0, Markup("<p>{}</p>").format(note))
    known = {each.name for each in results}
    chapters["Distributions"] += _distributions(campaign, [s for s in scalars if s.output in known])
    chapters["Distributions"] += _requested([each for each in results if not each.is_drawn])
    chapters["Coarse and fine"] += coarse_against_fine(pairs_of(status, scalars))
    chapters["Points"] += points(status)
    if results:
        chosen = [(r.name, r.samples, brief(statistics.attrs["method"][r.name])) for r in results]
        chapters["Study"].append(html_table(("output", "samples", "method"), chosen))
    return chapters


def _distributions(campaign: Campaign, scalars: Sequence[Scalar]) -> list[Picture | Markup]:
    enough = [each for each in scalars if len(each.counted) >= 3 and np.ptp(each.counted)]
    if not (shown := enough[: paper.MOST_PANELS]):
        return []
    interpolant, draws = campaign.interpolant(), {}
    for each in shown:
        drawn = interpolant.estimate(each.output).draws
        if np.isfinite(column := drawn.reshape(len(drawn), -1)[:, each.entry]).all():
            draws[each.label] = column
    if not (shown := [each for each in shown if each.label in draws]):
        return []
    rows = [
        [s.label, *(f"{x:.5g}" for x in np.quantile(draws[s.label], _QUANTILES)), len(s.counted)]
        for s in shown
    ]
    caption = "From the interpolant. The ticks are the solved samples."
    caption += paper.first_of(len(shown), len(enough), "scalars")
    return [
        Picture.of(caption, distributions(shown, list(draws.values()))),
        html_table(["quantile", *(f"{each:.0%}" for each in _QUANTILES), "samples"], rows),
    ]


def _requested(results: Sequence[Result]) -> list[Markup]:
    """The quantiles and probabilities that the study asks of its scalars."""
    rows = [
        (with_units(label, layer.units), layer.title, f"{value:.5g}", result.samples)
        for result in results
        for layer in result.of_kind("coverage", "quantile", "exceedance")
        for label, value in zip(
            entry_labels(result.name, result.mean.shape), layer.array.values.ravel(), strict=True
        )
    ]
    return [html_table(("output", "statistic", "value", "samples"), rows)] if rows else []
