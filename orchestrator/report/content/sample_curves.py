"""Single samples of a series or a profile, to be drawn behind its statistics."""

import contextlib
from dataclasses import dataclass

import xarray

from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.samples.shard_locations import find_shards
from orchestrator.report.content.output_result import Result
from orchestrator.report.content.scalar_samples import SampleRole, roles_of
from orchestrator.status.status import Status

_MOST_CURVES, _MOST_VALUES = 64, 2**24


@dataclass(frozen=True)
class SampleCurve:
    sample: int
    role: SampleRole
    values: xarray.DataArray


def curves_of(status: Status, result: Result) -> list[SampleCurve]:
    """Suspects and excluded samples come first. An output whose shape has changed has no curves."""
    snapshot, name = status.snapshot, result.name
    grid = snapshot.grids.get(name)
    if not grid or grid.layout.shape != result.main.shape:
        return []
    readings = snapshot.readings[name]
    roles = dict(zip(readings, map(SampleRole, roles_of(status, readings, name)), strict=True))
    most = min(_MOST_CURVES, _MOST_VALUES // result.main.size)
    chosen = {
        s: readings[s] for s in sorted(roles, key=lambda s: roles[s] is SampleRole.USED)[:most]
    }
    if result.main.size <= SKETCH_SIZE:
        found = {s: reading.values.reshape(result.main.shape) for s, reading in chosen.items()}
    else:
        found = {}
        for shard in find_shards(snapshot.folder, name, grid, chosen):
            with contextlib.suppress(DamagedSampleError):  # the next refresh reports it
                found[shard.sample] = shard.read()
    dims = result.main.dims
    return [
        SampleCurve(s, roles[s], xarray.DataArray(values, dims=dims)) for s, values in found.items()
    ]
