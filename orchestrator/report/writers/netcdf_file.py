"""Results as one NetCDF-4 file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.report.content.output_result import Result
from orchestrator.report.writers.written import Written


def write_netcdf(
    results: Sequence[Result], attributes: Mapping[str, str], file: Path, is_a_part: bool
) -> Written:
    """Write the dataset of the `results`. If they are a part of it, the rest is left out."""
    dataset = results[0].dataset.drop_encoding()
    if is_a_part:
        dataset = _only(dataset, results)
    for name, coordinate in list(dataset.coords.items()):
        if coordinate.dtype.kind in "OT":  # NetCDF needs strings of a fixed width
            dataset = dataset.assign_coords({name: (coordinate.dims, coordinate.values.tolist())})
    dataset.attrs = {
        key: text.encode(errors="replace").decode() for key, text in attributes.items() if text
    }
    for result in results:
        for name in {layer.array.name for layer in result.layers}:
            dataset[name].attrs["samples"] = result.samples
    write_atomically(file, [dataset.to_netcdf(engine="h5netcdf")])
    return Written(file, f"all arrays of {', '.join(result.name for result in results)}")


def _only(dataset: xarray.Dataset, results: Sequence[Result]) -> xarray.Dataset:
    own = {
        name for result in results for name in (*result.arrays.values(), *result.labels.values())
    }
    labels = dataset.attrs.get("labels", {}).values()
    others = {name for of_output in labels for name in of_output.values()} - own
    kept = [name for name in dataset.variables if name in own]
    return dataset[kept].drop_vars(others, errors="ignore")
