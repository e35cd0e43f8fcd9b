"""One output's statistics, from the fit of its rule to the arrays that the store takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orchestrator.analysis.kernel_cache import KernelCache, label_of
from orchestrator.analysis.maps import map_output, wanted_maps
from orchestrator.analysis.surrogate import fit_rule
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.publish import Staged
from orchestrator.campaign.store.summary import Summary
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import Maps
from orchestrator.collocation.statistics.sensitivity import sobol_indices
from orchestrator.collocation.statistics.suspects import find_suspects
from orchestrator.readers.variable import Variable
from orchestrator.reduction.arrays import OutputArrays
from orchestrator.reduction.cell_statistics import write_cell_statistics
from orchestrator.reduction.mean_mesh import mean_mesh
from orchestrator.reduction.moments import Processor


@dataclass(frozen=True)
class Reduced:
    variables: Mapping[str, Variable | Staged]  # by kind
    coordinates: Mapping[str, Variable]  # the mean of a moving mesh, by the names in the store
    summary: Summary
    method: Mapping[str, Any]  # the settings that tuning chose


def reduce_output(
    snapshot: Snapshot,
    name: str,
    cache: KernelCache,
    stage: Stage,
    device: Processor,
    with_maps: bool,
) -> Reduced:
    """Raises `DamagedSampleError`."""
    arrays, used = OutputArrays(snapshot, name, stage), snapshot.used(name)
    if mesh := mean_mesh(snapshot, name, device, cache):
        arrays.variables["points_std"] = mesh.std
        arrays.add("points_weight", mesh.weights, "sample")
    rule = fit_rule(snapshot, name, None, cache)
    summary = write_cell_statistics(snapshot, name, rule, arrays, device)
    warnings = _write_maps(snapshot, name, rule, arrays) if with_maps else []

    weights = np.zeros(len(snapshot.points))
    weights[used] = rule.weights
    arrays.add("weight", weights, "sample")
    first, total = sobol_indices(rule)
    arrays.add("sobol_first", first, "parameter")
    arrays.add("sobol_total", total, "parameter")
    suspects = cache.cached(
        f"{label_of(snapshot, name)} suspects",
        (rule.nodes, rule.values, rule.weights),
        lambda: find_suspects(rule),
    )
    summary = replace(
        summary, samples=len(used), suspects=[used[row] for row in suspects], warnings=warnings
    )
    return Reduced(arrays.variables, mesh.coordinates if mesh else {}, summary, rule.settings)


def _write_maps(snapshot: Snapshot, name: str, rule: Rule, arrays: OutputArrays) -> list[str]:
    """Write the maps that the study asks for, and return the warnings about them."""
    if not (wanted := wanted_maps(snapshot, name)):
        return []

    def receive(chunk: int, maps: Maps) -> None:
        for kind, values in maps.items():
            writers[kind].write(chunk, values)

    with arrays.filling(wanted.levels(len(rule.parameters))) as writers:
        warnings = map_output(snapshot, name, rule, wanted, receive)
    if wanted.probabilities:
        arrays.add("quantile_level", wanted.probabilities, f"{name}_quantile_level")
    if wanted.thresholds:
        units = snapshot.units[name]
        arrays.add("exceedance_level", wanted.thresholds, f"{name}_exceedance_level", units=units)
    return warnings
