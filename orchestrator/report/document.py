"""The report: one HTML file that needs nothing else."""

import base64
import io
import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import matplotlib
import numpy as np
import xarray
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.text import Text

from orchestrator.campaign.atomic import write_atomically
from orchestrator.campaign.campaign import Campaign
from orchestrator.campaign.interpolant import fit_rule
from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.overview import entry_labels, html_table
from orchestrator.campaign.status import Status
from orchestrator.campaign.summary import LISTED_VALUES, Refresh, Summary
from orchestrator.collocation.estimate import summarize
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.report import plots
from orchestrator.report.sections import TEMPLATES, point_columns, sections
from orchestrator.report.slices import field_names, with_units
from orchestrator.report.streamlines import mean_flow
from orchestrator.report.traces import BAND, traces
from orchestrator.report.usage import Meter

_STYLE = {"axes.spines.top": False, "axes.spines.right": False}
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_FEWEST_REFRESHES, _MOST_PANELS = 4, 24
Captioned = tuple[str, Figure]


def write_report(campaign: Campaign, file: Path) -> None:
    status = campaign.status()
    inventory, manifest = status.inventory, status.inventory.manifest
    tables, chapters = _provenance(inventory), dict[str, list[Captioned]]()
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        if status.statistics_samples:
            statistics = campaign.statistics
            chapters["Mean flow"] = list(filter(None, [mean_flow(statistics)]))
            chapters["Convergence"] = _convergence(status)
            chapters["Sensitivity"] = _sensitivity(statistics)
            chapters["Distributions"], tables["Distributions"] = _distributions(campaign, inventory)
            chapters["Fields"] = [_slices(statistics, name) for name in field_names(statistics)]
            chosen = ((name, _brief(each)) for name, each in statistics.attrs["method"].items())
            tables["method"] = html_table(("output", "method"), chosen)
        chapters["Points"] = [_points(status)]
        images = {k: [(text, _png(each)) for text, each in found] for k, found in chapters.items()}
    page = TEMPLATES.get_template("report.html").render(
        study=manifest.study,
        sections=sections(status, Meter(campaign.folder).read(status)),
        chapters=images,
        tables=tables,
        settings=json.dumps(
            manifest.model_dump(mode="json", include={"study", "profile"}, exclude_none=True),
            indent=2,
            ensure_ascii=False,
        ),
    )
    write_atomically(file, page.encode(errors="replace"))


def _convergence(status: Status) -> list[Captioned]:
    history = [each for each in status.history if each.samples >= 3]
    if history and len(history) < _FEWEST_REFRESHES:
        counts = [count for step in (8, 4, 2) if (count := history[-1].samples // step) >= 3]
        added = [_replayed(status.inventory, count) for count in counts]
        history = sorted(
            {each.samples: each for each in added + history}.values(), key=lambda r: r.samples
        )
    if not history:
        return []
    figures = [("The estimated error of each output's mean.", plots.errors(history))]
    if small := traces(status.inventory, history)[:_MOST_PANELS]:
        figures.append((f"Means, in a band of {BAND} estimated errors.", plots.means(small)))
    return figures


def _replayed(inventory: Inventory, count: int) -> Refresh:
    """What a refresh of the first samples would have found, for a campaign that had too few."""
    outputs = {}
    for name in inventory.forms:
        if len(samples := inventory.used(name)[:count]) == count:
            rule = fit_rule(inventory, name, samples)
            estimate = summarize(rule, rule.values.shape[1:])
            brief = Summary.of(estimate.mean, estimate.std, estimate.error)
            outputs[name] = replace(brief, samples=count)
    return Refresh(count, 0.0, "cpu", outputs)


def _sensitivity(statistics: xarray.Dataset) -> list[Captioned]:
    names = [
        k for k in statistics.attrs["method"] if statistics[f"{k}_sobol_total"].notnull().all()
    ]
    caption = "Sobol indices. A field's are of its variance summed over all its values."
    return [(caption, plots.sobol(statistics, names[:_MOST_PANELS]))] if names else []


def _distributions(campaign: Campaign, inventory: Inventory) -> tuple[list[Captioned], Markup]:
    draws: dict[str, tuple[Array, Array]] = {}
    for name, output in inventory.forms.items():
        if np.prod(output.layout.shape) <= LISTED_VALUES and len(inventory.used(name)) >= 3:
            solved = inventory.sketches(name).T
            drawn = campaign.interpolant().estimate(name).draws.reshape(-1, len(solved)).T
            for label, *both in zip(
                entry_labels(name, output.layout.shape), drawn, solved, strict=True
            ):
                if np.ptp(both[1]) > 1e-7 * np.abs(both[1]).max() and len(draws) < _MOST_PANELS:
                    draws[with_units(label, inventory.units[name])] = both[0], both[1]
    rows = [[k, *(f"{x:.5g}" for x in np.quantile(v[0], _QUANTILES))] for k, v in draws.items()]
    table = html_table(["quantile", *(f"{each:.0%}" for each in _QUANTILES)], rows)
    caption = "From the interpolant, for the values that vary. The ticks are the solved samples."
    return ([(caption, plots.distributions(draws))] if draws else []), table


def _slices(statistics: xarray.Dataset, name: str) -> Captioned:
    place, figure = plots.slices(statistics, name)
    return f"Mean and standard deviation of {name}{place}.", figure


def _points(status: Status) -> Captioned:
    columns = point_columns(status.inventory)
    if len(columns) == 1:
        columns["sample"] = np.arange(len(status.states), dtype=float)
    return "The samples by state.", plots.points(columns, [each.value for each in status.states])


def _provenance(inventory: Inventory) -> dict[str, Markup]:
    manifest = inventory.manifest
    parameters = manifest.model_dump(exclude_none=True)["study"]["parameters"]
    laws = [(name, each.pop("distribution"), _brief(each)) for name, each in parameters.items()]
    facts = {
        "id": manifest.id,
        "created": manifest.created,
        "scheduler": manifest.profile.scheduler,
    }
    facts["versions"] = ", ".join(f"{name} {each}" for name, each in manifest.versions.items())
    solves = []
    for record in inventory.records.values():
        by, finished = record.provenance, datetime.fromtimestamp(round(record.finished), UTC)
        solves.append(
            (record.sample, by.job_id or "", by.host, by.attempt, f"{record.seconds:.1f}", finished)
        )
    return {
        "parameters": html_table(("parameter", "distribution", ""), laws),
        "versions": html_table(("campaign", ""), facts.items()),
        "inputs": html_table(("input", "SHA-256"), manifest.input_hashes.items()),
        "samples": html_table(
            ("sample", "job id", "host", "attempt", "seconds", "finished"), solves
        ),
    }


def _brief(value: object) -> str:
    if isinstance(value, dict):
        parts = (
            f"{k} ({_brief(v)})" if isinstance(v, dict) else f"{k} {_brief(v)}"
            for k, v in value.items()
        )
        return ", ".join(parts)
    if isinstance(value, list):
        return "/".join(map(_brief, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _png(figure: Figure) -> str:
    content = io.BytesIO()
    for text in figure.findobj(Text):  # users' units are not TeX
        if "$" in text.get_text() and "mathdefault" not in text.get_text():
            text.set_parse_math(False)
    figure.savefig(content, format="png", dpi=96, bbox_inches="tight")
    return base64.b64encode(content.getvalue()).decode()
