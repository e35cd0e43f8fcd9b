"""The mean of a moving mesh, and the spread of its points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.analysis.kernel_cache import KernelCache
from orchestrator.analysis.rules import fit_mesh_rule
from orchestrator.campaign.arrays.chunk_writers import WholeArray
from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.statistics.spread import standard_deviation, variance_weights
from orchestrator.common.types import Array
from orchestrator.readers.resampling.targets import broadcast
from orchestrator.readers.variable import Variable
from orchestrator.reduction.moments import Processor, add_up
from orchestrator.reduction.sums import Sums


@dataclass(frozen=True)
class MeanMesh:
    """The coordinates and dims have their names in the store."""

    coordinates: Mapping[str, Variable]
    std: Variable  # each point's root-mean-square distance from its mean position
    weights: Array  # by sample


def mean_mesh(
    snapshot: Snapshot, name: str, device: Processor, cache: KernelCache
) -> MeanMesh | None:
    """Reduce the output's mesh, or return None if it does not move. Raises `DamagedSampleError`.

    The points have a rule of their own, since they may depend on other parameters than the output.
    """
    if not (coordinates := snapshot.moving_coordinates(name)):
        return None
    used, rule = snapshot.used(name), fit_mesh_rule(snapshot, name, cache)
    own = rule.weights / rule.weights.sum()  # or the mesh would shrink towards the origin
    weights = np.stack([own, variance_weights(rule), np.full(len(used), 1 / len(used))])
    labels = snapshot.schema.outputs[name].labels
    means, variances = {}, []
    for moving in coordinates:
        axis = snapshot.grids[name].axes[moving.label]
        mean, variance = _moments(moving.shards(snapshot.folder, used), weights, device)
        dims = tuple(labels[dim] for dim in axis.dims)
        means[labels[moving.label]] = Variable(mean, dims, axis.units)
        if moving.label == "mesh_points":
            variance, dims = variance.sum(axis=-1), dims[:-1]
        variances.append(Variable(variance, dims))
    sizes: dict[str, int] = {}
    for part in variances:
        sizes |= zip(part.dims, part.values.shape, strict=True)
    total = sum(broadcast(part, list(sizes), list(sizes.values())) for part in variances)
    units = {coordinate.units for coordinate in means.values()}
    std = Variable(np.sqrt(total), tuple(sizes), units.pop() if len(units) == 1 else None)
    by_sample = np.zeros(len(snapshot.points))
    by_sample[used] = own
    return MeanMesh(means, std, by_sample)


def _moments(shards: Sequence[Shard], weights: Array, device: Processor) -> tuple[Array, Array]:
    """The mean and the variance. The rows of `weights` are for these two, and then equal ones."""
    both, totals = WholeArray(shards[0].layout, 2), weights.sum(axis=1)

    def receive(chunk: int, sums: Sums) -> None:
        std = standard_deviation(*(sums.scaled_variance(rule, totals[rule]) for rule in (1, 2)))
        both.write(chunk, np.array([sums.mean(0, totals[0]), (std / sums.scale) ** 2]))

    add_up(shards, weights, device, receive)
    return both.values[0], both.values[1]
