"""A refresh: solve the weights for the samples present, reduce them, and publish the result."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from orchestrator.analysis.kernel_cache import KernelCache, Reuse, label_of
from orchestrator.analysis.maps import wanted_maps
from orchestrator.analysis.rules import problem_of
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.format1 import statistics_view
from orchestrator.campaign.fs.atomic import Stage, SupersededError, revoke_stages
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.shard_locations import move_into_store
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.array_names import choose_names
from orchestrator.campaign.store.history import Refresh, with_history
from orchestrator.campaign.store.opening import statistics_attributes
from orchestrator.campaign.store.publish import Staged, publish_store
from orchestrator.readers.variable import Variable
from orchestrator.reduction.helpers import Helpers
from orchestrator.reduction.moments import Processor
from orchestrator.reduction.output import Reduced, reduce_output

Commit = tuple[int, int]  # a sample, and the attempt that wrote its record
# A search takes a second or two, and a helper process takes as long to start.
_FEWEST_SEARCHES_FOR_HELPERS = 6


@dataclass(frozen=True)
class RefreshResult:
    commits: frozenset[Commit]  # the commits that the refresh saw
    excluded: frozenset[int]
    damaged: list[DamagedSampleError]  # left out; the caller has them read or solved again
    is_final: bool  # also true for a quick refresh that had nothing to skip


def refresh(folder: Folder, device: Processor, *, is_final: bool = True) -> RefreshResult:
    """Compute and publish the statistics of all samples that are done.

    Final statistics depend on which samples are done, and never on the order they came in.
    Other refreshes are quicker: they start from the kernels of earlier ones, and make no maps.
    """
    with Stage(folder.staging / "store") as stage, Helpers() as helpers:
        try:
            return _Pass(Snapshot(folder), stage, helpers, device, is_final).run()
        except FileNotFoundError:
            _check_not_revoked(stage)
            raise


def abandon_refresh(folder: Folder) -> None:
    """Stop a refresh that is under way. It publishes nothing more, and raises `SupersededError`."""
    stages = folder.staging / "store"
    with contextlib.suppress(OSError):  # the refresh then simply runs to its end
        # The folder itself stays, since another refresh may be starting in it.
        revoke_stages(stages, spare=stages)


class _Pass:
    def __init__(
        self, snapshot: Snapshot, stage: Stage, helpers: Helpers, device: Processor, is_final: bool
    ) -> None:
        self._snapshot, self._stage, self._helpers = snapshot, stage, helpers
        self._device, self._has_maps = device, is_final
        self._cache = KernelCache(snapshot.folder, Reuse.EXACT if is_final else Reuse.WARM_START)
        self._bad_shards: list[DamagedSampleError] = []

    def run(self) -> RefreshResult:
        is_final = bool(self._snapshot.manifest.level) or self._publish()  # a level has no store
        snapshot = self._snapshot
        commits = frozenset((record.sample, record.attempt) for record in snapshot.records.values())
        damaged = [*snapshot.damaged, *self._bad_shards]
        return RefreshResult(commits, frozenset(snapshot.exclusions), damaged, is_final)

    def _publish(self) -> bool:
        """Returns whether the statistics are final."""
        first, stage = self._snapshot, self._stage
        move_into_store(first.folder, stage, first.records, *first.arrays())
        self._start_searches()
        outputs = {name: found for name in first.outputs if (found := self._reduce_intact(name))}

        snapshot = self._snapshot
        lacks_maps = not self._has_maps and any(wanted_maps(snapshot, name) for name in outputs)
        is_final = not (lacks_maps or self._cache.has_warm_started)
        axes = {
            axis for output in snapshot.schema.outputs.values() for axis in output.labels.values()
        }
        names = choose_names({name: output.variables for name, output in outputs.items()}, axes)
        variables: dict[str, Variable | Staged] = {}
        for name, output in outputs.items():
            variables |= {names[name][kind]: array for kind, array in output.variables.items()}
            variables |= output.coordinates
        self._cache.publish(stage)
        attributes = self._attributes(outputs) | {"final": is_final, "arrays": names}
        publish_store(snapshot, stage, variables, attributes)
        return is_final

    def _start_searches(self) -> None:
        """Let helper processes tune side by side, if there is enough work for them."""
        snapshot = self._snapshot
        # The sketches of a masked field may take a pass through its shards, so that field waits.
        names = [name for name in snapshot.grids if snapshot.used(name)]
        names = [name for name in names if not snapshot.is_masked(name)]
        problems = {label_of(snapshot, name): problem_of(snapshot, name) for name in names}
        due = {
            label: problem
            for label, problem in problems.items()
            if self._cache.needs_search(label, problem)
        }
        if len(due) >= _FEWEST_SEARCHES_FOR_HELPERS and self._helpers.count > 1:
            self._cache.start_searches(due, self._helpers.submit)

    def _reduce_intact(self, name: str) -> Reduced | None:
        """Reduce an output without the samples that turn out damaged. None if no sample is left."""
        while self._snapshot.used(name):
            _check_not_revoked(self._stage)
            try:
                return reduce_output(
                    self._snapshot, name, self._cache, self._stage, self._device, self._has_maps
                )
            except DamagedSampleError as error:
                self._bad_shards.append(error)
                self._snapshot = self._snapshot.without(error)
        return None

    def _attributes(self, outputs: Mapping[str, Reduced]) -> dict[str, Any]:
        snapshot = self._snapshot
        used = {sample for name in outputs for sample in snapshot.used(name)}
        summaries = {name: output.summary for name, output in outputs.items()}
        latest = Refresh(len(used), time.time(), self._device, summaries)
        before = statistics_attributes(snapshot.folder)
        is_same_view = statistics_view(before, snapshot.manifest.format_1) == snapshot.view
        return {
            "method": {name: output.method for name, output in outputs.items()},
            "view": snapshot.view,
            "basis": snapshot.basis,
            **with_history(before, latest, snapshot.study.method, is_same_view),
        }


def _check_not_revoked(stage: Stage) -> None:
    if stage.revoked:
        raise SupersededError("a newer refresh has taken over")
