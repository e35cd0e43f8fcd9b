"""A refresh: solve the weights for the samples present, reduce them, and publish the result."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.interpolant import fit_rule
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.records import Record, read_records
from orchestrator.campaign.schema import Description, Schema, read_schema
from orchestrator.campaign.shards import DamagedSampleError
from orchestrator.campaign.sketch import SKETCH_SIZE
from orchestrator.campaign.store import publish_store, statistics_attributes
from orchestrator.campaign.summary import Refresh, Summary, with_history
from orchestrator.collocation.estimate import Estimate, summarize
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.spread import standard_deviation, variance_weights
from orchestrator.readers.variable import Variable
from orchestrator.reduction.moments import weighted_moments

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
                    name: _estimate(
                        fit_rule(study, points, records, name),
                        folder,
                        schema,
                        records,
                        name,
                        device,
                    )
                    for name in schema.outputs
                }
            except DamagedSampleError as error:
                damaged.append(error)
                records = [record for record in records if record.sample != error.sample]

        rows = [record.sample for record in records]
        variables: dict[str, Variable] = {}
        for name, output in schema.outputs.items() if schema and estimates else ():
            variables |= _variables(name, output, estimates[name], rows, len(points))
        briefs = {
            name: Summary.of(each.mean, each.std, each.error) for name, each in estimates.items()
        }
        summary = Refresh(len(rows), time.time(), device, briefs)
        attributes = {
            "method": {name: each.method for name, each in estimates.items()},
            **with_history(statistics_attributes(folder), summary, study.method),
        }
        parameters = dict(zip(study.parameters, points.T, strict=True))
        publish_store(folder, stage, parameters, schema, records, variables, attributes)
    return RefreshResult(frozenset(rows), damaged)


def _estimate(
    rule: Rule,
    folder: Folder,
    schema: Schema,
    records: Sequence[Record],
    name: str,
    device: Processor,
) -> Estimate:
    output = schema.outputs[name]
    shards = [] if output.is_scalar else [each.shard(folder, schema, name) for each in records]
    if math.prod(output.layout.shape) <= SKETCH_SIZE:
        for shard in shards:
            shard.read()  # the sketch is the output itself, but damage has to show
        return summarize(rule, output.layout.shape)

    equal, for_variance = np.full(len(shards), 1 / len(shards)), variance_weights(rule)
    rules = [rule.weights, *[for_variance] * (for_variance is not rule.weights), equal]
    moments = weighted_moments(shards, np.stack(rules), device)
    weighted, unweighted = moments.variance[-2:]
    # The sketch gives the error of the whole field; it is shared out by each cell's spread.
    spread = np.linalg.norm(rule.values.std(axis=0))
    error = np.linalg.norm(rule.error) / (spread or 1) * np.sqrt(np.maximum(unweighted, 0))
    return Estimate(moments.mean[0], standard_deviation(weighted, unweighted), error, rule)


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
        f"{name}_sobol_first": Variable(estimate.sobol_first, ("parameter",)),
        f"{name}_sobol_total": Variable(estimate.sobol_total, ("parameter",)),
    }
