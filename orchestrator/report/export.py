"""Statistics, predictions and comparisons as files for other programs."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray

from orchestrator.api import Campaign
from orchestrator.campaign.store.array_names import free_name
from orchestrator.common.errors import CollocError, InputError
from orchestrator.report.content.captions import correlation_note
from orchestrator.report.content.datasets import (
    compared_results,
    named_results,
    predicted_results,
    results_of,
    with_one_refresh,
)
from orchestrator.report.content.output_result import Result
from orchestrator.report.writers import csv_tables
from orchestrator.report.writers.netcdf_file import write_netcdf
from orchestrator.report.writers.vtk_files import write_vtk
from orchestrator.report.writers.written import Written
from orchestrator.status.status import Status
from orchestrator.status.warnings import warnings

_EXTENSIONS = (".vtr", ".vtu", ".vts", ".pvd", ".nc", ".csv")
Names = Sequence[str] | None  # of the outputs to write; None for all


def export(campaign: Campaign, file: Path, outputs: Names = None) -> list[Path]:
    """Like `export_statistics`, but return only the paths, as earlier releases did."""
    return [written.path for written in export_statistics(campaign, file, outputs)]


def export_statistics(campaign: Campaign, file: Path, outputs: Names = None) -> list[Written]:
    """The extension chooses the format. Further meshes and series go to files beside `file`."""
    extension = check_extension(file)

    def write(status: Status, statistics: xarray.Dataset) -> list[Written]:
        results = named_results(results_of(statistics), outputs)
        if extension == ".csv":
            return _write_campaign_tables(status, results, outputs, file)
        if not results:
            raise CollocError(f"{campaign.path} has no statistics yet")
        if extension != ".nc":
            # Without names, the file gets the largest mesh, as programs for release 1.1 expect.
            return write_vtk(results, file, volume_first=bool(outputs))
        notes = [*warnings(status), correlation_note(status.snapshot.study.parameters)]
        attributes = {"study": status.name, "method": json.dumps(statistics.attrs["method"])}
        return [write_netcdf(results, attributes | _comment(notes), file, bool(outputs))]

    return with_one_refresh(campaign, write)


def export_prediction(
    prediction: xarray.Dataset, file: Path, outputs: Names = None
) -> list[Written]:
    """Write the result of `Campaign.predict(values, error=True)`."""
    check_extension(file)
    results = named_results(predicted_results(prediction), outputs)
    return _write(results, _attributes(prediction, "at"), file)


def export_comparison(
    comparison: xarray.Dataset, file: Path, outputs: Names = None
) -> list[Written]:
    """Write the result of `Campaign.compare`, in any format of the statistics or as a page."""
    results = named_results(compared_results(comparison), outputs)
    if check_extension(file, also=[".html"]) != ".html":
        return _write(results, _attributes(comparison, "designs", "pairing"), file)
    from orchestrator.report.comparison_page import write_comparison  # only this needs Matplotlib

    write_comparison(comparison, results, file)
    return [Written(file, "a page with both designs and their difference")]


def check_extension(file: Path, also: Sequence[str] = ()) -> str:
    """The file's extension in lower case, if it is that of a format or one of `also`."""
    if (extension := file.suffix.lower()) not in (*_EXTENSIONS, *also):
        *others, last = ".nc", ".csv", *also
        raise InputError(
            f"{file}: end its name with .vtr, .vtu, .vts or .pvd for ParaView, "
            f"or with {', '.join(others)} or {last}"
        )
    return extension


def _write(results: Sequence[Result], attributes: Mapping[str, str], file: Path) -> list[Written]:
    match file.suffix.lower():
        case ".nc":
            return [write_netcdf(results, attributes, file, is_a_part=True)]
        case ".csv":
            numbers = csv_tables.write_numbers(
                csv_tables.scalars_and_probes(results), file, is_named=True
            )
            return [numbers, *csv_tables.write_places(results, file, with_fields=True)]
        case _:
            return write_vtk(results, file, volume_first=True)


def _write_campaign_tables(
    status: Status, results: Sequence[Result], outputs: Names, file: Path
) -> list[Written]:
    written = [csv_tables.write_samples(status, results, outputs or [*status.snapshot.grids], file)]
    written += csv_tables.write_places(results, file, with_fields=bool(outputs))
    if numbers := csv_tables.scalars_and_probes(results):
        name = free_name("statistics", status.snapshot.outputs)
        path = file.with_stem(f"{file.stem}-{name}")
        written.append(csv_tables.write_numbers(numbers, path, is_named=False))
    return written


def _attributes(dataset: xarray.Dataset, *keys: str) -> dict[str, str]:
    """NetCDF has no nested attributes, so these become JSON."""
    own = {key: json.dumps(dataset.attrs[key]) for key in keys if key in dataset.attrs}
    return own | _comment([*dataset.attrs.get("warnings", ()), *dataset.attrs.get("notes", ())])


def _comment(notes: Sequence[str]) -> dict[str, str]:
    return {"comment": "\n".join(filter(None, notes))}
