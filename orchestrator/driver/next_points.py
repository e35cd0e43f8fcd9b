"""Choosing a campaign's points as it goes. For the holder of the lock."""

from collections.abc import Collection

import numpy as np

from orchestrator.analysis.kernel_cache import Tunings
from orchestrator.analysis.levels import guide_of
from orchestrator.analysis.surrogate import fit_rule
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.manifest import write_points
from orchestrator.campaign.samples.snapshot import Inventory
from orchestrator.collocation.acquisition import (
    Knowledge,
    batch_size,
    choose_points,
    fewest_to_adapt,
)
from orchestrator.collocation.points.filling import fill_gaps
from orchestrator.collocation.points.gaps import is_extrapolated
from orchestrator.common.types import Array


def choose_samples(inventory: Inventory, under_way: Collection[int], idle: int) -> range:
    """Add a batch of points, enough for the `idle` slots. They are on disk when this returns."""
    parameters, present = inventory.study.parameters, inventory.points
    names = dict.fromkeys([*inventory.outputs, *(inventory.coarse or inventory).outputs])
    tunings = Tunings(inventory.folder, is_exact=True)  # or the points would depend on timing
    known = [_knowledge(inventory, name, tunings) for name in names]
    solved = sorted({sample for name in inventory.outputs for sample in inventory.used(name)})
    failed = sorted(set(range(len(present))) - {*solved, *under_way, *inventory.exclusions})
    is_guided = any(each.guide for each in known)
    batch = batch_size(len(present), len(solved), len(parameters), is_guided)
    count = min(max(batch, idle), inventory.unchosen)
    points = _into_the_gap(inventory, count)
    if rest := len(present) + count - len(points):
        more = choose_points(parameters, known, points, rest, solved=solved, failed=failed)
        points = np.vstack([points, more])
    write_points(inventory.folder, points)
    return range(len(present), len(points))


def _knowledge(inventory: Inventory, output: str, tunings: Tunings) -> Knowledge:
    guide, count = guide_of(inventory, output, tunings), len(inventory.readings.get(output, ()))
    if count and len(inventory.used(output)) >= fewest_to_adapt(len(inventory.study.parameters)):
        try:
            return Knowledge(guide, fit_rule(inventory, output, tunings=tunings))
        except DamagedSampleError:
            pass  # the next refresh has it repaired
    return Knowledge(guide, None)


def _into_the_gap(inventory: Inventory, count: int) -> Array:
    """The points, and up to half a batch more where a changed distribution has outgrown them.

    An interpolant cannot tell that it knows nothing there.
    """
    parameters, first = inventory.study.parameters, inventory.manifest.first_parameters
    if not (first and is_extrapolated(parameters, first, inventory.points)):
        return inventory.points
    return fill_gaps(parameters, inventory.points, len(inventory.points) + -(-count // 2))
