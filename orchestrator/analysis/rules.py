"""Fitting the rule of an output to the samples of a campaign."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from orchestrator.analysis.kernel_cache import KernelCache, label_of
from orchestrator.analysis.levels import low_fidelity_model
from orchestrator.campaign.arrays.sketch import SKETCH_SIZE
from orchestrator.campaign.samples.masks import lacked_by_any
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.estimate import Estimate, summarize
from orchestrator.collocation.low_fidelity import best_rule
from orchestrator.collocation.rule import Rule
from orchestrator.collocation.tuning.tuning import Problem


def problem_of(snapshot: Snapshot, output: str, samples: Sequence[int] | None = None) -> Problem:
    """What a kernel is tuned to: the points and sketches of `samples`, by default all used ones."""
    chosen = list(snapshot.used(output) if samples is None else samples)
    sketches, study = snapshot.sketches(output, chosen), snapshot.study
    return Problem(snapshot.points[chosen], sketches, study.parameters, study.method)


def fit_rule(
    snapshot: Snapshot,
    output: str,
    samples: Sequence[int] | None = None,
    cache: KernelCache | None = None,
) -> Rule:
    """Fit an output's rule. By default it takes the last refresh's kernel, and tunes nothing."""
    cache = cache or KernelCache(snapshot.folder)
    plain = cache.rule(label_of(snapshot, output), problem_of(snapshot, output, samples))
    return best_rule(plain, low_fidelity_model(snapshot, output, cache))


def fit_mesh_rule(snapshot: Snapshot, output: str, cache: KernelCache) -> Rule:
    """Fit a rule to the coordinates of an output whose mesh moves."""
    used, study = snapshot.used(output), snapshot.study
    sketches = np.hstack([moving.sketches(used) for moving in snapshot.moving_coordinates(output)])
    problem = Problem(snapshot.points[used], sketches, study.parameters, study.method)
    return cache.rule(f"{label_of(snapshot, output)} points", problem)


def is_small(snapshot: Snapshot, output: str) -> bool:
    """True if the output is its own sketch, so that the records hold all of its values."""
    return math.prod(snapshot.grids[output].layout.shape) <= SKETCH_SIZE


def estimate_small(snapshot: Snapshot, output: str, rule: Rule) -> Estimate:
    """The statistics of a small output. They are NaN where any sample has no value."""
    return summarize(rule, snapshot.grids[output].layout.shape).without(
        masked_entries(snapshot, output)
    )


def masked_entries(snapshot: Snapshot, output: str) -> NDArray[np.bool_]:
    """The entries of a small output that any of its samples lacks."""
    readings = [snapshot.readings[output][sample] for sample in snapshot.used(output)]
    return lacked_by_any(readings).reshape(snapshot.grids[output].layout.shape)
