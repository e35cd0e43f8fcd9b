"""The statistics as files for other programs."""

import csv
import io
import json
import math
from pathlib import Path

import numpy as np

from orchestrator.campaign.atomic import write_atomically
from orchestrator.campaign.campaign import Campaign
from orchestrator.campaign.overview import entry_labels
from orchestrator.campaign.summary import LISTED_VALUES
from orchestrator.errors import CollocError, InputError
from orchestrator.report.sections import point_columns
from orchestrator.report.slices import with_units
from orchestrator.report.vtk_xml import write_vtk


def export(campaign: Campaign, file: Path) -> list[Path]:
    """By the file's ending. Returns the files written, of which VTK needs one for each grid."""
    ending = file.suffix.lower()
    if ending not in (".vtr", ".vtu", ".vts", ".nc", ".csv"):
        raise InputError(f"{file}: end its name with .vtr, .vtu or .vts for ParaView, .nc or .csv")
    if ending == ".csv":
        write_atomically(file, _table(campaign).encode())
        return [file]
    if not campaign.status().statistics_samples:
        raise CollocError(f"{campaign.path} has no statistics yet")
    statistics = campaign.statistics
    if ending != ".nc":
        return write_vtk(statistics, file)
    plain = statistics.drop_encoding().assign_coords(
        parameter=statistics["parameter"].values.tolist()
    )
    plain.attrs = {"study": campaign.study.name, "method": json.dumps(statistics.attrs["method"])}
    write_atomically(file, [plain.to_netcdf(engine="h5netcdf")])
    return [file]


def _table(campaign: Campaign) -> str:
    """Every cell is a number or starts with a name, so no spreadsheet takes one for a formula."""
    status = campaign.status()
    inventory, count = status.inventory, len(status.states)
    columns: dict[str, list[object]] = {
        "sample": list(range(count)),
        "state": [
            "excluded" if i in inventory.exclusions else s for i, s in enumerate(status.states)
        ],
        **{label: values.tolist() for label, values in point_columns(inventory).items()},
    }
    statistics = campaign.statistics if status.statistics_samples else None
    for name, form in inventory.forms.items():
        if (size := math.prod(form.layout.shape)) <= LISTED_VALUES:
            entries = np.full((count, size), "", object)
            for sample, reading in inventory.readings[name].items():
                entries[sample] = reading.sketch.tolist()
            for label, entry in zip(entry_labels(name, form.layout.shape), entries.T, strict=True):
                columns[with_units(label, inventory.units[name])] = list(entry)
        if statistics is not None and f"{name}_weight" in statistics:
            weights = statistics[f"{name}_weight"].values.tolist()
            columns[f"{name}_weight"] = weights + [0.0] * (count - len(weights))
    text = io.StringIO()
    # Quoted, since a spreadsheet that splits at semicolons would else cut a cell out of the units.
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(columns)
    csv.writer(text).writerows(zip(*columns.values(), strict=True))
    return text.getvalue()
