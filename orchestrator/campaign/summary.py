"""What the latest refresh found, small enough to read without opening the store."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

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

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> Self:
        outputs = {name: Summary(**each) for name, each in table["outputs"].items()}
        return cls(**{**table, "outputs": outputs})
