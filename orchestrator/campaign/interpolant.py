"""The outputs at points that were never solved."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.records import Record, done_samples, read_records
from orchestrator.campaign.schema import read_schema
from orchestrator.campaign.sketch import SKETCH_SIZE
from orchestrator.collocation.estimate import Estimate, summarize
from orchestrator.collocation.parameters.polynomials import Array
from orchestrator.collocation.points.sequences import check_support
from orchestrator.collocation.rule import Rule
from orchestrator.errors import CollocError, InputError
from orchestrator.study.study import Study
from orchestrator.suggestions import suggestion

if TYPE_CHECKING:
    import xarray


def fit_rule(study: Study, points: Array, records: Sequence[Record], output: str) -> Rule:
    """From the records alone: no field is read."""
    sketches = np.array([record.sketches[output] for record in records])
    return Rule(points[[each.sample for each in records]], sketches, study.parameters, study.method)


class Interpolant:
    """Of the samples that are done now. Each output is fitted once, when it is first needed."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._study = folder, read_manifest(folder).study
        self._done, (self._records, _) = done_samples(folder), read_records(folder)
        schema = read_schema(folder)
        if not (schema and self._records):
            raise CollocError(f"{folder.root} has no finished sample yet")
        self._schema = schema
        self._rules: dict[str, Rule] = {}
        self._estimates: dict[str, Estimate] = {}

    def is_current(self) -> bool:
        folder = self._folder
        return done_samples(folder) == self._done and read_manifest(folder).study == self._study

    def estimate(self, output: str) -> Estimate:
        if output not in self._schema.outputs:
            hint = suggestion(output, self._schema.outputs)
            raise InputError(f"there is no output {output!r}. {hint}")
        if not self._is_small(output):
            raise InputError(f"{output} is a field: make the value you need an output of its own")
        if output not in self._estimates:
            shape = self._schema.outputs[output].layout.shape
            self._estimates[output] = summarize(self._rule(output), shape)
        return self._estimates[output]

    def predict(self, values: Mapping[str, float]) -> "xarray.Dataset":
        import xarray

        parameters, schema = self._study.parameters, self._schema
        if values.keys() != parameters.keys():
            raise InputError(f"give a value for each of {', '.join(parameters)}, and no other")
        point = np.array([[values[name] for name in parameters]], float)
        check_support(parameters, point, [0])
        coordinates = {name: (each.dims, each.values) for name, each in schema.coordinates.items()}
        result = xarray.Dataset(coords=coordinates)
        for name, output in schema.outputs.items():
            if self._is_small(name):
                total = self._rule(name).interpolate(point).reshape(output.layout.shape)
            else:
                total = np.zeros(output.layout.shape)
                weights = self._rule(name).interpolation_weights(point[0])
                for weight, record in zip(weights, self._records, strict=True):
                    total += weight * record.shard(self._folder, schema, name).read()
            result[name] = output.dims, total, {"units": output.units} if output.units else {}
        return result

    def _is_small(self, output: str) -> bool:
        return bool(np.prod(self._schema.outputs[output].layout.shape) <= SKETCH_SIZE)

    def _rule(self, output: str) -> Rule:
        if output not in self._rules:
            points = read_points(self._folder)
            self._rules[output] = fit_rule(self._study, points, self._records, output)
        return self._rules[output]
