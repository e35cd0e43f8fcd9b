"""How far a campaign is, read from its folder alone."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from orchestrator.campaign.attempts import Failure, SampleState, read_ledger
from orchestrator.campaign.folder import Folder, numbered
from orchestrator.campaign.lock import Holder, live_holder
from orchestrator.campaign.manifest import read_manifest, read_points
from orchestrator.campaign.records import done_samples
from orchestrator.campaign.store import statistics_attributes
from orchestrator.campaign.summary import Refresh

CampaignState = Literal["running", "stopped", "complete", "incomplete"]


@dataclass(frozen=True)
class Status:
    name: str
    state: CampaignState
    driver: Holder | None
    states: tuple[SampleState, ...]  # by sample
    waiting: Mapping[int, str]  # the scheduler's reason, for each queued sample that has one
    failures: Mapping[int, Failure]  # the last failure of each failed sample
    statistics: Refresh | None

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
            "driver": self.driver and {"host": self.driver.host, "pid": self.driver.pid},
            "waiting": dict(Counter(self.waiting.values())),
            "failures": {str(sample): asdict(each) for sample, each in self.failures.items()},
            "statistics": self.statistics and asdict(self.statistics),
        }


def read_status(folder: Folder) -> Status:
    manifest = read_manifest(folder)
    driver = live_holder(folder)
    attributes = statistics_attributes(folder)
    statistics = Refresh.from_json(attributes["summary"]) if "summary" in attributes else None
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

    current = (statistics.samples if statistics else 0) == len(done)
    state = _campaign_state(set(states), driver is not None, current)
    ordered = dict(sorted(failures.items()))
    name = manifest.study.name
    return Status(name, state, driver, tuple(states), waiting, ordered, statistics)


def _campaign_state(
    states: set[SampleState], driven: bool, statistics_are_current: bool
) -> CampaignState:
    if driven:
        return "running"
    unfinished = states - {SampleState.DONE, SampleState.FAILED}
    if unfinished or not statistics_are_current:
        return "stopped"
    return "incomplete" if SampleState.FAILED in states else "complete"
