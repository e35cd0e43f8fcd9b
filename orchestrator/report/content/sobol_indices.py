"""Each output's Sobol indices, with their errors and the share of noise."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.collocation.statistics.reliability import unranked_pairs
from orchestrator.common.types import Array
from orchestrator.report.content.output_result import Result

MOST_PARAMETERS = 10  # in one plot or table
_KINDS = (
    "sobol_first",
    "sobol_first_error",
    "sobol_total",
    "sobol_total_error",
    "noise",
    "noise_error",
)


@dataclass(frozen=True)
class SobolIndices:
    """The arrays have a value for each parameter. An unknown error is NaN."""

    output: str
    samples: int
    parameters: list[str]
    first: Array
    first_error: Array
    total: Array
    total_error: Array
    noise: float | None
    noise_error: float

    @property
    def says_nothing(self) -> bool:
        """True if twice the error of each total index covers all shares from 0 to 1."""
        return bool((2 * self.total_error >= 1).all())

    @property
    def unranked(self) -> list[tuple[str, str]]:
        """The neighbors in the ranking by total index whose order is still uncertain."""
        pairs = unranked_pairs(self.total, self.total_error)
        return [(self.parameters[larger], self.parameters[smaller]) for larger, smaller in pairs]


def sobol_indices(results: Iterable[Result]) -> list[SobolIndices]:
    """The indices of those outputs that vary, and have enough samples."""
    found = []
    for result in results:
        if "sobol_total" not in result.arrays:
            continue
        parameters = [str(name) for name in result.dataset["parameter"].values]
        first, first_error, total, total_error, noise, noise_error = (
            result.dataset[result.arrays[kind]].values
            if kind in result.arrays
            else np.full(len(parameters), np.nan)
            for kind in _KINDS
        )
        share = float(noise.ravel()[0])
        if np.isfinite(total).all() and (total.any() or share > 0):
            of_noise = None if np.isnan(share) else share, float(noise_error.ravel()[0])
            columns = first, first_error, total, total_error
            found.append(SobolIndices(result.name, result.samples, parameters, *columns, *of_noise))
    return found


def leading_parameters(names: Sequence[str], indices: Sequence[SobolIndices]) -> list[str]:
    """As many of `names` as fit in a plot, in their order. The largest total indices are kept."""
    tops = dict.fromkeys(names, 0.0)
    for output in indices:
        for name, total in zip(output.parameters, output.total.tolist(), strict=True):
            if name in tops:
                tops[name] = max(tops[name], total)
    kept = sorted(names, key=lambda name: -tops[name])[:MOST_PARAMETERS]
    return [name for name in names if name in kept]
