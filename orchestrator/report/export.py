"""The statistics as files for other programs."""

import json
from pathlib import Path

import xarray

from orchestrator.api import Campaign
from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.common.errors import CollocError, InputError
from orchestrator.report.content.captions import of_indices
from orchestrator.report.content.result import results_of, with_statistics
from orchestrator.report.writers.csv_tables import write_tables
from orchestrator.report.writers.vtk_files import write_vtk
from orchestrator.status.status import Status
from orchestrator.status.warnings import warnings


def export(campaign: Campaign, file: Path) -> list[Path]:
    """By the file's ending. Returns the files written: each mesh and each series needs its own."""
    ending, status = file.suffix.lower(), campaign.status()
    if ending not in (".vtr", ".vtu", ".vts", ".pvd", ".nc", ".csv"):
        raise InputError(
            f"{file}: end its name with .vtr, .vtu, .vts or .pvd for ParaView, .nc or .csv"
        )
    if not status.statistics_samples:
        if ending == ".csv":
            return write_tables(status, xarray.Dataset(), file)
        raise CollocError(f"{campaign.path} has no statistics yet")

    def write(statistics: xarray.Dataset) -> list[Path]:
        if ending == ".csv":
            return write_tables(status, statistics, file)
        if ending == ".nc":
            return [_write_netcdf(statistics, status, file)]
        return write_vtk(list(results_of(statistics).values()), file)

    return with_statistics(campaign, write)


def _write_netcdf(statistics: xarray.Dataset, status: Status, file: Path) -> Path:
    plain = statistics.drop_encoding()
    texts = {name: each for name, each in plain.coords.items() if each.dtype.kind in "OT"}
    plain = plain.assign_coords({k: (v.dims, v.values.tolist()) for k, v in texts.items()})
    plain.attrs = {"study": status.name, "method": json.dumps(statistics.attrs["method"])}
    notes = [*warnings(status), of_indices(status.snapshot.study.parameters).strip()]
    if comment := "\n".join(filter(None, notes)):
        plain.attrs["comment"] = comment.encode(errors="replace").decode()
    for result in results_of(statistics).values():
        for name in {layer.array.name for layer in result.layers}:
            plain[name].attrs["samples"] = result.samples
    write_atomically(file, [plain.to_netcdf(engine="h5netcdf")])
    return file
