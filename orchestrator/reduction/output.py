"""One output's statistics, from the fit of its rule to the arrays that the store takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orchestrator.analysis.grid_error import GridError, estimate_grid_error
from orchestrator.analysis.kernel_cache import KernelCache, label_of
from orchestrator.analysis.levels import low_fidelity_model
from orchestrator.analysis.maps import map_output, wanted_maps
from orchestrator.analysis.rules import problem_of
from orchestrator.campaign.fs.atomic import Stage
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.publish import Staged
from orchestrator.campaign.store.summary import CorrectionSummary, GridSummary, Summary, known, norm
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.collocation.low_fidelity import GuidedRule, best_rule
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.maps import Maps
from orchestrator.collocation.statistics.plateaus import PlateauFinder
from orchestrator.collocation.statistics.sensitivity import sensitivity
from orchestrator.collocation.statistics.suspects import find_suspects
from orchestrator.readers.variable import Variable
from orchestrator.reduction.arrays import OutputArrays
from orchestrator.reduction.cell_statistics import CellStatistics
from orchestrator.reduction.correction import Correction, correct_mean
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
    """Compute all statistics of one output. Raises `DamagedSampleError`."""
    arrays, used = OutputArrays(snapshot, name, stage), snapshot.used(name)
    if mesh := mean_mesh(snapshot, name, device, cache):
        arrays.variables["points_std"] = mesh.std
        arrays.add("points_weight", mesh.weights, "sample")
    model = low_fidelity_model(snapshot, name, cache)
    rule = best_rule(cache.rule(label_of(snapshot, name), problem_of(snapshot, name)), model)

    warnings: list[WarningRecord] = []
    if others := PlateauFinder(rule).too_few_others():
        values = {"others": others, "samples": len(rule.repeats.firsts)}
        warnings.append(WarningRecord("plateau", values))
    correction = correct_mean(snapshot, name, rule, model, device, warnings)
    grid = estimate_grid_error(snapshot, name, rule, warnings)
    cells = CellStatistics(snapshot, name, rule, arrays)
    applied = correction if correction and correction.is_useful else None
    cells.write(device, applied, grid)
    for kind, count in (
        ("correction_cells_missing", applied.uncorrected_cells if applied else 0),
        ("grid_cells_missing", cells.without_grid_error),
    ):
        if count:
            warnings.append(WarningRecord(kind, {"cells": count, "total_cells": cells.size}))
    if with_maps:
        warnings += _write_maps(snapshot, name, rule, arrays)

    weights = np.zeros(len(snapshot.points))
    weights[used] = rule.weights
    arrays.add("weight", weights, "sample")
    indices = sensitivity(rule)
    for kind in ("first", "total", "first_error", "total_error"):
        arrays.add(f"sobol_{kind}", getattr(indices, kind), "parameter")
    arrays.add("noise", indices.noise)
    arrays.add("noise_error", indices.noise_error)
    suspects = cache.cached(
        f"{label_of(snapshot, name)} suspects",
        (rule.nodes, rule.values, rule.weights),
        lambda: find_suspects(rule),
    )
    summary = Summary(
        cells.relative("error"),
        cells.listed("mean"),
        cells.listed("std"),
        cells.listed("error"),
        samples=len(used),
        suspects=[used[row] for row in suspects],
        warnings=warnings,
        std_error=cells.listed("std_error"),
        relative_std=cells.relative("std"),
        relative_std_error=cells.relative("std_error"),
        noise=known(indices.noise),
        noise_error=known(indices.noise_error),
        coarse_share=_coarse_share(rule, applied),
        correction=_summarize_correction(correction, cells) if correction else None,
        grid=_summarize_grid(grid, cells) if grid else None,
        rms=cells.root_mean_squares(),
    )
    return Reduced(arrays.variables, mesh.coordinates if mesh else {}, summary, rule.settings)


def _write_maps(
    snapshot: Snapshot, name: str, rule: Rule, arrays: OutputArrays
) -> list[WarningRecord]:
    """Write the maps that the study asks for, and return the warnings about them."""
    if not (wanted := wanted_maps(snapshot, name)):
        return []

    def receive(chunk: int, maps: Maps) -> None:
        for kind, values in maps.items():
            writers[kind].write(chunk, values)

    with arrays.filling(wanted.levels(len(snapshot.study.declared_parameters))) as writers:
        warnings = map_output(snapshot, name, rule, wanted, receive)
    if wanted.probabilities:
        arrays.add("quantile_level", wanted.probabilities, f"{name}_quantile_level")
    if wanted.thresholds:
        units = snapshot.units[name]
        arrays.add("exceedance_level", wanted.thresholds, f"{name}_exceedance_level", units=units)
    return warnings


def _coarse_share(rule: Rule, correction: Correction | None) -> float | None:
    if correction:
        return known(correction.coarse_share)
    if isinstance(rule, GuidedRule):
        return known((norm(rule.coarse_error) / (norm(rule.error) or 1)) ** 2)
    return None


def _summarize_correction(correction: Correction, cells: CellStatistics) -> CorrectionSummary:
    error, ratio = cells.relative("error"), correction.error_ratio
    if not correction.is_useful:
        return CorrectionSummary(False, known(error * ratio) if error else None, error)
    return CorrectionSummary(True, error, error / ratio if error and ratio else None)


def _summarize_grid(grid: GridError, cells: CellStatistics) -> GridSummary:
    return GridSummary(
        grid.convergence.converges,
        grid.convergence.order,
        grid.convergence.is_order_assumed,
        cells.relative("grid_error"),
        cells.listed("grid_error"),
        cells.listed("extrapolated"),
        grid.cell_sizes,
        [cells.over_mean(difference) for difference in grid.differences],
        grid.samples,
        grid.interpolation_share,
    )
