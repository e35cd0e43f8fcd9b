"""The mean of a moving mesh, and the spread of its points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.analysis.kernel_cache import Tunings
from orchestrator.analysis.surrogate import fit_points
from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.arrays.writers import WholeArray
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.statistics.spread import standard_deviation, variance_weights
from orchestrator.common.types import Array
from orchestrator.readers.resampling.targets import spread
from orchestrator.readers.variable import Variable
from orchestrator.reduction.moments import Processor, add_up
from orchestrator.reduction.sums import Sums


@dataclass(frozen=True)
class MeanMesh:
    """With the labels that the output's reader gave."""

    coordinates: Mapping[str, Variable]
    std: Variable  # each point's root-mean-square distance from its mean position
    weights: Array  # by sample

    def in_store(self, name: str, labels: Mapping[str, str]) -> dict[str, Variable]:
        def relabelled(each: Variable) -> Variable:
            return replace(each, dims=tuple(labels[dim] for dim in each.dims))

        return {
            **{labels[label]: relabelled(each) for label, each in self.coordinates.items()},
            f"{name}_points_std": relabelled(self.std),
            f"{name}_points_weight": Variable(self.weights, ("sample",)),
        }


def mean_mesh(
    snapshot: Snapshot, name: str, device: Processor, tunings: Tunings
) -> MeanMesh | None:
    """None for a mesh that is fixed. Raises `DamagedSampleError`.

    The points have a rule of their own, since they may depend on other parameters than the output.
    """
    if not (moving_coordinates := snapshot.moving_coordinates(name)):
        return None
    used, rule = snapshot.used(name), fit_points(snapshot, name, tunings)
    own = rule.weights / rule.weights.sum()  # or the mesh would shrink towards the origin
    weights = np.stack([own, variance_weights(rule), np.full(len(used), 1 / len(used))])
    means, variances = {}, []
    for moving_coordinate in moving_coordinates:
        axis = snapshot.grids[name].axes[moving_coordinate.label]
        mean, variance = _moments(moving_coordinate.shards(snapshot.folder, used), weights, device)
        means[moving_coordinate.label], dims = Variable(mean, axis.dims, axis.units), axis.dims
        if moving_coordinate.label == "mesh_points":
            variance, dims = variance.sum(axis=-1), dims[:-1]
        variances.append(Variable(variance, dims))
    sizes = {d: n for each in variances for d, n in zip(each.dims, each.values.shape, strict=True)}
    total = sum(spread(each, list(sizes), list(sizes.values())) for each in variances)
    units = {each.units for each in means.values()}
    std = Variable(np.sqrt(total), tuple(sizes), units.pop() if len(units) == 1 else None)
    by_sample = np.zeros(len(snapshot.points))
    by_sample[used] = own
    return MeanMesh(means, std, by_sample)


def _moments(shards: Sequence[Shard], weights: Array, device: Processor) -> tuple[Array, Array]:
    """From the weights for the mean, those for the variance, and equal ones."""
    both, totals = WholeArray(shards[0].layout, 2), weights.sum(axis=1)

    def receive(chunk: int, sums: Sums) -> None:
        std = standard_deviation(*(sums.scaled_variance(rule, totals[rule]) for rule in (1, 2)))
        both.write(chunk, np.array([sums.mean(0, totals[0]), (std / sums.scale) ** 2]))

    add_up(shards, weights, device, receive)
    return both.values[0], both.values[1]
