"""What each refresh found, small enough to read without opening the store."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.campaign.stored_names import from_stored, to_stored
from orchestrator.collocation.method import Method

LISTED_VALUES = 9  # outputs up to this size, such as a position or a force, are listed in full
_LONGEST_HISTORY = 64


@dataclass(frozen=True)
class Summary:
    """One output's statistics in brief. The lists are flat, and empty for a large output.

    An error is None while too few samples are there to estimate it. All three are None
    for a masked entry.
    """

    relative_error: float | None  # the norm of the error over the norm of the mean
    mean: list[float | None]
    std: list[float | None]
    error: list[float | None]
    samples: int | None = None  # format 1 does not tell: there, all outputs have the same
    suspects: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # on its maps

    @classmethod
    def of(cls, mean: NDArray[Any], std: NDArray[Any], error: NDArray[Any]) -> Self:
        brief = cls.of_norms(mean, error)
        if mean.size > LISTED_VALUES:
            return brief
        means, stds, errors = (list(map(_known, x.ravel().tolist())) for x in (mean, std, error))
        return cls(brief.relative_error, means, stds, errors)

    @classmethod
    def of_norms(cls, mean: NDArray[Any], error: NDArray[Any]) -> Self:
        """Of a large output, from the norms of its parts. A part without values has NaN."""
        is_there = ~np.isnan(mean)
        size, miss = norm(mean[is_there]), norm(error[is_there])
        relative = _known(miss / size) if size else 0.0 if miss == 0 and is_there.any() else None
        return cls(relative, [], [], [])


def _known(number: float) -> float | None:
    return number if math.isfinite(number) else None


@dataclass(frozen=True)
class Refresh:
    samples: int  # that have a part in any output
    time: float
    device: str
    outputs: Mapping[str, Summary]

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> Self:
        outputs = {
            name: Summary(**{"samples": table["samples"], **from_stored(each)})
            for name, each in table["outputs"].items()
        }
        return cls(**{**table, "outputs": outputs})


def norm(values: NDArray[Any]) -> float:
    """The 2-norm, also where the squares would leave the range of floats."""
    size = float(np.abs(values).max(initial=0))
    if not 0 < size < math.inf:
        return size
    return size * math.sqrt(np.square(values / size).sum())  # BLAS would sum by thread


def history_of(attributes: Mapping[str, Any]) -> list[Refresh]:
    """From the statistics' attributes, the refreshes so far. The last is the current one."""
    tables = [*attributes.get("history", ()), attributes["summary"]] if attributes else []
    return [Refresh.from_json(each) for each in tables]


def with_history(
    before: Mapping[str, Any], latest: Refresh, method: Method, is_same_view: bool
) -> dict[str, Any]:
    """The attributes that follow those `before`. Another method or view starts a new history."""
    asked = method.model_dump(mode="json", exclude={"tolerance"})
    past = history_of(before) if is_same_view and before.get("requested_method") == asked else []
    past = [each for each in past if 0 < each.samples < latest.samples]
    if len(past) > _LONGEST_HISTORY:
        counts = np.array([each.samples for each in past])
        del past[1 + int((counts[2:] / counts[:-2]).argmin())]
    history = [to_stored(each) for each in past]
    return {"summary": to_stored(latest), "history": history, "requested_method": asked}


def has_converged(history: Sequence[Refresh], tolerance: float | None, dimension: int) -> bool:
    """Whether every output's error has stayed below the tolerance.

    That takes three refreshes, over which the samples grew by a quarter. Estimates from fewer
    samples than a kernel has settings do not count.
    """
    calm: list[int] = []
    for refresh in reversed(history) if tolerance else ():
        errors = [each.relative_error for each in refresh.outputs.values()]
        is_small = all(each is not None and each < (tolerance or 0) for each in errors)
        count = min(
            (each.samples or refresh.samples for each in refresh.outputs.values()), default=0
        )
        if not is_small or count < 2 * dimension + 3:
            break
        calm.append(refresh.samples)
    return len(calm) >= 3 and calm[0] >= 1.25 * calm[-1]
