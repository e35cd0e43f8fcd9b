"""Choosing a campaign's points as it goes. For the holder of the lock."""

from collections.abc import Collection

import numpy as np

from orchestrator.analysis.kernel_cache import Tunings
from orchestrator.analysis.levels import low_fidelity_model
from orchestrator.analysis.surrogate import fit_rule
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.manifest import write_points
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.acquisition import (
    OutputModel,
    batch_size,
    choose_points,
    fewest_to_adapt,
)
from orchestrator.collocation.points.filling import fill_gaps
from orchestrator.collocation.points.gaps import is_extrapolated
from orchestrator.common.types import Array


def choose_samples(snapshot: Snapshot, under_way: Collection[int], idle: int) -> range:
    """Add a batch of points, enough for the `idle` slots. They are on disk when this returns."""
    parameters, present = snapshot.study.parameters, snapshot.points
    names = dict.fromkeys([*snapshot.outputs, *(snapshot.coarse or snapshot).outputs])
    tunings = Tunings(snapshot.folder, is_exact=True)  # or the points would depend on timing
    known = [_output_model(snapshot, name, tunings) for name in names]
    solved = sorted({sample for name in snapshot.outputs for sample in snapshot.used(name)})
    failed = sorted(set(range(len(present))) - {*solved, *under_way, *snapshot.exclusions})
    is_guided = any(each.low_fidelity for each in known)
    batch = batch_size(len(present), len(solved), len(parameters), is_guided)
    count = min(max(batch, idle), snapshot.unchosen)
    points = _into_the_gap(snapshot, count)
    if rest := len(present) + count - len(points):
        more = choose_points(parameters, known, points, rest, solved=solved, failed=failed)
        points = np.vstack([points, more])
    write_points(snapshot.folder, points)
    return range(len(present), len(points))


def _output_model(snapshot: Snapshot, output: str, tunings: Tunings) -> OutputModel:
    low_fidelity, count = (
        low_fidelity_model(snapshot, output, tunings),
        len(snapshot.readings.get(output, ())),
    )
    if count and len(snapshot.used(output)) >= fewest_to_adapt(len(snapshot.study.parameters)):
        try:
            return OutputModel(low_fidelity, fit_rule(snapshot, output, tunings=tunings))
        except DamagedSampleError:
            pass  # the next refresh has it repaired
    return OutputModel(low_fidelity, None)


def _into_the_gap(snapshot: Snapshot, count: int) -> Array:
    """The points, and up to half a batch more where a changed distribution has outgrown them.

    An interpolant cannot tell that it knows nothing there.
    """
    parameters, first = snapshot.study.parameters, snapshot.manifest.first_parameters
    if not (first and is_extrapolated(parameters, first, snapshot.points)):
        return snapshot.points
    return fill_gaps(parameters, snapshot.points, len(snapshot.points) + -(-count // 2))
