"""An output's values in single samples, and their interpolation from one level to another."""

import numpy as np

from orchestrator.analysis.rules import is_small
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.common.types import Array
from orchestrator.readers.resampling.interpolation import Interpolation, Layout, between
from orchestrator.readers.variable import Variable


class NotComparableError(ValueError):
    """An output cannot be interpolated between two levels. The message says why."""


def read_values(snapshot: Snapshot, output: str, sample: int) -> Array:
    """One sample's whole output, with NaN where it is masked. Raises `DamagedSampleError`."""
    if is_small(snapshot, output):
        values = snapshot.readings[output][sample].values
        return np.reshape(values, snapshot.grids[output].layout.shape)
    return snapshot.shards(output, [sample])[0].read().astype(np.float64)


def layout_of(snapshot: Snapshot, output: str, sample: int) -> Layout:
    """Where the output's values lie. That depends on the sample only if the mesh moves."""
    grid = snapshot.grids[output]
    coordinates = dict(grid.coordinates)
    for moving in snapshot.moving_coordinates(output):
        axis, positions = (
            grid.axes[moving.label],
            moving.shards(snapshot.folder, [sample])[0].read(),
        )
        coordinates[moving.label] = Variable(positions, axis.dims, axis.units)
    return Layout(grid.dims, grid.layout.shape, coordinates)


def interpolation(source: Layout, target: Layout) -> Interpolation:
    """The interpolation of the highest order available, which adds least to the solver's error."""
    try:
        return between(source, target, cubic=True)
    except ValueError as error:
        raise NotComparableError(str(error)) from None


def check_units(snapshot: Snapshot, level: Snapshot, output: str) -> None:
    own, other = snapshot.units[output], level.units[output]
    if own and other and own != other:
        raise NotComparableError(f"it is in {other} there, but in {own} on the study's own grid")


def why_not_comparable(snapshot: Snapshot, level: Snapshot, output: str) -> str | None:
    """Why an output cannot be compared with a level's, if so. Each needs one sample with it."""
    own, other = (layout_of(s, output, next(iter(s.readings[output]))) for s in (snapshot, level))
    try:
        check_units(snapshot, level, output)
        interpolation(other, own)
    except NotComparableError as error:
        return str(error)
    return None
