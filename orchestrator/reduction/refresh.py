"""A refresh: solve the weights for the samples present, reduce them, and publish the result."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from orchestrator.analysis.kernel_cache import label_of
from orchestrator.analysis.maps import wanted_maps
from orchestrator.analysis.surrogate import fit_rule, problem_of
from orchestrator.campaign.arrays.shards import DamagedSampleError
from orchestrator.campaign.fs.atomic import Stage, SupersededError, revoke_stages
from orchestrator.campaign.fs.paths import Folder
from orchestrator.campaign.samples.shard_locations import move_into_store
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.store.history import Refresh, with_history
from orchestrator.campaign.store.publish import publish_store, statistics_attributes
from orchestrator.collocation.statistics.maps import Wanted
from orchestrator.collocation.statistics.suspects import find_suspects
from orchestrator.reduction.helpers import Helpers
from orchestrator.reduction.mean_mesh import mean_mesh
from orchestrator.reduction.moments import Processor
from orchestrator.reduction.output import Reduced, reduce_output
from orchestrator.reduction.tuner import Tuner

Commit = tuple[int, int]  # a sample, and the attempt that wrote its record


@dataclass(frozen=True)
class RefreshResult:
    commits: frozenset[Commit]  # those that it saw
    excluded: frozenset[int]
    damaged: list[DamagedSampleError]  # left out; the caller has them read or solved again
    is_final: bool  # also if it need not have been, but had nothing to skip


def refresh(folder: Folder, device: Processor, *, is_final: bool = True) -> RefreshResult:
    """Final statistics depend on which samples are done, never on the order they came in.

    Others are quicker: they start from the kernels of earlier refreshes, and have no maps.
    """
    with Stage(folder.staging / "store") as stage, Helpers() as helpers:
        try:
            tuner = Tuner(folder, helpers, warm_start=not is_final)
            return _Pass(Snapshot(folder), stage, tuner, device, is_final).run()
        except FileNotFoundError:
            _check_not_revoked(stage)
            raise


def abandon_refresh(folder: Folder) -> None:
    """One that is under way publishes nothing more, and soon raises `SupersededError`."""
    stages = folder.staging / "store"
    with contextlib.suppress(OSError):  # then it only runs to its end
        revoke_stages(stages, spare=stages)  # which keeps the folder, for one that is starting


class _Pass:
    def __init__(
        self, snapshot: Snapshot, stage: Stage, tuner: Tuner, device: Processor, is_final: bool
    ) -> None:
        self._snapshot, self._stage, self._tuner = snapshot, stage, tuner
        self._device, self._has_maps = device, is_final
        self._bad_shards: list[DamagedSampleError] = []

    def run(self) -> RefreshResult:
        is_final = self._snapshot.manifest.is_coarse or self._publish()
        snapshot = self._snapshot
        commits = frozenset((each.sample, each.attempt) for each in snapshot.records.values())
        damaged = [*snapshot.damaged, *self._bad_shards]
        return RefreshResult(commits, frozenset(snapshot.exclusions), damaged, is_final)

    def _publish(self) -> bool:
        """Whether the statistics are final."""
        first, stage = self._snapshot, self._stage
        move_into_store(first.folder, stage, first.records, *first.arrays())
        # The sketches of a masked field may take a pass through its shards, which can wait.
        plain = [name for name in first.grids if first.used(name) and not first.is_masked(name)]
        self._tuner.work_ahead({label_of(first, name): problem_of(first, name) for name in plain})
        outputs = {name: found for name in first.outputs if (found := self._of_intact(name))}

        snapshot = self._snapshot
        lacks_maps = not self._has_maps and any(wanted_maps(snapshot, name) for name in outputs)
        is_final = not (lacks_maps or self._tuner.has_hurried)
        variables = {key: each for own in outputs.values() for key, each in own.variables.items()}
        self._tuner.publish(stage)
        publish_store(snapshot, stage, variables, self._attributes(outputs) | {"final": is_final})
        return is_final

    def _of_intact(self, name: str) -> Reduced | None:
        """Of the samples whose shards turn out undamaged, if any do."""
        while self._snapshot.used(name):
            _check_not_revoked(self._stage)
            try:
                return self._reduced(name)
            except DamagedSampleError as error:
                self._bad_shards.append(error)
                self._snapshot = self._snapshot.without(error)
        return None

    def _reduced(self, name: str) -> Reduced:
        snapshot, tuner, device = self._snapshot, self._tuner, self._device
        mesh = mean_mesh(snapshot, name, device, tuner)
        rule, used = fit_rule(snapshot, name, tunings=tuner), snapshot.used(name)
        maps = wanted_maps(snapshot, name) if self._has_maps else Wanted()
        reduced = reduce_output(snapshot, name, rule, self._stage, device, maps)
        rows = tuner.remembered(
            f"{label_of(snapshot, name)} suspects",
            (rule.nodes, rule.values, rule.weights),
            lambda: find_suspects(rule),
        )
        of_mesh = mesh.in_store(name, snapshot.schema.outputs[name].labels) if mesh else {}
        summary = replace(reduced.summary, suspects=[used[row] for row in rows])
        return replace(reduced, variables={**reduced.variables, **of_mesh}, summary=summary)

    def _attributes(self, outputs: Mapping[str, Reduced]) -> dict[str, Any]:
        snapshot = self._snapshot
        used = {sample for name in outputs for sample in snapshot.used(name)}
        briefs = {name: each.summary for name, each in outputs.items()}
        summary = Refresh(len(used), time.time(), self._device, briefs)
        before, origin = statistics_attributes(snapshot.folder), snapshot.manifest.format_1
        is_same_view = before.get("view", origin and origin.view) == snapshot.view
        return {
            "method": {name: each.method for name, each in outputs.items()},
            "view": snapshot.view,
            "basis": snapshot.basis,
            **with_history(before, summary, snapshot.study.method, is_same_view),
        }


def _check_not_revoked(stage: Stage) -> None:
    if stage.revoked:
        raise SupersededError("a newer refresh has taken over")
