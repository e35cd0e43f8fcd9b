"""The errors of a field, cell by cell.

A rule knows its errors only for the field as a whole, from the sketch. Each cell gets a part of
them in proportion to the cell's spread.
"""

import numpy as np

from orchestrator.collocation.rule import Rule
from orchestrator.collocation.statistics.spread import relative_std_error, standard_deviation
from orchestrator.common.types import Array


class CellErrors:
    """Gives the `std`, `std_error` and `error` of any cells of a rule's field."""

    def __init__(self, rule: Rule) -> None:
        self._of_mean, self._of_std = rule.error_by_spread, relative_std_error(rule)

    def __call__(
        self, weighted: Array, unweighted: Array, scale: Array | float = 1.0
    ) -> dict[str, Array]:
        """Take the cells' variances under `variance_weights`, and under equal weights.

        The variances may be those of the values times `scale`.
        """
        std = standard_deviation(weighted, unweighted) / scale
        error = self._of_mean * np.sqrt(np.maximum(unweighted, 0)) / scale
        return {"std": std, "std_error": self._of_std * std, "error": error}
