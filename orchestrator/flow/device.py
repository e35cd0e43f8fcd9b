"""What the solver needs from a CPU or GPU: evaluating a per-cell function over a block of cells.

A per-cell function takes the cell's index `c`, reads fields at offsets from it and returns a
number. It may use arithmetic, indexing, `min`, `max`, `abs`, `math.sqrt` and other per-cell
functions.
"""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol, TypeVar

from numpy.typing import NDArray

Field = NDArray[Any]  # or CuPy's array
Number = Any  # an element of a field
Strides = tuple[int, int, int]
Reciprocals = tuple[float, float, float]  # one over the cell's width, along each axis
Block = tuple[int, int, int, int, int, int]  # the first cell, three counts and two strides
CellFunction = Callable[..., Number]
Reduction = Literal["sum", "max"]

F = TypeVar("F", bound=CellFunction)
PER_CELL: list[CellFunction] = []


def per_cell(function: F) -> F:
    PER_CELL.append(function)
    return function


class Device(Protocol):
    name: str
    arrays: Any  # numpy or cupy

    def fill(
        self, block: Block, out: Field, function: CellFunction, arguments: tuple[Any, ...]
    ) -> None:
        """Set `out[c] = function(c, *arguments)`. The function may read `out` only at `c`."""

    def reduce(
        self, block: Block, how: Reduction, function: CellFunction, arguments: tuple[Any, ...]
    ) -> float:
        """The sum or the largest of the function's values, or 0 in an empty block."""

    def rearrange(self, field: Field, copies: Callable[..., None], *arguments: Hashable) -> None:
        """Apply `copies(field, *arguments)`, which may zero cells, or copy or negate them.

        `copies` is written for NumPy. It must always do the same for the same arguments.
        """

    def layer_sums(self, box: Field) -> tuple[Field, Field, Field]:
        """For each axis of a 3-D view, the sums of the layers across that axis, on the host."""

    def to_host(self, field: Field) -> Field:
        """The values of a contiguous array, on the host."""

    def editing(self, field: Field) -> AbstractContextManager[Field]:
        """Give a contiguous array on the host. Changes to it reach `field` when the block ends."""

    def synchronize(self) -> None: ...
