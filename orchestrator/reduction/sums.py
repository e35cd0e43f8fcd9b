"""What the CPU and the GPU accumulate for each cell, and the moments that follow from it.

They sum w d and w d² in float64, where d is a field's difference from the first field. That shift
keeps a small spread on a large offset from cancelling, whatever the weights' signs.

d is also scaled, as in Blue's algorithm for the 2-norm, so that its square neither overflows at
1e150 nor vanishes at 1e-320. A cell starts at the scale `MAGNIFIED`, and keeps the scale
`REDUCED` once a difference exceeds `TINY`. Both are powers of two, so no digit is lost.

A NaN, which is a masked cell, spreads to both sums. `covered` adds up the shares of the samples
that have a value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orchestrator.common.types import Array

TINY, MAGNIFIED, REDUCED = 2.0**-200, 2.0**600, 2.0**-40


@dataclass(frozen=True)
class Sums:
    """The sums of n cells. `first` and `second` are (rules, n), and the other arrays are (n,)."""

    shift: Array
    scale: Array
    first: Array
    second: Array
    covered: Array

    def mean(self, rule: int, total: float) -> Array:
        """`total` is the sum of the rule's weights."""
        return np.asarray(self.first[rule] / self.scale + total * self.shift)

    def scaled_variance(self, rule: int, total: float) -> Array:
        """The variance times the square of `scale`, with the weights scaled to add up to 1."""
        share = 1 / total if total else 1.0
        return np.asarray(share * (self.second[rule] - share * self.first[rule] ** 2))


# Takes a chunk's number and its sums. It is called from any thread, and in any order.
Receiver = Callable[[int, Sums], None]
