"""The report: one HTML file that needs nothing else, and runs no script."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
import numpy as np
import xarray
from markupsafe import Markup

from orchestrator.analysis.surrogate import Interpolant
from orchestrator.api import Campaign
from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.report.content.captions import correlation_note, left_out, only_some, sentences
from orchestrator.report.content.coarse_pairs import coarse_pairs
from orchestrator.report.content.datasets import results_of, with_one_refresh
from orchestrator.report.content.domain_choice import split_domains
from orchestrator.report.content.output_result import Result
from orchestrator.report.content.page_parts import (
    TEMPLATES,
    measured_points,
    measured_summary,
    sections,
    sensitivity_table,
)
from orchestrator.report.content.parameter_columns import input_columns, leading_columns
from orchestrator.report.content.provenance import brief, provenance
from orchestrator.report.content.quantile_tables import quantile_table, requested_table
from orchestrator.report.content.sample_curves import curves_of
from orchestrator.report.content.sample_points import sample_points
from orchestrator.report.content.scalar_samples import Scalar, constant_outputs, scalars_of
from orchestrator.report.content.sobol_indices import sobol_indices
from orchestrator.report.domains.section import Canvas
from orchestrator.report.figures import plotting
from orchestrator.report.figures.convergence import convergence
from orchestrator.report.figures.field_pictures import FieldPictures
from orchestrator.report.figures.grid_pictures import grid_differences
from orchestrator.report.figures.line_pictures import LinePictures
from orchestrator.report.figures.measured_pictures import measured_pictures
from orchestrator.report.figures.plotting import Picture
from orchestrator.report.figures.point_pictures import point_pictures
from orchestrator.report.figures.random_field_pictures import random_field_pictures
from orchestrator.report.figures.scalar_pictures import (
    against_parameters,
    coarse_against_fine,
    distributions,
)
from orchestrator.report.figures.sobol_pictures import sobol_bars
from orchestrator.report.figures.streamlines import mean_flow
from orchestrator.report.usage import Meter
from orchestrator.status.status import Status
from orchestrator.status.tables import html_table

_TITLES = (
    *("Mean flow", "Fields", "Series and profiles", "Measurements", "Error budget", "Maps"),
    *("Scalars", "Distributions", "Sensitivity", "Convergence", "Coarse and fine"),
    *("Random inputs", "Points"),
)
Part = Picture | Markup
Chapters = dict[str, list[Part]]


def write_report(campaign: Campaign, file: Path) -> None:
    with matplotlib.rc_context(plotting.STYLE):
        html = with_one_refresh(campaign, _render)
    write_atomically(file, html.encode(errors="replace"))


def _render(status: Status, statistics: xarray.Dataset) -> str:
    snapshot = status.snapshot
    results = [result for name, result in results_of(statistics).items() if name in snapshot.grids]
    chapters: Chapters = {title: [] for title in _TITLES}
    chapters["Error budget"] += grid_differences(status.summaries)
    _add_fields_and_lines(chapters, status, [result for result in results if result.is_drawn])
    _add_scalars_and_indices(chapters, status, results)
    chapters["Measurements"] += _measurements(status, results)
    chapters["Random inputs"] += random_field_pictures(snapshot)
    methods = [(r.name, r.samples, brief(statistics.attrs["method"][r.name])) for r in results]
    manifest = snapshot.manifest
    settings = manifest.model_dump(mode="json", include={"study", "profile"}, exclude_none=True)
    return TEMPLATES.get_template("report.html").render(
        study=manifest.study,
        sections=sections(status, Meter(snapshot.folder).read(status)),
        chapters={title: parts for title, parts in chapters.items() if any(parts)},
        methods=html_table(("output", "samples", "method"), methods) if methods else "",
        tables=provenance(snapshot),
        settings=json.dumps(settings, indent=2, ensure_ascii=False),
    )


def _add_fields_and_lines(chapters: Chapters, status: Status, results: Sequence[Result]) -> None:
    fields: dict[Result, Canvas] = {}
    for result in results:
        lines, canvases = split_domains(result, plotting.steps_of(result.times))
        pictures: LinePictures | FieldPictures
        if lines:
            pictures = LinePictures(result, lines, curves_of(status, result))
        else:
            pictures = FieldPictures(result, canvases)
            fields[result] = canvases[max(canvases)]
        chapters["Series and profiles" if lines else "Fields"].append(pictures.statistics())
        chapters["Error budget"] += pictures.error_budget()
        chapters["Maps"] += pictures.maps()
    chapters["Mean flow"] += mean_flow(fields)
    if any(result.of_kind("sobol_total_map") for result in results):
        chapters["Maps"].insert(0, _paragraph(correlation_note(status.snapshot.study.parameters)))


def _add_scalars_and_indices(chapters: Chapters, status: Status, results: Sequence[Result]) -> None:
    snapshot = status.snapshot
    varying, constant_scalars = scalars_of(status)
    constant = constant_outputs(varying, constant_scalars)
    drawn = {result.name for result in results if result.is_drawn}
    scalars = [scalar for scalar in varying if scalar.output not in drawn]
    indices = sobol_indices(result for result in results if result.name not in constant)
    inputs = input_columns(snapshot)
    columns = leading_columns(inputs, indices)
    chapters["Scalars"] += against_parameters(scalars, columns)
    note = sentences(
        only_some(len(columns), len(inputs), "parameters, with the largest indices")
        if scalars
        else "",
        left_out(
            constant=[
                s.name for s in constant_scalars if len(s.values) > 1 and s.output not in drawn
            ]
        ),
    )
    chapters["Scalars"].append(_paragraph(note))
    chapters["Distributions"] += _distributions(status, scalars)
    chapters["Distributions"].append(requested_table([r for r in results if not r.is_drawn]))
    chapters["Sensitivity"] += [*sobol_bars(indices), sensitivity_table(status, indices)]
    chapters["Convergence"] += convergence(status, scalars, constant)
    chapters["Coarse and fine"] += coarse_against_fine(coarse_pairs(status, scalars))
    chapters["Points"] += point_pictures(sample_points(status), indices)


def _distributions(status: Status, scalars: Iterable[Scalar]) -> list[Part]:
    enough = [
        scalar
        for scalar in scalars
        if scalar.output in status.summaries and len(scalar.counted) >= 3 and np.ptp(scalar.counted)
    ]
    if not enough:
        return []
    interpolant, shown, draws = Interpolant(status.snapshot), [], []
    for scalar in enough[: plotting.MOST_PANELS]:
        table = interpolant.estimate(scalar.output).draws
        if np.isfinite(column := table.reshape(len(table), -1)[:, scalar.entry]).all():
            shown.append(scalar)
            draws.append(column)
    if not shown:
        return []
    caption = sentences(
        "The distributions come from the interpolant. The ticks are the solved samples.",
        only_some(len(shown), len(enough), "scalars"),
    )
    estimates = {scalar.output: interpolant.estimate(scalar.output) for scalar in shown}
    return [Picture.of(caption, distributions(shown, draws)), quantile_table(shown, estimates)]


def _measurements(status: Status, results: Iterable[Result]) -> list[Part]:
    parts: list[Part] = [measured_summary(status)]
    for result in results:
        if validation := status.measured.outputs.get(result.name):
            parts += measured_pictures(result, validation)
            parts.append(measured_points(status, result.name, may_open=True))
    return parts


def _paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text) if text else Markup()
