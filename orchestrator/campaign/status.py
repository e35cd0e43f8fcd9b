"""How far a campaign is, read from its folder alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from orchestrator.campaign.attempts import Failure, SampleState, read_ledger
from orchestrator.campaign.folder import Folder, numbered
from orchestrator.campaign.lock import Holder, live_holder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.records import done_samples
from orchestrator.campaign.store import statistics_attributes
from orchestrator.campaign.summary import Refresh, has_converged, history_of

CampaignState = Literal["running", "stopped", "complete", "incomplete"]


@dataclass(frozen=True)
class Status:
    name: str
    state: CampaignState
    driver: Holder | None
    states: tuple[SampleState, ...]  # by sample
    waiting: Mapping[int, str]  # the scheduler's reason, for each queued sample that has one
    failures: Mapping[int, Failure]  # the last failure of each failed sample
    history: Sequence[Refresh]
    converged: bool  # to `method.tolerance`, so that the pending samples are not needed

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
        return {"total": len(self.states), **{state.value: counts[state] for state in SampleState}}

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "state": self.state,
            "dashboard": self.dashboard,
            "statistics_samples": self.statistics_samples,
            "samples": self.samples,
            "converged": self.converged,
            "driver": self.driver and {"host": self.driver.host, "pid": self.driver.pid},
            "waiting": dict(Counter(self.waiting.values())),
            "failures": {str(sample): asdict(each) for sample, each in self.failures.items()},
            "statistics": self.statistics and asdict(self.statistics),
        }


def read_status(folder: Folder) -> Status:
    driver = live_holder(folder)
    study, history = read_manifest(folder).study, history_of(statistics_attributes(folder))
    converged = has_converged(history, study.method.tolerance, len(study.parameters))
    # Local workers keep no ledger until something fails, but a running attempt always has a stage.
    staged = numbered(folder.staging) if driver else set()
    done = done_samples(folder)

    states = [SampleState.PENDING] * len(read_points(folder))
    waiting, failures = {}, {}
    for sample in numbered(folder.ledgers, ".json") - done:
        ledger = read_ledger(folder, sample)
        states[sample] = ledger.state
        if ledger.given_up and ledger.last_failure:
            failures[sample] = ledger.last_failure
        elif ledger.open_attempt and ledger.open_attempt.waiting_reason:
            waiting[sample] = ledger.open_attempt.waiting_reason
    for sample in staged - failures.keys():
        states[sample] = SampleState.RUNNING
        waiting.pop(sample, None)
    for sample in done:
        states[sample] = SampleState.DONE

    current = (history[-1].samples if history else 0) == len(done)
    needed = set(states) - ({SampleState.PENDING} if converged else set())
    state = _campaign_state(needed, driver is not None, current)
    ordered = dict(sorted(failures.items()))
    return Status(study.name, state, driver, tuple(states), waiting, ordered, history, converged)


def _campaign_state(
    states: set[SampleState], driven: bool, statistics_are_current: bool
) -> CampaignState:
    if driven:
        return "running"
    unfinished = states - {SampleState.DONE, SampleState.FAILED}
    if unfinished or not statistics_are_current:
        return "stopped"
    return "incomplete" if SampleState.FAILED in states else "complete"
