"""A refresh: solve the weights for the samples present, reduce them, and publish the result."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.records import Record, read_records
from orchestrator.campaign.schema import Description, Schema, Variable, read_schema
from orchestrator.campaign.shards import DamagedSampleError
from orchestrator.campaign.sketch import SKETCH_SIZE
from orchestrator.campaign.store import publish_store
from orchestrator.campaign.summary import LISTED_VALUES, Refresh, Summary
from orchestrator.collocation.estimate import Estimate, standard_deviation, summarize
from orchestrator.collocation.points import Array
from orchestrator.collocation.rule import Rule
from orchestrator.reduction.moments import weighted_moments
from orchestrator.study.study import Study

Processor = Literal["cpu", "gpu"]


@dataclass(frozen=True)
class RefreshResult:
    samples: frozenset[int]  # those in the statistics
    damaged: list[DamagedSampleError]  # left out; the caller makes them pending


def refresh(folder: Folder, device: Processor) -> RefreshResult:
    """The statistics depend on which samples are done, never on the order they came in."""
    study, points = read_manifest(folder).study, read_points(folder)
    with Stage(folder.staging / "store") as stage:
        records, damaged = read_records(folder)
        schema = read_schema(folder)
        estimates: dict[str, Estimate] = {}
        while schema and records and not estimates:
            try:
                estimates = {
                    name: _estimate(folder, study, points, schema, records, name, device)
                    for name in schema.outputs
                }
            except DamagedSampleError as error:
                damaged.append(error)
                records = [record for record in records if record.sample != error.sample]

        rows = [record.sample for record in records]
        variables: dict[str, Variable] = {}
        for name, output in schema.outputs.items() if schema and estimates else ():
            variables |= _variables(name, output, estimates[name], rows, len(points))
        briefs = {name: _brief(each) for name, each in estimates.items()}
        summary = Refresh(len(rows), time.time(), device, briefs)
        method = {name: each.method for name, each in estimates.items()}
        parameters = dict(zip(study.parameters, points.T, strict=True))
        attributes = {"summary": asdict(summary), "method": method}
        publish_store(folder, stage, parameters, schema, records, variables, attributes)
    return RefreshResult(frozenset(rows), damaged)


def _estimate(
    folder: Folder,
    study: Study,
    points: Array,
    schema: Schema,
    records: Sequence[Record],
    name: str,
    device: Processor,
) -> Estimate:
    output = schema.outputs[name]
    sketches = np.array([record.sketches[name] for record in records])
    nodes = points[[record.sample for record in records]]
    rule = Rule(nodes, sketches, study.parameters, study.method)
    if output.is_scalar:
        return summarize(rule, sketches[:, 0])
    shards = [record.shard(folder, schema, name) for record in records]
    if math.prod(output.layout.shape) <= SKETCH_SIZE:
        return summarize(rule, np.array([shard.read() for shard in shards], float))

    equal = np.full(len(shards), 1 / len(shards))
    moments = weighted_moments(shards, np.stack([rule.weights, equal]), device)
    weighted, unweighted = moments.variance
    # The sketch gives the error of the whole field; it is shared out by each cell's spread.
    spread = np.linalg.norm(sketches.std(axis=0))
    share = np.linalg.norm(rule.error(sketches)) / (spread or 1)
    error = share * np.sqrt(np.maximum(unweighted, 0))
    std = standard_deviation(weighted, unweighted)
    return Estimate(moments.mean[0], std, error, rule.weights, rule.settings)


def _variables(
    name: str, output: Description, estimate: Estimate, rows: list[int], count: int
) -> dict[str, Variable]:
    weights = np.zeros(count)
    weights[rows] = estimate.weights
    fields = {"mean": estimate.mean, "std": estimate.std, "error": estimate.error}
    return {
        **{
            f"{name}_{k}": Variable(values, output.dims, output.units)
            for k, values in fields.items()
        },
        f"{name}_weight": Variable(weights, ("sample",)),
    }


def _brief(estimate: Estimate) -> Summary:
    def known(number: float) -> float | None:
        return number if math.isfinite(number) else None

    size = float(np.linalg.norm(estimate.mean))
    relative = known(float(np.linalg.norm(estimate.error)) / size) if size else None
    if estimate.mean.size > LISTED_VALUES:
        return Summary(relative, [], [], [])
    mean, std, error = (x.ravel().tolist() for x in (estimate.mean, estimate.std, estimate.error))
    return Summary(relative, mean, std, [known(each) for each in error])
