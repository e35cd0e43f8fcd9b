"""One output's statistics. Those of a field go to disk chunk by chunk, and are never whole."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orchestrator.analysis.maps import map_output
from orchestrator.analysis.surrogate import estimate_small
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.arrays.writers import StagedShard, WholeArray
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.history import Summary, norm
from orchestrator.campaign.store.publish import Staged
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.coverage import voronoi_weights
from orchestrator.collocation.statistics.maps import Maps, Wanted
from orchestrator.collocation.statistics.sensitivity import sobol_indices
from orchestrator.collocation.statistics.spread import (
    sample_std,
    standard_deviation,
    variance_weights,
)
from orchestrator.readers.variable import Variable
from orchestrator.reduction.moments import Processor, add_up
from orchestrator.reduction.sums import Sums

_IN_OWN_UNITS = ("mean", "std", "error", "quantile")


@dataclass(frozen=True)
class Reduced:
    variables: Mapping[str, Variable | Staged]  # by their names in the store
    summary: Summary
    method: Mapping[str, Any]  # what was chosen


def reduce_output(
    snapshot: Snapshot, name: str, rule: Rule, stage: Stage, device: Processor, maps: Wanted
) -> Reduced:
    """Raises `DamagedSampleError`."""
    reduction = _Reduction(snapshot, name, rule, stage)
    summary = reduction.of_small() if reduction.is_small else reduction.of_field(device)
    warnings = reduction.map(maps) if maps else []
    weights, (first, total) = np.zeros(len(snapshot.points)), sobol_indices(rule)
    weights[snapshot.used(name)] = rule.weights
    variables = reduction.variables | {
        "weight": Variable(weights, ("sample",)),
        "sobol_first": Variable(first, ("parameter",)),
        "sobol_total": Variable(total, ("parameter",)),
    }
    return Reduced(
        {f"{name}_{kind}": each for kind, each in variables.items()},
        replace(summary, samples=len(rule.nodes), warnings=warnings),
        rule.settings,
    )


class _Reduction:
    """It gathers `variables` by kind. A field's indices and probabilities have single precision."""

    def __init__(self, snapshot: Snapshot, name: str, rule: Rule, stage: Stage) -> None:
        self._snapshot, self._name, self._rule, self._stage = snapshot, name, rule, stage
        self._output, self._shards = snapshot.schema.outputs[name], snapshot.shards(name)
        self._shares = voronoi_weights(rule) if snapshot.is_masked(name) else None
        self.is_small = math.prod(self._output.layout.shape) <= SKETCH_SIZE
        self.variables: dict[str, Variable | Staged] = {}

    def of_small(self) -> Summary:
        snapshot, name = self._snapshot, self._name
        for shard in self._shards:
            shard.read()  # the sketch is the output itself, but damage has to show
        estimate = estimate_small(snapshot, name, self._rule)
        for kind in ("mean", "std", "error"):
            self._keep(kind, getattr(estimate, kind))
        if self._shares is not None:
            is_there = ~np.isnan([snapshot.readings[name][s].values for s in snapshot.used(name)])
            covered = (self._shares @ is_there).reshape(estimate.mean.shape)
            self._keep("coverage", _coverage(estimate.mean, covered))
        return Summary.of(estimate.mean, estimate.std, estimate.error)

    def of_field(self, device: Processor) -> Summary:
        rule, layout, count = self._rule, self._output.layout, len(self._shards)
        equal, for_variance = np.full(count, 1 / count), variance_weights(rule)
        rules = np.stack(
            [rule.weights, *[for_variance] * (for_variance is not rule.weights), equal]
        )
        # The sketch gives the error of the whole field; it is shared out by each cell's spread.
        error_by_spread = norm(rule.error) / (norm(sample_std(rule.values)) or 1)
        totals, norms = rules.sum(axis=1), np.full((layout.chunk_count, 2), np.nan)

        def receive(chunk: int, sums: Sums) -> None:
            weighted, unweighted = (sums.scaled_variance(each, totals[each]) for each in (-2, -1))
            mean = sums.mean(0, totals[0])
            error = error_by_spread * np.sqrt(np.maximum(unweighted, 0)) / sums.scale
            arrays["mean"].write(chunk, mean)
            arrays["std"].write(chunk, standard_deviation(weighted, unweighted) / sums.scale)
            arrays["error"].write(chunk, error)
            if "coverage" in arrays:
                arrays["coverage"].write(chunk, _coverage(mean, sums.covered))
            is_there = ~np.isnan(mean)  # the padding is, with zeros
            if layout.unpadded(chunk, is_there).any():
                norms[chunk] = norm(mean[is_there]), norm(error[is_there])

        kinds = ["mean", "std", "error", *["coverage"] * (self._shares is not None)]
        with self._filling(dict.fromkeys(kinds)) as arrays:
            add_up(self._shards, rules, device, receive, self._shares)
        return Summary.of_norms(*norms.T)

    def map(self, wanted: Wanted) -> list[str]:
        """Returns remarks on the maps."""

        def receive(chunk: int, maps: Maps) -> None:
            for kind, values in maps.items():
                arrays[kind].write(chunk, values)

        with self._filling(wanted.levels(len(self._rule.parameters))) as arrays:
            warnings = map_output(self._snapshot, self._name, self._rule, wanted, receive)
        for kind, levels, units in (
            ("quantile", wanted.probabilities, None),
            ("exceedance", wanted.thresholds, self._output.units),
        ):
            if levels:
                dims = self._dims(kind)[:1]
                self.variables[f"{kind}_level"] = Variable(np.array(levels), dims, units)
        return warnings

    @contextlib.contextmanager
    def _filling(
        self, levels: Mapping[str, int | None]
    ) -> Iterator[Mapping[str, WholeArray | StagedShard]]:
        """An array for each kind, with a first dim of so many levels."""
        layout = self._output.layout
        if self.is_small:
            yield (arrays := {kind: WholeArray(layout, count) for kind, count in levels.items()})
            for kind, array in arrays.items():
                self._keep(kind, array.values)
            return
        with contextlib.ExitStack() as stack:
            shards = {}
            for kind, count in levels.items():
                dtype = "<f8" if kind in (*_IN_OWN_UNITS, "coverage") else "<f4"
                shards[kind] = StagedShard(self._stage, layout, count, dtype)
                stack.callback(shards[kind].close)
            yield shards
            for kind, shard in shards.items():
                shard.finish()
                self.variables[kind] = Staged(shard, self._dims(kind), self._units(kind))

    def _keep(self, kind: str, values: Any) -> None:
        self.variables[kind] = Variable(values, self._dims(kind), self._units(kind))

    def _dims(self, kind: str) -> tuple[str, ...]:
        if kind in ("quantile", "exceedance"):
            return f"{self._name}_{kind}_level", *self._output.dims
        return ("parameter",) * kind.startswith("sobol") + self._output.dims

    def _units(self, kind: str) -> str | None:
        return self._output.units if kind in _IN_OWN_UNITS else None


def _coverage(mean: Any, covered: Any) -> Any:
    """Where all samples have a value it is 1, without rounding."""
    return np.where(np.isnan(mean), covered, 1)
