"""The outputs at a point that was never solved."""

from collections.abc import Mapping

import numpy as np
import xarray

from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.records import read_records
from orchestrator.campaign.schema import read_schema
from orchestrator.collocation.rule import Rule
from orchestrator.errors import CollocError, InputError


def predict(folder: Folder, values: Mapping[str, float]) -> xarray.Dataset:
    study, schema = read_manifest(folder).study, read_schema(folder)
    if values.keys() != study.parameters.keys():
        raise InputError(f"give a value for each of {', '.join(study.parameters)}, and no other")
    records, _ = read_records(folder)
    if not (schema and records):
        raise CollocError(f"{folder.root} has no finished sample to predict from")
    point = np.array([values[name] for name in study.parameters], float)
    nodes = read_points(folder)[[record.sample for record in records]]

    result = xarray.Dataset(
        coords={name: (each.dims, each.values) for name, each in schema.coordinates.items()}
    )
    for name, output in schema.outputs.items():
        sketches = np.array([record.sketches[name] for record in records])
        weights = Rule(nodes, sketches, study.parameters, study.method).interpolation_weights(point)
        fields = (
            record.sketches[name][0]
            if output.is_scalar
            else record.shard(folder, schema, name).read()
            for record in records
        )
        total = sum(weight * field for weight, field in zip(weights, fields, strict=True))
        result[name] = output.dims, total, {"units": output.units} if output.units else {}
    return result
