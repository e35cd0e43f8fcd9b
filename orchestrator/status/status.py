"""How far a campaign is, read from its folder alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

from orchestrator.analysis.coarse_comparison import CoarseComparison, compare_with_coarse
from orchestrator.campaign.attempts.ledger import Failure
from orchestrator.campaign.attempts.pending import backlog, failure_of
from orchestrator.campaign.format1 import statistics_view
from orchestrator.campaign.fs.lock import Holder, live_holder
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import SampleState, Work, sample_state
from orchestrator.campaign.store.history import Refresh, has_converged, history_of
from orchestrator.campaign.store.opening import read_statistics, statistics_attributes
from orchestrator.campaign.store.summary import Summary
from orchestrator.campaign.store.warning_records import WarningRecord
from orchestrator.campaign.stored_names import to_stored
from orchestrator.status.wording import word
from orchestrator.study.level_keys import COARSE

if TYPE_CHECKING:
    from orchestrator.review.validation import Validation

CampaignState = Literal["running", "stopped", "complete", "incomplete"]


@dataclass(frozen=True)
class Validations:
    """The outputs that are compared with measurements, and the warnings about them."""

    outputs: Mapping[str, "Validation"] = field(default_factory=dict)
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Status:
    name: str
    state: CampaignState
    driver: Holder | None
    states: tuple[SampleState, ...]  # of each sample whose point has been chosen
    waiting: Mapping[int, str]  # the scheduler's reason, for each queued sample that has one
    failures: Mapping[int, Failure]  # the last failure of each failed sample
    history: Sequence[Refresh]
    converged: bool  # to `method.tolerance`, so that the pending samples are not needed
    is_current: bool  # whether the statistics belong to the present samples and study
    snapshot: Snapshot = field(repr=False, compare=False)
    levels: Mapping[str, "Status"] = field(default_factory=dict)  # by their names in the study
    # The kernel's settings, for each output whose weights use the coarse samples.
    guided: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def coarse(self) -> "Status | None":
        return self.levels.get(COARSE)

    @property
    def statistics(self) -> Refresh | None:
        return self.history[-1] if self.history else None

    @property
    def summaries(self) -> dict[str, Summary]:
        """The latest statistics in brief, of the outputs that the study still has."""
        outputs = self.statistics.outputs if self.statistics else {}
        return {name: summary for name, summary in outputs.items() if name in self.snapshot.grids}

    @property
    def dashboard(self) -> str | None:
        return self.driver.dashboard if self.driver else None

    @property
    def statistics_samples(self) -> int:
        return self.statistics.samples if self.statistics else 0

    @property
    def samples(self) -> dict[str, int]:
        """The total number of samples, and the number in each state."""
        counts = Counter(self.states)
        counts[SampleState.PENDING] += self.snapshot.unchosen
        return {"total": counts.total(), **{state.value: counts[state] for state in SampleState}}

    @cached_property
    def partial(self) -> list[int]:
        """The solved samples that have some of the outputs, but not all."""
        snapshot = self.snapshot
        return [
            sample
            for sample, problems in snapshot.problems.items()
            if len(problems) < len(snapshot.outputs) and sample < len(self.states)
        ]

    @cached_property
    def comparisons(self) -> dict[str, CoarseComparison]:
        """Each output compared with its coarse results."""
        names = self.snapshot.grids if self.coarse else ()
        return {name: compare_with_coarse(self.snapshot, name) for name in names}

    @cached_property
    def _measured_from(self) -> dict[str, object]:
        """By output, all that its comparison with the measurements depends on."""
        sources: dict[str, object] = {}
        for name, output in self.snapshot.study.outputs.items():
            if self.statistics and output.measured and name in self.summaries:
                file = output.measured.file
                path = self.snapshot.folder.measured_table(name, file) if file else None
                changed = path.stat().st_mtime_ns if path and path.exists() else None
                sources[name] = self.statistics.time, output.measured, changed
        return sources

    @cached_property
    def measured(self) -> Validations:
        """This reads the statistics of the outputs that have `measured`."""
        if not self._measured_from:
            return Validations()
        from orchestrator.review.validation import validate  # slow to load

        return Validations(*read_statistics(self.snapshot.folder, partial(validate, self.snapshot)))

    @property
    def excluded(self) -> list[int]:
        return list(self.snapshot.exclusions)

    @property
    def suspects(self) -> list[tuple[int, str]]:
        """Pairs of a sample and an output whose value the other samples predict very badly."""
        return sorted(
            (sample, name)
            for name, summary in self.summaries.items()
            for sample in summary.suspects
            if sample not in self.snapshot.exclusions
        )

    def to_json(self) -> dict[str, Any]:
        snapshot = self.snapshot
        return {
            "name": self.name,
            "state": self.state,
            "dashboard": self.dashboard,
            "statistics_samples": self.statistics_samples,
            **self._progress_json(),
            "solved": len(snapshot.records),
            "outputs": {name: {"samples": len(snapshot.used(name))} for name in snapshot.outputs},
            "suspects": [{"sample": sample, "output": name} for sample, name in self.suspects],
            "excluded": self.excluded,
            "converged": self.converged,
            "driver": self.driver and {"host": self.driver.host, "pid": self.driver.pid},
            "statistics": self.statistics and _statistics_json(self.statistics),
            "coarse": self.coarse and self._coarse_json(self.coarse),
            "levels": {
                name: {"label": snapshot.study.levels[name].label, **level._progress_json()}
                for name, level in self.levels.items()
            },
            "grids": {
                name: {
                    "converges": grid.converges,
                    "order": grid.order,
                    "error": grid.relative_error,
                }
                for name, summary in self.summaries.items()
                if (grid := summary.grid)
            },
            "measured": {
                name: {
                    "points": len(validation.measured),
                    "outside": int(validation.is_outside.sum()),
                    "unknown": validation.unknown_parts,
                }
                for name, validation in self.measured.outputs.items()
            },
        }

    def _progress_json(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "waiting": dict(Counter(self.waiting.values())),
            "failures": {str(sample): to_stored(why) for sample, why in self.failures.items()},
        }

    def _coarse_json(self, coarse: "Status") -> dict[str, Any]:
        outputs = {
            name: {"guided": name in self.guided, **to_stored(comparison)}
            for name, comparison in self.comparisons.items()
        }
        return {**coarse._progress_json(), "outputs": outputs}


def _statistics_json(refresh: Refresh) -> dict[str, Any]:
    """Programs expect sentences under `remarks`, although the store keeps typed warnings."""
    table = to_stored(refresh)
    for name, summary in refresh.outputs.items():
        sentences = [word(name, WarningRecord.of(warning)) for warning in summary.warnings]
        table["outputs"][name]["remarks"] = sentences
    return table


def read_status(folder: Folder, before: Status | None = None) -> Status:
    """What has not changed is taken from `before`, which makes polling cheap."""
    driver, attributes = live_holder(folder), statistics_attributes(folder)
    snapshot = Snapshot(folder, before=before.snapshot if before else None)
    status = _status(snapshot, driver, attributes)
    if before and "measured" in vars(before) and before._measured_from == status._measured_from:
        vars(status)["measured"] = before.measured
    return status


def _status(snapshot: Snapshot, driver: Holder | None, attributes: Mapping[str, Any]) -> Status:
    study, history = snapshot.study, history_of(attributes)
    converged = has_converged(history, study.method.tolerance, len(study.parameters))
    progress = _Progress(snapshot, is_driven=driver is not None, converged=converged)
    levels = {
        name: _status(level, live_holder(level.folder), {})
        for name, level in snapshot.levels.items()
    }
    is_current = bool(snapshot.manifest.level) or _are_current(attributes, history, snapshot)
    has_work = progress.has_work or any(level.state == "stopped" for level in levels.values())
    state: CampaignState = "complete"
    if driver:
        state = "running"
    elif has_work or not is_current:
        state = "stopped"
    elif progress.has_failures or _has_failed_grid(levels):
        state = "incomplete"
    methods = attributes.get("method", {})
    return Status(
        name=study.name,
        state=state,
        driver=driver,
        states=tuple(progress.states),
        waiting=progress.waiting,
        failures=progress.failures,
        history=history,
        converged=converged,
        is_current=is_current,
        snapshot=snapshot,
        levels=levels,
        guided={name: chosen["coarse"] for name, chosen in methods.items() if "coarse" in chosen},
    )


def _has_failed_grid(levels: Mapping[str, Status]) -> bool:
    """True if no solve on a grid has given a result, so that a requested grid error is missing."""
    grids = (level for name, level in levels.items() if name != COARSE)
    return any(grid.failures and not grid.snapshot.contributing for grid in grids)


class _Progress:
    """The state of every sample. Excluded samples count neither as work nor as failures."""

    def __init__(self, snapshot: Snapshot, is_driven: bool, converged: bool) -> None:
        self.states = [SampleState.DONE] * len(snapshot.points)
        self.waiting: dict[int, str] = {}
        self.failures: dict[int, Failure] = {}
        self.has_work = bool(snapshot.unchosen) and not converged
        self.has_failures = False
        # Local workers write no ledger until something fails, but a running attempt has a stage.
        staged = numbered(snapshot.folder.staging) if is_driven else set()
        for sample, pending in backlog(snapshot).items():
            attempt = pending.open_attempt
            self.states[sample] = state = sample_state(
                has_work=pending.work is not None,
                is_submitted=attempt is not None,
                is_running=sample in staged or bool(attempt and attempt.running),
            )
            counts = sample not in snapshot.exclusions
            if state is SampleState.FAILED:
                self.has_failures |= counts
                if failure := failure_of(snapshot, sample, pending.ledger):
                    self.failures[sample] = failure
            elif not (converged and state is SampleState.PENDING and pending.work is Work.SOLVE):
                self.has_work |= counts
            if state is SampleState.QUEUED and attempt and attempt.waiting_reason:
                self.waiting[sample] = attempt.waiting_reason


def _are_current(
    attributes: Mapping[str, Any], history: Sequence[Refresh], snapshot: Snapshot
) -> bool:
    if "basis" in attributes:
        return bool(attributes["basis"] == snapshot.basis and attributes.get("final", True))
    # The statistics of format 1 store only their number of samples.
    view = statistics_view(attributes, snapshot.manifest.format_1)
    is_same_view = not history or view in (None, snapshot.view)
    return is_same_view and (history[-1].samples if history else 0) == len(snapshot.whole)
