"""Results as one NetCDF-4 file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from orchestrator.campaign.fs.atomic import write_atomically
from orchestrator.report.content.result import Result
from orchestrator.report.writers.written import Written


def write_netcdf(results: Sequence[Result], attributes: Mapping[str, str], file: Path) -> Written:
    """`results` share one dataset. The arrays and the meshes of its other outputs are left out."""
    dataset = results[0].dataset.drop_encoding()
    variables = {name for result in results for name in result.arrays.values()}
    own = {name for result in results for name in result.labels.values()}
    others = {
        name for labels in dataset.attrs.get("labels", {}).values() for name in labels.values()
    }
    unused = (set(dataset.data_vars) - variables) | (others - own)
    dataset = dataset.drop_vars(unused, errors="ignore")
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
