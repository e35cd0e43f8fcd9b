"""A refresh: solve the weights for the samples present, reduce them, and publish the result."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.folder import Folder
from orchestrator.campaign.interpolant import estimate_small, fit_rule
from orchestrator.campaign.inventory import Inventory
from orchestrator.campaign.shards import DamagedSampleError
from orchestrator.campaign.shelves import shelve
from orchestrator.campaign.sketch import SKETCH_SIZE
from orchestrator.campaign.store import publish_store, statistics_attributes
from orchestrator.campaign.summary import Refresh, Summary, with_history
from orchestrator.collocation.estimate import Estimate
from orchestrator.collocation.statistics.coverage import voronoi_weights
from orchestrator.collocation.statistics.spread import standard_deviation, variance_weights
from orchestrator.readers.variable import Variable
from orchestrator.reduction.mean_mesh import MeanMesh, mean_mesh
from orchestrator.reduction.moments import weighted_moments
from orchestrator.reduction.sums import Array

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
        if inventory.manifest.is_coarse:
            return _result(inventory, [])
        shelve(folder, stage, inventory.records, *inventory.arrays())
        estimates: dict[str, Estimate] = {}
        coverages: dict[str, Array | None] = {}
        meshes: dict[str, MeanMesh | None] = {}
        bad_shards: list[DamagedSampleError] = []
        for name in inventory.outputs:
            while name not in estimates and inventory.used(name):
                try:
                    meshes[name] = mean_mesh(inventory, name, device)
                    estimates[name], coverages[name] = _estimate(inventory, name, device)
                except DamagedSampleError as error:
                    bad_shards.append(error)
                    inventory = inventory.without(error)

        variables: dict[str, Variable] = {}
        for name, estimate in estimates.items():
            variables |= _variables(inventory, name, estimate, coverages[name])
            if mesh := meshes[name]:
                variables |= mesh.in_store(name, inventory.schema.outputs[name].labels)
        publish_store(inventory, stage, variables, _attributes(inventory, estimates, device))
    return _result(inventory, bad_shards)


def _result(inventory: Inventory, bad_shards: list[DamagedSampleError]) -> RefreshResult:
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


def _estimate(inventory: Inventory, name: str, device: Processor) -> tuple[Estimate, Array | None]:
    """With the coverage, if the output is masked."""
    shape, shards = inventory.forms[name].layout.shape, inventory.shards(name)
    rule = fit_rule(inventory, name)
    shares = voronoi_weights(rule) if inventory.is_masked(name) else None
    if math.prod(shape) <= SKETCH_SIZE:
        for shard in shards:
            shard.read()  # the sketch is the output itself, but damage has to show
        has_value = ~np.isnan([inventory.readings[name][s].values for s in inventory.used(name)])
        covered = None if shares is None else (shares @ has_value).reshape(shape)
        return estimate_small(inventory, name, rule), covered

    equal, for_variance = np.full(len(shards), 1 / len(shards)), variance_weights(rule)
    rules = [rule.weights, *[for_variance] * (for_variance is not rule.weights), equal]
    moments = weighted_moments(shards, np.stack(rules), device, shares)
    weighted, unweighted = moments.variance[-2:]
    # The sketch gives the error of the whole field; it is shared out by each cell's spread.
    spread = np.linalg.norm(rule.values.std(axis=0))
    error = np.linalg.norm(rule.error) / (spread or 1) * np.sqrt(np.maximum(unweighted, 0))
    std = standard_deviation(weighted, unweighted)
    return Estimate(moments.mean[0], std, error, rule), moments.covered


def _variables(
    inventory: Inventory, name: str, estimate: Estimate, covered: Array | None
) -> dict[str, Variable]:
    output, weights = inventory.schema.outputs[name], np.zeros(len(inventory.points))
    weights[inventory.used(name)] = estimate.weights
    fields = {"mean": estimate.mean, "std": estimate.std, "error": estimate.error}
    coverage = {}
    if covered is not None:  # where all samples have a value it is 1, without rounding
        whole = np.where(np.isnan(estimate.mean), covered, 1)
        coverage[f"{name}_coverage"] = Variable(whole, output.dims)
    return {
        **coverage,
        **{
            f"{name}_{k}": Variable(values, output.dims, output.units)
            for k, values in fields.items()
        },
        f"{name}_weight": Variable(weights, ("sample",)),
        f"{name}_sobol_first": Variable(estimate.sobol_first, ("parameter",)),
        f"{name}_sobol_total": Variable(estimate.sobol_total, ("parameter",)),
    }
