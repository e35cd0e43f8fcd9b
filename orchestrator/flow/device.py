"""What the solver asks of a processor: to evaluate a function of one cell over a block of cells.

A per-cell function takes the cell's index `c`, reads fields at offsets from it and returns a
number. It may use arithmetic, indexing, `min`, `max`, `abs`, `math.sqrt` and its own kind.
"""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol, TypeVar

from numpy.typing import NDArray

Field = NDArray[Any]  # or CuPy's array
Number = Any  # an element of a field
Strides = tuple[int, int, int]
Reciprocals = tuple[float, float, float]  # of the cell's widths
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
        """`out[c] = function(c, *arguments)`. The function may read `out` at `c` alone."""

    def reduce(
        self, block: Block, how: Reduction, function: CellFunction, arguments: tuple[Any, ...]
    ) -> float:
        """The sum or the largest of the function's values, or 0 in an empty block."""

    def rearrange(self, field: Field, copies: Callable[..., None], *arguments: Hashable) -> None:
        """`copies(field, *arguments)`, which may zero cells, and copy or negate them into others.

        It is written for NumPy, and does the same for the same arguments.
        """

    def layer_sums(self, box: Field) -> tuple[Field, Field, Field]:
        """Of a 3-D view, on the host: for each axis, the sum of each layer across it."""

    def to_host(self, field: Field) -> Field:
        """Of a contiguous array."""

    def editing(self, field: Field) -> AbstractContextManager[Field]:
        """A contiguous array on the host, whose changes reach `field` at the end."""

    def synchronize(self) -> None: ...
