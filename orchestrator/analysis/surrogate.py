"""The outputs at points that were never solved."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orchestrator.analysis.kernel_cache import Tunings, label_of
from orchestrator.analysis.levels import low_fidelity_model
from orchestrator.analysis.maps import map_output
from orchestrator.campaign.arrays.shards import Shard
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.arrays.writers import WholeArray
from orchestrator.campaign.samples.masks import lacked_by_any
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.estimate import Estimate, probabilities, summarize, thresholds
from orchestrator.collocation.low_fidelity import best_rule
from orchestrator.collocation.parameters.distributions import Value
from orchestrator.collocation.points.sequences import check_support
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import Maps, Wanted
from orchestrator.collocation.tuning.tuning import Problem
from orchestrator.common.errors import CollocError, InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array

if TYPE_CHECKING:
    import xarray

log = logging.getLogger(__name__)


def problem_of(snapshot: Snapshot, output: str, samples: Sequence[int] | None = None) -> Problem:
    """Of these samples, by default all that are used."""
    chosen, study = list(snapshot.used(output) if samples is None else samples), snapshot.study
    sketches = snapshot.sketches(output, chosen)
    return Problem(snapshot.points[chosen], sketches, study.parameters, study.method)


def fit_rule(
    snapshot: Snapshot,
    output: str,
    samples: Sequence[int] | None = None,
    tunings: Tunings | None = None,
) -> Rule:
    """By default with the kernel of the last refresh, so that nothing is tuned."""
    tunings = tunings or Tunings(snapshot.folder)
    plain = tunings.rule(label_of(snapshot, output), problem_of(snapshot, output, samples))
    return best_rule(plain, low_fidelity_model(snapshot, output, tunings))


def fit_points(snapshot: Snapshot, output: str, tunings: Tunings) -> Rule:
    """To the points of an output whose mesh moves."""
    used, study = snapshot.used(output), snapshot.study
    sketches = np.hstack(
        [
            moving_coordinate.sketches(used)
            for moving_coordinate in snapshot.moving_coordinates(output)
        ]
    )
    problem = Problem(snapshot.points[used], sketches, study.parameters, study.method)
    return tunings.rule(f"{label_of(snapshot, output)} points", problem)


def estimate_small(snapshot: Snapshot, output: str, rule: Rule) -> Estimate:
    """For an output that is its own sketch. NaN where any sample has no value."""
    return summarize(rule, snapshot.grids[output].layout.shape).without(_absent(snapshot, output))


def _absent(snapshot: Snapshot, output: str) -> NDArray[np.bool_]:
    readings = [snapshot.readings[output][sample] for sample in snapshot.used(output)]
    return lacked_by_any(readings).reshape(snapshot.grids[output].layout.shape)


class Interpolant:
    """Of the samples in an inventory. Each output is fitted once, when it is first needed."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._outputs = [name for name in snapshot.grids if snapshot.used(name)]
        if not self._outputs:
            raise CollocError(f"{snapshot.folder.root} has no finished sample yet")
        self._tunings = Tunings(snapshot.folder)
        self._rules: dict[str, Rule] = {}
        self._rules_of_points: dict[str, Rule] = {}
        self._estimates: dict[str, Estimate] = {}

    def estimate(self, output: str) -> Estimate:
        if not self._is_small(output):
            raise InputError(f"{output} is a field: make the value you need an output of its own")
        if output not in self._estimates:
            self._estimates[output] = estimate_small(self.snapshot, output, self._rule(output))
        return self._estimates[output]

    def quantile(self, output: str, probability: ArrayLike) -> Array:
        if self._is_small(output):
            return self.estimate(output).quantile(probability)
        levels = probabilities(probability)
        wanted = Wanted(probabilities=tuple(levels.ravel().tolist()))
        return self._map(output, "quantile", wanted, levels.shape)

    def exceedance(self, output: str, threshold: ArrayLike) -> Array:
        if self._is_small(output):
            return self.estimate(output).exceedance(threshold)
        levels = thresholds(threshold)
        wanted = Wanted(thresholds=tuple(levels.ravel().tolist()))
        return self._map(output, "exceedance", wanted, levels.shape)

    def predict(self, values: Mapping[str, Value]) -> "xarray.Dataset":
        import xarray

        parameters, schema = self.snapshot.study.parameters, self.snapshot.schema
        if values.keys() != parameters.keys():
            raise InputError(f"give a value for each of {', '.join(parameters)}, and no other")
        try:
            point = np.array([[each.number_of(values[name]) for name, each in parameters.items()]])
        except ValueError as error:
            raise InputError(str(error)) from None
        check_support(parameters, point, [0])
        coordinates = {name: (each.dims, each.values) for name, each in schema.coordinates.items()}
        for name in self._outputs:
            for label, positions in self._mesh_at(name, point[0]).items():
                coordinates[label] = coordinates[label][0], positions
        result = xarray.Dataset(coords=coordinates)
        for name in self._outputs:
            output = schema.outputs[name]
            if self._is_small(name):
                total = self._rule(name).interpolate(point).reshape(output.layout.shape)
                total = np.where(_absent(self.snapshot, name), np.nan, total)
            else:
                weights = self._rule(name).interpolation_weights(point[0])
                total = _weighted_sum(weights, self.snapshot.shards(name))
            result[name] = output.dims, total, {"units": output.units} if output.units else {}
        return result

    def _mesh_at(self, output: str, point: Array) -> dict[str, Array]:
        """The coordinates that move, by their names in the store."""
        snapshot = self.snapshot
        if not (moving_coordinates := snapshot.moving_coordinates(output)):
            return {}
        if output not in self._rules_of_points:
            self._rules_of_points[output] = fit_points(snapshot, output, self._tunings)
        weights = self._rules_of_points[output].interpolation_weights(point)
        labels, used = snapshot.schema.outputs[output].labels, snapshot.used(output)
        return {
            labels[each.label]: _weighted_sum(
                weights / weights.sum(), each.shards(snapshot.folder, used)
            )
            for each in moving_coordinates
        }

    def _map(self, output: str, kind: str, wanted: Wanted, levels: tuple[int, ...]) -> Array:
        layout = self.snapshot.grids[output].layout
        array = WholeArray(layout, math.prod(levels))

        def receive(chunk: int, maps: Maps) -> None:
            array.write(chunk, maps[kind])

        if wanted:
            for warning in map_output(self.snapshot, output, self._rule(output), wanted, receive):
                log.warning("%s", warning)
        return array.values.reshape(*levels, *layout.shape)

    def _is_small(self, output: str) -> bool:
        if output in self.snapshot.outputs and output not in self._outputs:
            raise CollocError(f"no sample has the output {output!r} yet")
        if output not in self._outputs:
            raise InputError(f"there is no output {output!r}. {suggestion(output, self._outputs)}")
        return bool(np.prod(self.snapshot.grids[output].layout.shape) <= SKETCH_SIZE)

    def _rule(self, output: str) -> Rule:
        if output not in self._rules:
            self._rules[output] = fit_rule(self.snapshot, output, tunings=self._tunings)
        return self._rules[output]


def _weighted_sum(weights: Array, shards: Sequence[Shard]) -> Array:
    total = np.zeros(shards[0].layout.shape)
    for weight, shard in zip(weights, shards, strict=True):
        total += weight * shard.read()
    return total
