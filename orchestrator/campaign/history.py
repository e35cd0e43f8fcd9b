"""What each refresh found, for convergence plots and the stopping rule."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from orchestrator.campaign.atomic import Stage
from orchestrator.campaign.folder import Folder

LISTED_VALUES = 9  # outputs up to this size, such as a position or a force, are listed in full


@dataclass(frozen=True)
class Summary:
    """One output's statistics in brief. The lists are flat, and empty for a large output.

    An error is None while too few samples are there to estimate it.
    """

    relative_error: float | None  # the norm of the error over the norm of the mean
    mean: list[float]
    std: list[float]
    error: list[float | None]


@dataclass(frozen=True)
class Refresh:
    samples: int
    time: float
    device: str
    outputs: Mapping[str, Summary]
    warnings: list[str]

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> Self:
        outputs = {name: Summary(**each) for name, each in table["outputs"].items()}
        return cls(**{**table, "outputs": outputs})


def read_history(folder: Folder) -> list[Refresh]:
    """Oldest first, with a rising number of samples."""
    try:
        return [Refresh.from_json(each) for each in json.loads(folder.history.read_bytes())]
    except (FileNotFoundError, ValueError):
        return []


def extend_history(folder: Folder, stage: Stage, refresh: Refresh) -> None:
    earlier = [each for each in read_history(folder) if each.samples < refresh.samples]
    stage.publish(folder.history, json.dumps([*map(asdict, (*earlier, refresh))]).encode())
