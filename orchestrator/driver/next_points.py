"""Choosing a campaign's points while it runs, from coarse results and from the samples so far."""

import math
from collections.abc import Collection
from concurrent.futures import Future

import numpy as np

from orchestrator.analysis.kernel_cache import KernelCache, Reuse
from orchestrator.analysis.levels import low_fidelity_model, points_in_coarse_order
from orchestrator.analysis.rules import fit_rule
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.manifest import write_points
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.collocation.acquisition import OutputModel, batch_size, choose_points
from orchestrator.collocation.method import fewest_to_tune
from orchestrator.collocation.points.filling import fill_gaps
from orchestrator.collocation.points.gaps import is_extrapolated
from orchestrator.common.types import Array
from orchestrator.driver.background import in_background


def count_to_choose(snapshot: Snapshot) -> int:
    """How many points the loop has yet to choose. A grid's points are added before its loop."""
    study = snapshot.study
    return snapshot.unchosen if study.chooses_points and study.solver.can_solve else 0


class PointChooser:
    """Chooses one batch at a time in the background, since that can take minutes.

    Only `collect` writes, so a choice that ends after the driver has stopped changes nothing.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.unchosen = count_to_choose(snapshot)
        self.waiting_slots = 0  # the slots that the running choice will fill
        self._folder, self._manifest = snapshot.folder, snapshot.manifest
        self._point_count = len(snapshot.points)
        self._snapshot: Snapshot | None = None  # its own, since the loop's changes in place
        self._choice: Future[Array] | None = None

    def start(self, under_way: Collection[int], idle: int) -> None:
        """Begin to choose points for the `idle` slots, if any are left and no choice is running."""
        if self.unchosen and self._choice is None:
            self.waiting_slots = min(idle, self.unchosen)
            self._choice = in_background(lambda: self._choose(under_way, idle))

    def collect(self) -> range:
        """Store the points of a choice that has ended, and return their samples."""
        if not (self._choice and self._choice.done()):
            return range(0)
        points = self._choice.result()
        self._choice, self.waiting_slots = None, 0
        write_points(self._folder, points)
        chosen = range(self._point_count, len(points))
        self._point_count = len(points)
        # Discrete parameters may have no further combination of values.
        self.unchosen = self.unchosen - len(chosen) if chosen else 0
        return chosen

    def _choose(self, under_way: Collection[int], idle: int) -> Array:
        self._snapshot = Snapshot(self._folder, self._manifest, before=self._snapshot)
        return with_next_points(self._snapshot, under_way, idle)


def with_next_points(snapshot: Snapshot, under_way: Collection[int], idle: int) -> Array:
    """The campaign's points, followed by a new batch that is large enough for the `idle` slots."""
    parameters, present = snapshot.study.parameters, snapshot.points
    outputs = dict.fromkeys([*snapshot.outputs, *(snapshot.coarse or snapshot).outputs])
    # A kernel from an earlier refresh would make the points depend on when that refresh ran.
    cache = KernelCache(snapshot.folder, Reuse.EXACT)
    models = [_output_model(snapshot, output, cache) for output in outputs]
    solved = sorted({sample for output in snapshot.outputs for sample in snapshot.used(output)})
    failed = sorted(set(range(len(present))) - {*solved, *under_way, *snapshot.exclusions})
    is_guided = any(model.low_fidelity for model in models)
    batch = batch_size(len(present), len(solved), len(parameters), is_guided)
    count = min(max(batch, idle), snapshot.unchosen)
    points = _with_points_in_gaps(snapshot, math.ceil(count / 2))
    total = len(present) + count
    points = np.vstack([points, points_in_coarse_order(snapshot, points, total - len(points))])
    if rest := total - len(points):
        more = choose_points(parameters, models, points, rest, solved=solved, failed=failed)
        points = np.vstack([points, more])
    return points


def _output_model(snapshot: Snapshot, output: str, cache: KernelCache) -> OutputModel:
    low_fidelity = low_fidelity_model(snapshot, output, cache)
    count = len(snapshot.used(output)) if output in snapshot.readings else 0
    if count < fewest_to_tune(len(snapshot.study.parameters)):
        return OutputModel(low_fidelity, None)
    try:
        return OutputModel(low_fidelity, fit_rule(snapshot, output, None, cache))
    except DamagedSampleError:  # The next refresh finds the damage too, and has it repaired.
        return OutputModel(low_fidelity, None)


def _with_points_in_gaps(snapshot: Snapshot, count: int) -> Array:
    """The points, and `count` more if a changed distribution reaches far beyond them.

    An interpolant would not choose points there, since it cannot see that it knows nothing.
    """
    parameters, first = snapshot.study.parameters, snapshot.manifest.first_parameters
    if not (first and is_extrapolated(parameters, first, snapshot.points)):
        return snapshot.points
    return fill_gaps(parameters, snapshot.points, len(snapshot.points) + count)
