"""The outputs at points that were never solved."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orchestrator.analysis.kernel_cache import KernelCache
from orchestrator.analysis.maps import map_output
from orchestrator.analysis.prediction import Prediction, WeightedCells, sum_and_spread
from orchestrator.analysis.rules import (
    estimate_small,
    fit_mesh_rule,
    fit_rule,
    is_small,
    masked_entries,
)
from orchestrator.campaign.arrays.chunk_writers import WholeArray
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.array_names import axis_labels, free_name
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.columns import sample_std
from orchestrator.collocation.estimate import Estimate, probabilities, thresholds
from orchestrator.collocation.parameters.distributions import Mode, Value
from orchestrator.collocation.points.sequences import check_support
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import Maps, Wanted
from orchestrator.common.errors import CollocError, InputError
from orchestrator.common.suggestions import suggestion
from orchestrator.common.types import Array

if TYPE_CHECKING:
    import xarray


def _typical_spread(rule: Rule) -> float:
    return float(sample_std(rule.values).max())


def _attributes(units: str | None) -> dict[str, str]:
    return {"units": units} if units else {}


class Interpolant:
    """The surrogate of all outputs in a snapshot. Each is fitted when it is first needed.

    `on_warning` gets an output's name and each warning about its quantiles or exceedance.
    """

    def __init__(
        self, snapshot: Snapshot, on_warning: Callable[[str, WarningRecord], None] | None = None
    ) -> None:
        self.snapshot = snapshot
        self.outputs = [name for name in snapshot.grids if snapshot.used(name)]
        if not self.outputs:
            raise CollocError(f"{snapshot.folder.root} has no finished sample yet")
        self._on_warning = on_warning
        self._cache = KernelCache(snapshot.folder)
        self._rules: dict[str, Rule] = {}
        self._mesh_rules: dict[str, Rule] = {}
        self._estimates: dict[str, Estimate] = {}

    def rule(self, output: str) -> Rule:
        """The output's rule. Its rows are the samples in `snapshot.used(output)`."""
        if output not in self._rules:
            self._check_name(output)
            self._rules[output] = fit_rule(self.snapshot, output, None, self._cache)
        return self._rules[output]

    def estimate(self, output: str) -> Estimate:
        if not self._is_small(output):
            raise InputError(f"{output} is a field: make the value you need an output of its own")
        if output not in self._estimates:
            self._estimates[output] = estimate_small(self.snapshot, output, self.rule(output))
        return self._estimates[output]

    def quantile(self, output: str, probability: ArrayLike) -> Array:
        return self._at_levels(output, "quantile", probabilities(probability))

    def quantile_error(self, output: str, probability: ArrayLike) -> Array:
        return self._at_levels(output, "quantile_error", probabilities(probability))

    def exceedance(self, output: str, threshold: ArrayLike) -> Array:
        return self._at_levels(output, "exceedance", thresholds(threshold))

    def exceedance_error(self, output: str, threshold: ArrayLike) -> Array:
        return self._at_levels(output, "exceedance_error", thresholds(threshold))

    def point_of(self, values: Mapping[str, Value]) -> Array:
        """The (D,) point with these values. The modes of a random field are 0 unless named."""
        parameters = self.snapshot.study.parameters
        modes = {name: 0.0 for name, own in parameters.items() if isinstance(own, Mode)}
        values = {**modes, **values}
        if values.keys() != parameters.keys():
            names = [name for name in parameters if name not in modes]
            wanted = (
                f"a value for each of {', '.join(names)}, and no other" if names else "no value"
            )
            raise InputError(f"give {wanted}")
        point = np.empty(len(parameters))
        for column, (name, parameter) in enumerate(parameters.items()):
            try:
                point[column] = parameter.number_of(values[name])
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        check_support(parameters, point[np.newaxis], [0])
        return point

    def interpolation_weights(self, output: str, points: Array) -> Array:
        """The (Q, N) weights of the samples in the predictions at (Q, D) points.

        A scalar whose rule is `logarithmic` has these weights in its logarithm.
        """
        return self.rule(output).interpolation_weights(points)

    def predict(self, values: Mapping[str, Value], error: bool = False) -> "xarray.Dataset":
        """All outputs at these parameter values, and if `error` is true also their errors."""
        import xarray

        point, schema = self.point_of(values), self.snapshot.schema
        coordinates = dict(schema.coordinates)
        for name in self.outputs:
            for label, positions in self.mesh_at(name, point).items():
                coordinates[label] = replace(coordinates[label], values=positions)
        result = xarray.Dataset(
            coords={
                label: (axis.dims, axis.values, _attributes(axis.units))
                for label, axis in coordinates.items()
            }
        )
        arrays = {name: {"value": name} for name in self.outputs}
        for name in self.outputs:
            output, prediction = schema.outputs[name], self.predict_output(name, point)
            attributes = _attributes(output.units)
            result[name] = output.dims, prediction.value, attributes
            if error:
                label = free_name(f"{name}_error", {*self.outputs, *result.variables, *result.dims})
                result[label] = output.dims, prediction.error, attributes
                arrays[name]["error"] = label
        if error:  # Otherwise there are no nested attributes, so that NetCDF can hold the result.
            samples = {name: len(self.snapshot.used(name)) for name in self.outputs}
            result.attrs = {"labels": axis_labels(schema), "arrays": arrays, "samples": samples}
        return result

    def predict_output(self, output: str, point: Array) -> Prediction:
        """One whole output at a (D,) point. A field takes one pass through its samples."""
        rule = self.rule(output)
        if self._is_small(output):
            absent = masked_entries(self.snapshot, output)
            both = rule.interpolate(point[np.newaxis]), rule.prediction_error(point[np.newaxis])
            return Prediction(*(np.where(absent, np.nan, x.reshape(absent.shape)) for x in both))
        weights, shards = rule.interpolation_weights(point), self.snapshot.shards(output)
        value, spread = sum_and_spread(shards, weights, _typical_spread(rule))
        return Prediction(value, rule.relative_prediction_error(point) * spread)

    def predict_cells(self, output: str, point: Array, values: NDArray[Any]) -> Prediction:
        """The same for M cells, from their (N, M) `values` in the samples that the rule uses."""
        rule = self.rule(output)
        if rule.values.shape[1] == 1:  # a single value, which may be modeled by its logarithm
            whole = self.predict_output(output, point)
            return Prediction(whole.value.ravel(), whole.error.ravel())
        weights = rule.interpolation_weights(point)
        cells = WeightedCells(weights, _typical_spread(rule), values.shape[1])
        cells.add(0, values)
        factor = rule.relative_prediction_error(point)
        return Prediction(cells.total, factor * cells.spread)

    def mesh_at(self, output: str, point: Array) -> dict[str, Array]:
        """The coordinates that move, by their names in the store."""
        snapshot = self.snapshot
        if not (coordinates := snapshot.moving_coordinates(output)):
            return {}
        if output not in self._mesh_rules:
            self._mesh_rules[output] = fit_mesh_rule(snapshot, output, self._cache)
        rule = self._mesh_rules[output]
        weights = rule.interpolation_weights(point)
        weights /= weights.sum()  # or the mesh would shrink towards the origin
        labels, used = snapshot.schema.outputs[output].labels, snapshot.used(output)
        mesh = {}
        for moving in coordinates:
            shards = moving.shards(snapshot.folder, used)
            mesh[labels[moving.label]] = sum_and_spread(shards, weights, _typical_spread(rule))[0]
        return mesh

    def _at_levels(self, output: str, kind: str, levels: Array) -> Array:
        """One kind of statistic at these probabilities or thresholds. A field takes a pass."""
        if self._is_small(output):
            small: Array = getattr(self.estimate(output), kind)(levels)
            return small
        flat, errors = tuple(levels.ravel().tolist()), kind.endswith("_error")
        if kind.startswith("quantile"):
            wanted = Wanted(probabilities=flat, errors=errors)
        else:
            wanted = Wanted(thresholds=flat, errors=errors)
        layout = self.snapshot.grids[output].layout
        array = WholeArray(layout, levels.size)

        def receive(chunk: int, maps: Maps) -> None:
            array.write(chunk, maps[kind])

        if wanted:
            for warning in map_output(self.snapshot, output, self.rule(output), wanted, receive):
                if self._on_warning:
                    self._on_warning(output, warning)
        return array.values.reshape(*levels.shape, *layout.shape)

    def _is_small(self, output: str) -> bool:
        self._check_name(output)
        return is_small(self.snapshot, output)

    def _check_name(self, output: str) -> None:
        if output in self.outputs:
            return
        if output in self.snapshot.outputs:
            raise CollocError(f"no sample has the output {output!r} yet")
        raise InputError(f"there is no output {output!r}. {suggestion(output, self.outputs)}")
