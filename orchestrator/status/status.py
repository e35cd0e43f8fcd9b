"""How far a campaign is, read from its folder alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from orchestrator.analysis.comparison import Comparison, compare
from orchestrator.campaign.attempts.ledger import Failure
from orchestrator.campaign.attempts.pending import backlog, failure_of
from orchestrator.campaign.fs.lock import Holder, live_holder
from orchestrator.campaign.fs.paths import Folder, numbered
from orchestrator.campaign.samples.snapshot import Snapshot
from orchestrator.campaign.samples.states import SampleState, Work, sample_state
from orchestrator.campaign.store.history import Refresh, has_converged, history_of
from orchestrator.campaign.store.publish import statistics_attributes
from orchestrator.campaign.stored_names import to_stored

CampaignState = Literal["running", "stopped", "complete", "incomplete"]


@dataclass(frozen=True)
class Status:
    name: str
    state: CampaignState
    driver: Holder | None
    states: tuple[SampleState, ...]  # of each sample that has its point
    waiting: Mapping[int, str]  # the scheduler's reason, for each queued sample that has one
    failures: Mapping[int, Failure]  # the last failure of each failed sample
    history: Sequence[Refresh]
    converged: bool  # to `method.tolerance`, so that the pending samples are not needed
    is_current: bool  # whether the statistics are of the samples and the study as they are now
    snapshot: Snapshot = field(repr=False, compare=False)
    coarse: "Status | None" = None
    # By each output whose weights use the coarse samples, what was chosen for those.
    guided: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def statistics(self) -> Refresh | None:
        return self.history[-1] if self.history else None

    @property
    def dashboard(self) -> str | None:
        return self.driver.dashboard if self.driver else None

    @property
    def statistics_samples(self) -> int:
        return self.statistics.samples if self.statistics else 0

    @property
    def samples(self) -> dict[str, int]:
        """The total, and the count in each state."""
        counts = Counter(self.states)
        counts[SampleState.PENDING] += self.snapshot.unchosen
        return {"total": counts.total(), **{state.value: counts[state] for state in SampleState}}

    @cached_property
    def comparisons(self) -> dict[str, Comparison]:
        """Of each output with its coarse results."""
        names = self.snapshot.grids if self.coarse else ()
        return {name: compare(self.snapshot, name) for name in names}

    @property
    def excluded(self) -> list[int]:
        return list(self.snapshot.exclusions)

    @property
    def suspects(self) -> list[tuple[int, str]]:
        """Pairs of a sample and its output that the other samples predict far too badly."""
        outputs = self.statistics.outputs if self.statistics else {}
        pairs = ((sample, name) for name, each in outputs.items() for sample in each.suspects)
        return sorted(pair for pair in pairs if pair[0] not in self.snapshot.exclusions)

    def to_json(self) -> dict[str, Any]:
        snapshot = self.snapshot
        return {
            "name": self.name,
            "state": self.state,
            "dashboard": self.dashboard,
            "statistics_samples": self.statistics_samples,
            "samples": self.samples,
            "outputs": {name: {"samples": len(snapshot.used(name))} for name in snapshot.outputs},
            "suspects": [{"sample": sample, "output": name} for sample, name in self.suspects],
            "excluded": self.excluded,
            "converged": self.converged,
            "driver": self.driver and {"host": self.driver.host, "pid": self.driver.pid},
            "waiting": dict(Counter(self.waiting.values())),
            "failures": {str(sample): to_stored(each) for sample, each in self.failures.items()},
            "statistics": self.statistics and to_stored(self.statistics),
            "coarse": self.coarse and self._coarse_json(self.coarse),
        }

    def _coarse_json(self, coarse: "Status") -> dict[str, Any]:
        return {
            "samples": coarse.samples,
            "outputs": {
                name: {"guided": name in self.guided, **to_stored(each)}
                for name, each in self.comparisons.items()
            },
            "waiting": dict(Counter(coarse.waiting.values())),
            "failures": {str(sample): to_stored(each) for sample, each in coarse.failures.items()},
        }


def read_status(folder: Folder, before: Status | None = None) -> Status:
    """`before` spares those who keep asking from reading every record again."""
    driver, attributes = live_holder(folder), statistics_attributes(folder)
    return _status(Snapshot(folder, before=before.snapshot if before else None), driver, attributes)


def _status(snapshot: Snapshot, driver: Holder | None, attributes: Mapping[str, Any]) -> Status:
    # Local workers keep no ledger until something fails, but a running attempt always has a stage.
    staged = numbered(snapshot.folder.staging) if driver else set()
    study, history = snapshot.study, history_of(attributes)
    converged = has_converged(history, study.method.tolerance, len(study.parameters))

    states = [SampleState.DONE] * len(snapshot.points)
    waiting, failures, left = {}, {}, set[SampleState]()
    for sample, pending_work in backlog(snapshot).items():
        attempt = pending_work.open_attempt
        states[sample] = state = sample_state(
            has_work=pending_work.work is not None,
            is_submitted=attempt is not None,
            is_running=sample in staged or bool(attempt and attempt.running),
        )
        if state is SampleState.QUEUED and attempt and attempt.waiting_reason:
            waiting[sample] = attempt.waiting_reason
        if state is SampleState.FAILED and (
            why := failure_of(snapshot, sample, pending_work.ledger)
        ):
            failures[sample] = why
        is_spared = converged and state is SampleState.PENDING and pending_work.work is Work.SOLVE
        if not (is_spared or sample in snapshot.exclusions):
            left.add(state)

    coarse = None
    if snapshot.coarse:
        coarse = _status(snapshot.coarse, live_holder(snapshot.coarse.folder), {})
    if (snapshot.unchosen and not converged) or (coarse and coarse.state == "stopped"):
        left.add(SampleState.PENDING)
    current = snapshot.manifest.is_coarse or _are_current(attributes, history, snapshot)
    guided = {k: m["coarse"] for k, m in attributes.get("method", {}).items() if "coarse" in m}
    overall = _campaign_state(left, driver is not None, current)
    return Status(
        study.name,
        overall,
        driver,
        tuple(states),
        waiting,
        failures,
        history,
        converged,
        current,
        snapshot,
        coarse,
        guided,
    )


def _are_current(
    attributes: Mapping[str, Any], history: Sequence[Refresh], snapshot: Snapshot
) -> bool:
    if "basis" in attributes:
        return bool(attributes["basis"] == snapshot.basis and attributes.get("final", True))
    origin = snapshot.manifest.format_1  # its statistics tell only their count
    is_same_view = not (history and origin) or origin.view == snapshot.view
    return is_same_view and (history[-1].samples if history else 0) == len(snapshot.whole)


def _campaign_state(
    left: set[SampleState], driven: bool, statistics_are_current: bool
) -> CampaignState:
    if driven:
        return "running"
    if left - {SampleState.FAILED} or not statistics_are_current:
        return "stopped"
    return "incomplete" if left else "complete"
