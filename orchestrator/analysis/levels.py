"""What the coarse samples offer: each output's low-fidelity model, and points for the samples."""

import numpy as np

from orchestrator.analysis.kernel_cache import KernelCache, label_of
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.low_fidelity import LowFidelityModel
from orchestrator.collocation.method import MAX_LOW_DIMENSION, fewest_to_tune
from orchestrator.collocation.points.gaps import (
    are_outside,
    describe_failed_region,
    is_extrapolated,
)
from orchestrator.collocation.points.sequences import distinct_points, places_among
from orchestrator.common.types import Array


def has_enough_coarse_samples(snapshot: Snapshot, output: str) -> bool:
    coarse = snapshot.coarse
    count = len(coarse.used(output)) if coarse and output in coarse.readings else 0
    return count >= fewest_to_tune(len(snapshot.study.parameters))


def low_fidelity_model(
    snapshot: Snapshot, output: str, cache: KernelCache
) -> LowFidelityModel | None:
    """The model is None if too few coarse samples have the output, or if all have one value."""
    coarse, parameters = snapshot.coarse, snapshot.study.parameters
    if not (coarse and has_enough_coarse_samples(snapshot, output)):
        return None
    used = coarse.used(output)
    values = np.array([coarse.readings[output][sample].sketch for sample in used])
    if not np.ptp(values, axis=0).any():
        return None
    return LowFidelityModel(
        coarse.points[used],
        values,
        parameters,
        _uncovered_points(snapshot, coarse, used),
        lambda kind, problem: cache.rule(f"{label_of(snapshot, output)} {kind}", problem),
    )


def _uncovered_points(snapshot: Snapshot, coarse: Snapshot, used: list[int]) -> Array:
    """Points in regions without coarse results: the solves failed there, or a range was widened."""
    parameters, nodes = snapshot.study.parameters, coarse.points[used]
    others = np.delete(coarse.points, used, axis=0)
    uncovered_points = [others if describe_failed_region(parameters, others, nodes) else others[:0]]
    first = snapshot.manifest.first_parameters
    if first and is_extrapolated(parameters, first, nodes):
        drawn = distinct_points(parameters, len(coarse.points), "sobol")
        uncovered_points.append(drawn[are_outside(coarse.points, drawn)])
    return np.vstack(uncovered_points)


def points_in_coarse_order(snapshot: Snapshot, present: Array, count: int) -> Array:
    """Up to `count` further points for a corrected mean with many coordinates, and otherwise none.

    The error of that mean comes from what the coarse grid does not resolve. With many coordinates,
    this depends on those that the coarse results hardly show, so points that are chosen by these
    results are as poor as random ones. The first points of the design are balanced in all of them.
    """
    coarse, keys = snapshot.coarse, snapshot.study.coarse
    if not (coarse and keys and keys.correction):
        return present[:0]
    is_balanced = coarse.study.method.points in ("optimized", "sobol")
    if not is_balanced or present.shape[1] <= MAX_LOW_DIMENSION:
        return present[:0]
    solved = coarse.points[sorted(coarse.contributing)]
    return solved[places_among(snapshot.study.parameters, solved, present) < 0][:count]
