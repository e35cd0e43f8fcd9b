"""A refresh: solve the weights for the samples present, reduce them, and publish the result."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.interpolant import fit_rule
from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.shards import DamagedSampleError
from orchestrator.campaign.shelves import shelve
from orchestrator.campaign.sketch import SKETCH_SIZE
from orchestrator.campaign.store import publish_store, statistics_attributes
from orchestrator.campaign.summary import Refresh, Summary, with_history
from orchestrator.collocation.estimate import Estimate, summarize
from orchestrator.collocation.statistics.spread import standard_deviation, variance_weights
from orchestrator.readers.variable import Variable
from orchestrator.reduction.moments import weighted_moments

Processor = Literal["cpu", "gpu"]
Commit = tuple[int, int]  # a sample, and the attempt that wrote its record


@dataclass(frozen=True)
class RefreshResult:
    commits: frozenset[Commit]  # those that it saw
    excluded: frozenset[int]
    damaged: list[DamagedSampleError]  # left out; the caller has them read or solved again


def refresh(folder: Folder, device: Processor) -> RefreshResult:
    """The statistics depend on which samples are done, never on the order they came in."""
    with Stage(folder.staging / "store") as stage:
        inventory = Inventory(folder)
        shelve(folder, stage, inventory.records, inventory.forms, inventory.readings)
        estimates: dict[str, Estimate] = {}
        bad_shards: list[DamagedSampleError] = []
        for name in inventory.outputs:
            while name not in estimates and inventory.used(name):
                try:
                    estimates[name] = _estimate(inventory, name, device)
                except DamagedSampleError as error:
                    bad_shards.append(error)
                    inventory = inventory.without(error)

        variables: dict[str, Variable] = {}
        for name, estimate in estimates.items():
            variables |= _variables(inventory, name, estimate)
        publish_store(inventory, stage, variables, _attributes(inventory, estimates, device))
    commits = frozenset((each.sample, each.attempt) for each in inventory.records.values())
    damaged = [*inventory.damaged, *bad_shards]
    return RefreshResult(commits, frozenset(inventory.exclusions), damaged)


def _attributes(
    inventory: Inventory, estimates: Mapping[str, Estimate], device: Processor
) -> dict[str, Any]:
    briefs, used = {}, set[int]()
    for name, each in estimates.items():
        used.update(samples := inventory.used(name))
        brief = Summary.of(each.mean, each.std, each.error)
        suspects = [samples[row] for row in each.suspects]
        briefs[name] = replace(brief, samples=len(samples), suspects=suspects)
    before, origin = statistics_attributes(inventory.folder), inventory.manifest.format_1
    is_same_view = before.get("view", origin and origin.view) == inventory.view
    summary = Refresh(len(used), time.time(), device, briefs)
    return {
        "method": {name: each.method for name, each in estimates.items()},
        "view": inventory.view,
        "basis": inventory.basis,
        **with_history(before, summary, inventory.study.method, is_same_view),
    }


def _estimate(inventory: Inventory, name: str, device: Processor) -> Estimate:
    shape, shards = inventory.forms[name].layout.shape, inventory.shards(name)
    if math.prod(shape) <= SKETCH_SIZE:
        for shard in shards:
            shard.read()  # the sketch is the output itself, but damage has to show
        return summarize(fit_rule(inventory, name), shape)

    rule = fit_rule(inventory, name)
    equal, for_variance = np.full(len(shards), 1 / len(shards)), variance_weights(rule)
    rules = [rule.weights, *[for_variance] * (for_variance is not rule.weights), equal]
    moments = weighted_moments(shards, np.stack(rules), device)
    weighted, unweighted = moments.variance[-2:]
    # The sketch gives the error of the whole field; it is shared out by each cell's spread.
    spread = np.linalg.norm(rule.values.std(axis=0))
    error = np.linalg.norm(rule.error) / (spread or 1) * np.sqrt(np.maximum(unweighted, 0))
    return Estimate(moments.mean[0], standard_deviation(weighted, unweighted), error, rule)


def _variables(inventory: Inventory, name: str, estimate: Estimate) -> dict[str, Variable]:
    output, weights = inventory.schema.outputs[name], np.zeros(len(inventory.points))
    weights[inventory.used(name)] = estimate.weights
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
