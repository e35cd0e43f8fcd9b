"""An output's mean, spread and their errors, cell by cell, in one pass through its samples."""

from collections.abc import Callable

import numpy as np

from orchestrator.analysis.surrogate import error_by_spread, estimate_small, is_small
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.summary import Summary, listed, norm, relative
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.coverage import voronoi_weights
from orchestrator.collocation.statistics.spread import standard_deviation, variance_weights
from orchestrator.common.types import Array
from orchestrator.readers.variable import Variable
from orchestrator.reduction.arrays import OutputArrays
from orchestrator.reduction.moments import Processor, add_up
from orchestrator.reduction.sums import Sums

Chunk = dict[str, Array]  # by kind, the flat values of one chunk with its padding
_MOMENTS = ("mean", "std", "error")


def write_cell_statistics(
    snapshot: Snapshot, name: str, rule: Rule, arrays: OutputArrays, device: Processor
) -> Summary:
    """Add the statistics to `arrays`, and summarize them. Raises `DamagedSampleError`."""
    layout = snapshot.grids[name].layout
    shares = voronoi_weights(rule) if snapshot.is_masked(name) else None
    kinds = [*_MOMENTS] if shares is None else [*_MOMENTS, "coverage"]
    # A norm for each chunk, so that the sum does not depend on the order of the threads.
    norms = {kind: np.full(layout.chunk_count, np.nan) for kind in _MOMENTS}

    def receive(chunk: int, values: Chunk) -> None:
        has_mean = ~np.isnan(values["mean"])
        if shares is not None:
            # Where all samples have a value it is exactly 1, without rounding.
            values["coverage"] = np.where(has_mean, 1, values["coverage"])
        for kind in kinds:
            writers[kind].write(chunk, values[kind])
        if (inside := layout.unpadded(chunk, has_mean)).any():
            for kind in _MOMENTS:
                norms[kind][chunk] = norm(layout.unpadded(chunk, values[kind])[inside])

    with arrays.filling(dict.fromkeys(kinds)) as writers:
        if is_small(snapshot, name):
            receive(0, _from_records(snapshot, name, rule, shares))
        else:
            _from_shards(snapshot, name, rule, shares, device, receive)

    def values_of(kind: str) -> list[float | None]:
        array = arrays.variables[kind]
        return listed(array.values) if isinstance(array, Variable) else []

    return Summary(
        relative(norms["error"], norms["mean"]),
        values_of("mean"),
        values_of("std"),
        values_of("error"),
        relative_std=relative(norms["std"], norms["mean"]),
    )


def _from_records(snapshot: Snapshot, name: str, rule: Rule, shares: Array | None) -> Chunk:
    for shard in snapshot.shards(name):
        shard.read()  # the records have the values too, but damage to the store has to be found
    estimate = estimate_small(snapshot, name, rule)
    values = {kind: np.ravel(getattr(estimate, kind)) for kind in _MOMENTS}
    if shares is not None:
        readings = snapshot.readings[name]
        has_value = ~np.isnan([readings[sample].values for sample in snapshot.used(name)])
        values["coverage"] = shares @ has_value
    return values


def _from_shards(
    snapshot: Snapshot,
    name: str,
    rule: Rule,
    shares: Array | None,
    device: Processor,
    receive: Callable[[int, Chunk], None],
) -> None:
    shards, for_variance = snapshot.shards(name), variance_weights(rule)
    rows = [rule.weights] if for_variance is rule.weights else [rule.weights, for_variance]
    weights = np.stack([*rows, np.full(len(shards), 1 / len(shards))])
    totals, error_factor = weights.sum(axis=1), error_by_spread(rule, rule.error)

    def finish(chunk: int, sums: Sums) -> None:
        weighted, unweighted = (sums.scaled_variance(row, totals[row]) for row in (-2, -1))
        values = {
            "mean": sums.mean(0, totals[0]),
            "std": standard_deviation(weighted, unweighted) / sums.scale,
            "error": error_factor * np.sqrt(np.maximum(unweighted, 0)) / sums.scale,
            "coverage": sums.covered,
        }
        receive(chunk, values)

    add_up(shards, weights, device, finish, shares)
