"""The summaries of the refreshes so far, which the store keeps among its attributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from orchestrator.campaign import format1
from orchestrator.campaign.store.summary import Summary
from orchestrator.campaign.stored_names import to_stored
from orchestrator.collocation.method import Method, fewest_to_tune

_LONGEST_HISTORY = 64


@dataclass(frozen=True)
class Refresh:
    samples: int  # the number that take part in at least one output
    time: float
    device: str
    outputs: Mapping[str, Summary]

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> Self:
        outputs = {
            name: Summary.from_json(format1.summary_table(summary, table))
            for name, summary in table["outputs"].items()
        }
        return cls(**{**table, "outputs": outputs})


def history_of(attributes: Mapping[str, Any]) -> list[Refresh]:
    """The refreshes in the statistics' attributes. The last is the current one."""
    tables = [*attributes.get("history", ()), attributes["summary"]] if attributes else []
    return [Refresh.from_json(table) for table in tables]


def with_history(
    before: Mapping[str, Any], latest: Refresh, method: Method, is_same_view: bool
) -> dict[str, Any]:
    """The attributes that add the `latest` refresh to the history in the attributes `before`.

    A change of the method or of the view starts a new history.
    """
    requested = method.model_dump(mode="json", exclude={"tolerance"})
    continues = is_same_view and before.get("requested_method") == requested
    past = history_of(before) if continues else []
    past = [refresh for refresh in past if 0 < refresh.samples < latest.samples]
    if len(past) > _LONGEST_HISTORY:
        # Drop the refresh whose two neighbors are closest on a logarithmic axis.
        counts = np.array([refresh.samples for refresh in past])
        del past[1 + int((counts[2:] / counts[:-2]).argmin())]
    history = [to_stored(refresh) for refresh in past]
    return {"summary": to_stored(latest), "history": history, "requested_method": requested}


def has_converged(history: Sequence[Refresh], tolerance: float | None, dimension: int) -> bool:
    """True if every output's sampling error has stayed below the tolerance.

    That takes three refreshes, over which the samples grew by a quarter. An estimate from fewer
    samples than a kernel has settings does not count.
    """
    if not tolerance:
        return False
    counts: list[int] = []
    for refresh in reversed(history):
        summaries = refresh.outputs.values()
        errors = [summary.relative_error for summary in summaries]
        is_small = all(error is not None and error < tolerance for error in errors)
        fewest = min((summary.samples or refresh.samples for summary in summaries), default=0)
        if not is_small or fewest < fewest_to_tune(dimension):
            break
        counts.append(refresh.samples)
    return len(counts) >= 3 and counts[0] >= 1.25 * counts[-1]
