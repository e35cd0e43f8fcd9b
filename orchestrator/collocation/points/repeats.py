"""Points that were solved more than once, as for a noisy solver."""

import numpy as np

from orchestrator.common.types import Array


class Repeats:
    """Groups the rows of (N, D) points that are equal, in the order of their first appearance.

    `firsts` has each group's first row, `sizes` its number of rows, and `groups` each row's group.
    """

    def __init__(self, points: Array) -> None:
        # Adding 0 turns -0.0 into 0.0.
        _, firsts, groups = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
        self.firsts = np.sort(firsts)
        self.groups = np.searchsorted(self.firsts, firsts[groups])
        self.sizes = np.bincount(self.groups)

    def __bool__(self) -> bool:
        return len(self.firsts) < len(self.groups)

    def average(self, values: Array) -> Array:
        """Return the average of (N, M) values over each group."""
        if not self:
            return values
        firsts = values[self.firsts]
        sums = np.zeros_like(firsts)
        np.add.at(sums, self.groups, values - firsts[self.groups])  # so that equal rows stay exact
        return np.asarray(firsts + sums / self.sizes[:, np.newaxis])

    def divide(self, weights: Array) -> Array:
        """Divide a row of weights for each group equally among the group's rows."""
        return np.asarray((weights.T / self.sizes).T[self.groups]) if self else weights
